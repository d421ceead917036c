"""The ECP5's PLL, with feedback from its own output."""

from dataclasses import dataclass

from amaranth import Instance, Value

from dbfcal.errors import InputError

MIN_CLOCK_MHZ = 25
"""Below this, no whole number of clocks is sure to be within 2% of a UART bit."""
MAX_CLOCK_MHZ = 400
_MIN_COMPARISON_MHZ = 3.125
_MAX_FEEDBACK = 80
_BEST_VCO_MHZ = 600
"""The middle of its range of 400 to 800."""


@dataclass(frozen=True, kw_only=True)
class Pll:
    input_mhz: float
    input_divider: int
    feedback_divider: int

    @classmethod
    def nearest(cls, input_mhz: float, clock_mhz: float) -> "Pll":
        if not MIN_CLOCK_MHZ <= clock_mhz <= MAX_CLOCK_MHZ:
            raise InputError(
                f"the clock is {clock_mhz:g} MHz: use {MIN_CLOCK_MHZ} to {MAX_CLOCK_MHZ}"
            )
        choices = (
            cls(input_mhz=input_mhz, input_divider=divider, feedback_divider=feedback)
            for divider in range(1, int(input_mhz / _MIN_COMPARISON_MHZ) + 1)
            for feedback in range(1, _MAX_FEEDBACK + 1)
        )
        # Of equals the first wins, which compares phases most often and so has the least jitter.
        return min(choices, key=lambda pll: round(abs(pll.clock_mhz - clock_mhz), 6))

    @property
    def clock_mhz(self) -> float:
        return self.input_mhz * self.feedback_divider / self.input_divider

    @property
    def output_divider(self) -> int:
        return round(_BEST_VCO_MHZ / self.clock_mhz)

    def instance(self, oscillator: Value, clock: Value, locked: Value) -> Instance:
        """The loop's settings are those that Project Trellis's `ecppll` writes."""
        return Instance(
            "EHXPLLL",
            a_FREQUENCY_PIN_CLKI=f"{self.input_mhz:g}",
            a_FREQUENCY_PIN_CLKOP=f"{self.clock_mhz:g}",
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_CLKI_DIV=self.input_divider,
            p_CLKFB_DIV=self.feedback_divider,
            p_CLKOP_DIV=self.output_divider,
            p_CLKOP_CPHASE=self.output_divider // 2,
            p_CLKOP_ENABLE="ENABLED",
            p_FEEDBK_PATH="CLKOP",
            i_RST=0,
            i_STDBY=0,
            i_CLKI=oscillator,
            i_CLKFB=clock,
            o_CLKOP=clock,
            o_LOCK=locked,
        )
