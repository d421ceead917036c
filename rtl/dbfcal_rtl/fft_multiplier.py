"""The FFT's twiddle multiplication, in three DSP multipliers."""

from typing import Any

from amaranth import Module

from dbfcal.fixed.complex_multiplier import OPERAND_BITS
from dbfcal.fixed.fft import Group
from dbfcal.fixed.fft_multiplier import product_shift
from dbfcal_rtl.arithmetic import delayed, round_shift, saturate
from dbfcal_rtl.fft_stage import FftStage, held_iq
from dbfcal_rtl.fft_twiddle import FftTwiddle


class FftMultiplier(FftStage):
    def __init__(self, group: Group, input_bits: int) -> None:
        assert group.product_bits
        self._shift = group.operand_shift
        self._twiddle = FftTwiddle(group.span, group.radix)
        super().__init__(input_bits, group.product_bits, self._twiddle.latency + 4)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.twiddle = twiddle = self._twiddle
        m.d.comb += twiddle.valid.eq(self.i.valid)
        cosine, sine = twiddle.factor.i, twiddle.factor.q

        sample = self.i.payload.sample
        rounded = round_shift(sample.i, self._shift), round_shift(sample.q, self._shift)
        early = held_iq(m, *rounded, OPERAND_BITS, name="rounded")
        early = delayed(m, early, twiddle.latency - 2, name="waiting")
        total = delayed(m, early.i + early.q, name="total")
        sample = delayed(m, early, name="sample")

        shared = _product(m, saturate(total, OPERAND_BITS), cosine)
        real = delayed(m, shared - _product(m, sample.q, sine + cosine), name="real")
        imaginary = delayed(m, shared + _product(m, sample.i, sine - cosine), name="imaginary")
        shift = product_shift(self.output_bits)
        self.emit(
            m,
            round_shift(real, shift),
            round_shift(imaginary, shift),
            valid=self.i.valid,
            inverse=self.i.payload.inverse,
            clocks=self.latency,
        )
        return m


def _product(m: Module, left: Any, right: Any) -> Any:
    """Takes two clocks, with a register on each side of the DSP."""
    left, right = (
        delayed(m, operand[:OPERAND_BITS].as_signed(), name="operand") for operand in (left, right)
    )
    return delayed(m, left * right, name="product")
