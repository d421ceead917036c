"""The array gain, and the beam pattern that the channels would form as a uniform line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbfcal.arrays import Complex, Floats, Ints
from dbfcal.diagnostics.signal_view import SignalView

ANGLES_DEG = np.linspace(-90, 90, 1441)
_LEAST_GAIN = 1e-6
_DB = 10 / math.log(10)


@dataclass(frozen=True)
class Beam:
    gain_db: float
    """The SNR of the sum over one channel's, if all have one SNR and independent noise."""
    uncertainty_db: float
    """How far the capture's noise may move that figure, either way."""
    pattern_db: Floats
    """The gain at each of `ANGLES_DEG`."""
    sidelobe_db: float | None
    """The highest gain outside the ideal main lobe and its grating lobes, against `gain_db`."""


def steering_weights(numbers: Sequence[int], spacing_wavelengths: float) -> Complex:
    """(angles, channels). A channel's number is its place on the line."""
    return np.exp(2j * np.pi * np.outer(_phase_steps(spacing_wavelengths), numbers))


def ideal_pattern_db(numbers: Sequence[int], spacing_wavelengths: float) -> Floats:
    summed = steering_weights(numbers, spacing_wavelengths).sum(axis=1)
    return _decibels(abs(summed) ** 2 / len(numbers))


def sidelobe_db(
    pattern_db: Floats, numbers: Sequence[int], spacing_wavelengths: float
) -> float | None:
    from_lobe = abs((_phase_steps(spacing_wavelengths) + 0.5) % 1 - 0.5)
    outside = from_lobe > 1 / (max(numbers) - min(numbers) + 1)
    if not outside.any():
        return None
    return float(pattern_db[outside].max() - pattern_db[len(pattern_db) // 2])


def measure_beam(
    view: SignalView, used: Ints, numbers: Sequence[int], spacing_wavelengths: float
) -> Beam:
    count = len(used)
    gain = min(max(view.gain(used), _LEAST_GAIN), count)
    noise = float(np.mean(1 / view.response(used, np.arange(view.band.size))[1]))
    # Noise in gain, phase and delay makes a chi-squared loss, taken here two deviations up. A
    # calibration from this very capture has fitted it away and reads high; any other reads low.
    freedom = 3 * (count - 1)
    bias = noise / 2 * (freedom + 2 * math.sqrt(2 * freedom)) / count
    scatter = math.sqrt(2 * noise * (1 / gain - 1 / count))
    pattern_db = _decibels(view.steered_gains(used, steering_weights(numbers, spacing_wavelengths)))
    return Beam(
        _DB * math.log(gain),
        _DB * (bias + 2 * scatter),
        pattern_db,
        sidelobe_db(pattern_db, numbers, spacing_wavelengths),
    )


def unequal_snr_loss_db(snr_db: Sequence[float]) -> float:
    """What the sum of matched channels loses, against their mean SNR, because their SNRs differ."""
    snr = 10 ** (np.clip(snr_db, -200, 200) / 10)
    return _DB * math.log(np.mean(snr) * np.mean(1 / snr))


def _phase_steps(spacing_wavelengths: float) -> Floats:
    return spacing_wavelengths * np.sin(np.radians(ANGLES_DEG))


def _decibels(gains: Floats) -> Floats:
    return 10 * np.log10(np.maximum(gains, _LEAST_GAIN))
