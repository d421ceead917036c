"""Scales a channel by its gain, back to the width of a sample."""

import numpy as np

from dbfcal.arrays import Ints
from dbfcal.coefficients import GAIN_FRACTION
from dbfcal.fixed.arithmetic import round_shift
from dbfcal.fixed.rotator import OUTPUT_FRACTION
from dbfcal.fixed.saturation import saturate_and_flag

GAIN_BITS = 32
PRODUCT_FRACTION = GAIN_FRACTION + OUTPUT_FRACTION


def amplitude(iq: Ints, gain: int, sample_bits: int) -> tuple[Ints, Ints]:
    """The rotator's output times `gain`, and which samples saturated."""
    return saturate_and_flag(round_shift(iq * np.int64(gain), PRODUCT_FRACTION), sample_bits)
