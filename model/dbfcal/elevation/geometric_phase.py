"""What geometry does to each channel, taken out so that it cannot pass for channel error.

This works on compressed lines, where each sample has one direction. Steering the raw echo would
leave a bias that depends on the scene: for the paper's system, 0.9 degrees in clutter.
"""

import math

import numpy as np
import scipy.fft

from dbfcal.arrays import Complex, Floats, Ints
from dbfcal.elevation.beamformer import steering_weights
from dbfcal.elevation.shift import advance, series_terms
from dbfcal.elevation.system import ElevationSystem

_MAX_STRETCH_SAMPLES = 1.0


def remove_geometry(compressed: Complex, system: ElevationSystem, sample: float) -> Complex:
    """Make the echo of every range near `sample` common to all channels."""
    path = system.path_delay_samples(np.arange(system.line_samples))
    central = system.path_delay_samples(sample)
    lines = advance(compressed, np.arange(system.channels) * central)
    for k, weights in enumerate(steering_weights(system).astype(lines.dtype)):
        stretch = np.clip(k * (path - central), -_MAX_STRETCH_SAMPLES, _MAX_STRETCH_SAMPLES)
        lines[k] = _resample(lines[k], stretch) * weights
    return lines


def late_echo_phase(
    system: ElevationSystem, sample: float, channels: Ints, delays: Floats
) -> Complex:
    """The factor that a channel gains because its late echo meets a later sample's weight."""
    return np.exp(-2j * np.pi * system.scan_rate_turns(sample) * channels * delays)


def ambiguity_responses(
    system: ElevationSystem, sample: float, channels: Ints, frequencies: Floats
) -> Complex:
    """How each range ambiguity looks once geometry is removed: (channels, directions, bins)."""
    steps = system.phase_step_turns(system.ambiguous_samples(sample))
    apart = steps - system.phase_step_turns(sample)
    dispersion = 1 + frequencies * system.sample_rate_hz / system.carrier_hz
    return np.exp(2j * np.pi * np.einsum("k,m,f->kmf", channels, apart, dispersion))


def _resample(lines: Complex, offsets: Floats) -> Complex:
    """Each line at `n + offsets[n]`, by Taylor's series."""
    length = lines.shape[-1]
    derivative = scipy.fft.fft(lines, scipy.fft.next_fast_len(length))
    j_omega = (2j * np.pi * scipy.fft.fftfreq(derivative.shape[-1])).astype(lines.dtype)
    for order in range(1, series_terms(offsets)):
        derivative *= j_omega
        factors = (offsets**order / math.factorial(order)).astype(np.float32)
        lines = lines + factors * scipy.fft.ifft(derivative)[..., :length]
    return lines
