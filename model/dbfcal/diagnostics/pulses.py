"""The compressed pulses of all channels and of their sum, ready to draw."""

from dataclasses import dataclass

import numpy as np

from dbfcal.arrays import Floats, Ints
from dbfcal.diagnostics.compression import OVERSAMPLING, TINY, compress
from dbfcal.diagnostics.signal_view import SignalView

_LOBES = 5
_MOST_POINTS = 800


@dataclass(frozen=True)
class Pulses:
    """In dB against the reference channel's peak, on a time axis that starts from that peak."""

    delay_samples: Floats
    channels_db: Floats
    sum_db: Floats | None
    """Of the channels in the beam, if there are any."""


def compressed_pulses(
    before: SignalView, after: SignalView, summed: Ints, reference: int
) -> tuple[Pulses, Pulses]:
    size, origin = before.band.size, before.peaks.time[reference]
    delays = before.peaks.delays(reference)
    spectrum = abs(before.cross[reference])
    # The reference's spectrum fills this share of the bins, which sets the width of a lobe.
    width = (spectrum.sum() ** 2 + TINY) / (size * np.sum(spectrum**2) + TINY)
    reach = min(abs(delays[before.clear]).max(initial=0) + _LOBES / width + 1, size / 2)
    pooled = int(2 * reach * OVERSAMPLING / _MOST_POINTS) + 1
    half = int(reach * OVERSAMPLING / pooled)
    lags = np.arange(-half, half + 1)[:, None] * pooled + np.arange(pooled) - pooled // 2
    unit = abs(before.peaks.value[reference]) + TINY

    def of(view: SignalView) -> Pulses:
        cross = view.cross * view.band.advance(origin)
        rows = np.vstack([cross, cross[summed].sum(axis=0)])
        # Each point is the largest of its lags, so that no peak falls between points.
        sizes = np.array([abs(compress(row[None], view.band, lags)[0]).max(axis=1) for row in rows])
        levels = 20 * np.log10(sizes / unit + 1e-9)
        times = lags[:, pooled // 2] / OVERSAMPLING
        return Pulses(times, levels[:-1], levels[-1] if len(summed) else None)

    return of(before), of(after)
