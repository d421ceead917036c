"""The compressed pulses of all channels and of their sum, before and after correction."""

import numpy as np
from matplotlib.figure import Figure

from dbfcal.arrays import Complex

_OVERSAMPLING = 8
_REACH = 14


def pulses_figure(before: Complex, after: Complex, pulse: Complex) -> Figure:
    """`before` and `after` are (channels, samples), and `pulse` is as long."""
    size = before.shape[1]

    def compress(channels: Complex) -> Complex:
        cross = np.fft.fft(channels) * np.fft.fft(pulse).conj()
        zeros = np.zeros((len(channels), size * (_OVERSAMPLING - 1)))
        return np.fft.ifft(np.hstack([cross[:, : size // 2], zeros, cross[:, size // 2 :]]))

    lags = np.arange(-_REACH * _OVERSAMPLING, _REACH * _OVERSAMPLING + 1)
    unit = abs(compress(before[:1])).max()
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = zip(
        figure.subplots(1, 2, sharey=True), ("Before", "After"), (before, after), strict=True
    )
    for axes, title, channels in panels:
        pulses = compress(channels)[:, lags] / unit
        axes.plot(lags / _OVERSAMPLING, 20 * np.log10(abs(pulses.T) + 1e-9), linewidth=0.7)
        axes.plot(lags / _OVERSAMPLING, 20 * np.log10(abs(pulses.sum(0)) + 1e-9), "k", label="sum")
        axes.set(title=title, xlabel="Delay (samples)", ylim=(-30, 20 * np.log10(len(before)) + 4))
    figure.axes[0].set_ylabel("Compressed pulse (dB)")
    figure.axes[1].legend()
    return figure
