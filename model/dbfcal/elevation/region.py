"""The choice of the part of the range line that the errors are read from."""

import numpy as np

from dbfcal.arrays import Floats

_ENERGY_SHARE = 0.98
_MARGIN_SAMPLES = 64


def strongest_region(power: Floats, length: int | None) -> slice:
    """The `length` samples of a power profile that hold the most energy.

    With no length, the shortest stretch that holds nearly all of it, and a margin for delays.
    That closes in on a strong echo and keeps all of a weak one, with no need to know the noise.
    """
    energy = np.concatenate([[0.0], np.cumsum(power, dtype=float)])
    if length is not None:
        length = min(length, len(power))
        start = int(np.argmax(energy[length:] - energy[:-length]))
        # A compressed point target fits anywhere in the stretch, so move it to the middle.
        middle = center_of_power(power, slice(start, start + length))
        start = int(np.clip(round(middle - length / 2), 0, len(power) - length))
        return slice(start, start + length)
    stops = np.searchsorted(energy, energy + _ENERGY_SHARE * energy[-1])
    stops = stops[stops <= len(power)]
    start = int(np.argmin(stops - np.arange(len(stops))))
    stop = int(stops[start])
    return slice(max(start - _MARGIN_SAMPLES, 0), min(stop + _MARGIN_SAMPLES, len(power)))


def center_of_power(power: Floats, region: slice) -> float:
    """The sample at which the region's echo is centred."""
    return float(np.average(np.arange(region.start, region.stop), weights=power[region] + 1e-30))
