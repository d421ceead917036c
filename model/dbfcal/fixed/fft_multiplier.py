"""The FFT's twiddle multiplication, in three real products."""

import numpy as np

from dbfcal.arrays import Ints
from dbfcal.fixed.arithmetic import round_shift, saturate
from dbfcal.fixed.complex_multiplier import OPERAND_BITS
from dbfcal.fixed.fft_twiddle import FRACTION_BITS


def fft_multiplier(iq: Ints, twiddle: Ints, *, input_shift: int, output_bits: int) -> Ints:
    """`iq * twiddle`. Dropping `input_shift` bits makes `iq` an operand with one guard bit."""
    i, q = round_shift(iq, input_shift)
    cosine, sine = twiddle
    # Only a full-scale corner saturates, and by no more than the rounding error that it carries.
    shared = saturate(i + q, OPERAND_BITS) * cosine
    product = np.array([shared - q * (sine + cosine), shared + i * (sine - cosine)])
    return round_shift(product, product_shift(output_bits))


def product_shift(output_bits: int) -> int:
    return OPERAND_BITS + FRACTION_BITS - output_bits
