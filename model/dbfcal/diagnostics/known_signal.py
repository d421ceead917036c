"""The signal when the pulse is known: each channel's matched-filter output."""

import numpy as np

from dbfcal.arrays import Complex, Floats, Ints
from dbfcal.diagnostics.compression import (
    OVERSAMPLING,
    TINY,
    Band,
    clear_ratio,
    compress,
    find_peaks,
    noise_floor,
)
from dbfcal.diagnostics.signal_view import SignalView

_STEERED_REACH = 2 * OVERSAMPLING


class KnownSignal(SignalView):
    def __init__(self, spectra: Complex, band: Band, pulse: Complex) -> None:
        """`spectra` is (channels, windows, bins)."""
        template = np.fft.fft(pulse, band.size)
        cross = spectra * template.conj()
        self.band = band
        self._noise_share = abs(template) ** 2 / np.sum(abs(template) ** 2)

        # Pulses of one steady phase may be too weak to phase one by one, and need not be.
        self.cross = cross.mean(axis=1)
        self.peaks = find_peaks(self.cross, band)
        self.clear = self.peaks.clear
        if cross.shape[1] > 1:
            turns, clear = _pulse_phases(cross)
            if clear.sum() >= self.clear.sum():
                self.cross, self.clear = turns.conj() @ cross / len(turns), clear
                self.peaks = find_peaks(self.cross, band)

    def response(self, used: Ints, bins: Ints) -> tuple[Complex, Floats]:
        turned = self.band.advance(self.peaks.time[used], bins)
        values = (self.cross[np.ix_(used, bins)] * turned).sum(axis=1)
        noise = self.peaks.floor[used] * self._noise_share[bins].sum()
        return values, abs(values) ** 2 / (noise + TINY)

    def gain(self, used: Ints) -> float:
        summed = find_peaks(self.cross[used].sum(axis=0, keepdims=True), self.band)
        return float(abs(summed.value[0]) ** 2 / self._own_power(used))

    def steered_gains(self, used: Ints, weights: Complex) -> Floats:
        # The sum peaks near one of the channels' own peaks, or between two that overlap.
        stride = max(int(1 / self.band.width), 1)
        near = np.arange(-_STEERED_REACH, _STEERED_REACH + 1) * stride
        lags = np.rint(self.peaks.time[used, None] * OVERSAMPLING).astype(int) + near
        pulses = compress(self.cross[used], self.band, np.unique(lags))
        return abs(weights @ pulses).max(axis=1) ** 2 / self._own_power(used)

    def _own_power(self, used: Ints) -> float:
        return float(np.sum(abs(self.peaks.value[used]) ** 2))


def _pulse_phases(cross: Complex) -> tuple[Complex, Floats]:
    """The phase that each window has on all channels, and which channels show a peak in power."""
    channels, windows, size = cross.shape
    lags = np.fft.ifft(cross)
    power = np.mean(abs(lags) ** 2, axis=1)
    floor = noise_floor(power, windows)
    at_peak = lags[np.arange(channels), :, power.argmax(axis=1)] / np.sqrt(floor)[:, None]
    common = np.linalg.svd(at_peak, full_matrices=False).Vh[0]
    return np.exp(1j * np.angle(common)), power.max(axis=1) > clear_ratio(size, windows) * floor
