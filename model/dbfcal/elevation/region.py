"""The choice of the part of the range line that the errors are read from."""

import numpy as np

from dbfcal.arrays import Floats

_ENERGY_SHARE = 0.98
_MARGIN_SAMPLES = 64
_RAISED = 1.25


def strongest_region(power: Floats, length: int | None) -> slice:
    """The `length` samples of a power profile that hold the most energy.

    With no length, the shortest stretch that holds nearly all of it, and a margin for delays.
    That closes in on a strong echo and keeps all of a weak one, with no need to know the noise.
    """
    energy = np.concatenate([[0.0], np.cumsum(power, dtype=float)])
    if not energy[-1]:
        return slice(0, len(power))
    if length is not None:
        length = min(length, len(power))
        start = int(np.argmax(energy[length:] - energy[:-length]))
        # A compressed point target fits anywhere in the stretch, so move it to the middle.
        middle = center_of_power(power, slice(start, start + length))
        start = int(np.clip(round(middle - length / 2), 0, len(power) - length))
        return slice(start, start + length)
    stops = np.searchsorted(energy, energy + _ENERGY_SHARE * energy[-1])
    stops = np.maximum(stops, np.arange(len(stops)))[stops <= len(power)]
    start = int(np.argmin(stops - np.arange(len(stops))))
    return _with_margin(start, int(stops[start]), len(power))


def raised_region(power: Floats) -> slice:
    """The stretch that stands highest above the line's usual power, in sum."""
    excess = np.concatenate([[0.0], np.cumsum(power - _RAISED * np.median(power))])
    stop = int(np.argmax(excess - np.minimum.accumulate(excess)))
    return _with_margin(int(np.argmin(excess[: stop + 1])), stop, len(power))


def center_of_power(power: Floats, region: slice) -> float:
    """The sample at which the region's echo is centred."""
    return float(np.average(np.arange(region.start, region.stop), weights=power[region] + 1e-30))


def _with_margin(start: int, stop: int, length: int) -> slice:
    return slice(max(start - _MARGIN_SAMPLES, 0), min(stop + _MARGIN_SAMPLES, length))
