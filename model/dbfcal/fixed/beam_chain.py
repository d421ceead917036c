"""Adds the beam of the core upstream to this one's."""

from dbfcal.arrays import Ints
from dbfcal.fixed.beam_sum import BEAM_BITS
from dbfcal.fixed.saturation import saturate_and_flag


def beam_chain(local: Ints, upstream: Ints) -> tuple[Ints, Ints]:
    """The sum, and which samples saturated."""
    return saturate_and_flag(local + upstream, BEAM_BITS)
