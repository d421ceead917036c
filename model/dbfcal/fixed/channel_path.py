"""One channel's blocks, in order."""

from dbfcal.arrays import Ints
from dbfcal.config import CoreConfig
from dbfcal.fixed.amplitude import amplitude
from dbfcal.fixed.dc_removal import dc_removal
from dbfcal.fixed.delay_line import delay_line
from dbfcal.fixed.derivation import Working
from dbfcal.fixed.fractional_delay import fractional_delay
from dbfcal.fixed.rotator import GUARD_BITS, directions, rotator


def channel_path(
    config: CoreConfig, working: Working, iq: Ints, times: range, steering_phases: Ints | None
) -> tuple[Ints, Ints]:
    """What leaves while the samples at `times` of `iq` enter, and which of it saturated."""
    bits = config.sample_bits
    history = max(config.fractional_taps - 1, 0)
    iq = delay_line(iq, working.setting, times.start - history, times.stop)
    iq = fractional_delay(iq, working.taps) if working.taps else iq << GUARD_BITS
    iq, before_rotator = dc_removal(iq, working.dc, bits)
    turn = working.turn
    if steering_phases is not None:
        turn = directions(working.phase + steering_phases, bits)
    iq, in_rotator = rotator(iq, turn, bits)
    iq, at_output = amplitude(iq, working.gain, bits)
    return iq, before_rotator | in_rotator | at_output
