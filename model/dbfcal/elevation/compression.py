"""The transmitted pulse, and range compression."""

import math

import numpy as np
import scipy.fft

from dbfcal.arrays import Complex, Floats
from dbfcal.elevation.system import ElevationSystem


def pulse(system: ElevationSystem, samples: Floats) -> Complex:
    """The transmitted chirp, so many samples after its middle."""
    return system.chirp.at(samples / system.sample_rate_hz + system.duration_s / 2)


def pulse_spectrum(system: ElevationSystem, size: int) -> Complex:
    """The FFT of the pulse with its middle at sample 0, scaled to a mean power of 1."""
    spectrum = scipy.fft.fft(pulse(system, scipy.fft.fftfreq(size, 1 / size)))
    return spectrum / np.sqrt(np.mean(np.abs(spectrum) ** 2))


def compress(lines: Complex, system: ElevationSystem, *, flatten: bool = False) -> Complex:
    """Matched-filter the last axis. An echo of amplitude 1 peaks at 1, at its own sample.

    `flatten` also divides out the ripple of the chirp's spectrum, which would leave paired echoes
    half a pulse away.
    """
    length = lines.shape[-1]
    size = scipy.fft.next_fast_len(length + math.ceil(system.pulse_samples))
    spectrum = pulse_spectrum(system, size)
    response = spectrum.conj()
    if flatten:
        level = system.sample_rate_hz / system.bandwidth_hz
        response /= np.maximum(np.abs(spectrum) ** 2, level / 2)
    response /= np.mean(response * spectrum).real * math.sqrt(system.pulse_samples)
    spectra = scipy.fft.fft(lines, size)
    spectra *= response.astype(spectra.dtype)
    return scipy.fft.ifft(spectra, overwrite_x=True)[..., :length]
