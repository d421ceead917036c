"""Stripmap focusing by chirp scaling (Raney et al., IEEE TGRS 32(4), 1994)."""

import math

import numpy as np
import scipy.fft

from dbfcal.arrays import Complex, Floats, Progress
from dbfcal.azimuth.blocks import blocks, phasors
from dbfcal.azimuth.reconstruction import in_band
from dbfcal.azimuth.system import LIGHT_SPEED_M_S, AzimuthSystem
from dbfcal.errors import InputError

FOCUS_KEYS = ("wavelength_m", "near_range_m", "chirp_bandwidth_hz", "chirp_duration_s")
MAX_PADDED_SAMPLES = 1 << 31


def padded_shape(system: AzimuthSystem, rows: int, samples: int) -> tuple[int, int]:
    """Room for the targets that lie partly off the record, so that none wraps into the image."""
    system.require("focusing", *FOCUS_KEYS)
    far_m = float(system.ranges_m(samples))
    aperture_s = system.doppler_bandwidth_hz / system.doppler_rate_hz_s(far_m)
    centroid_hz = abs(system.doppler_centroid_hz)
    cosines = system.squint_cosine(centroid_hz + np.array([0, system.doppler_bandwidth_hz / 2]))
    migration = far_m * (cosines[0] / cosines[1] - 1) / system.range_spacing_m
    # Under squint, near and far targets of one row cross the beam at different times.
    skew_s = (
        samples * system.range_spacing_m * system.squint_sine(centroid_hz) / system.velocity_m_s
    )
    rows += math.ceil((aperture_s + skew_s) / 2 * system.channels * system.prf_hz)
    samples += system.chirp_samples + math.ceil(migration)
    if rows * samples > MAX_PADDED_SAMPLES:
        raise InputError(
            f"focusing would take {rows} x {samples} samples with the aperture and the chirp, "
            f"over the limit of {MAX_PADDED_SAMPLES}: check the units of {', '.join(FOCUS_KEYS)}"
        )
    return scipy.fft.next_fast_len(rows), scipy.fft.next_fast_len(samples)


def chirp_scale(
    signal: Complex, system: AzimuthSystem, hamming: bool, progress: Progress
) -> Complex:
    """The image of a reconstructed signal, on the same grid."""
    rows, samples = signal.shape
    padded_rows, padded_samples = padded_shape(system, rows, samples)
    spectrum = scipy.fft.fft(signal, padded_rows, axis=0)
    rate_hz, centroid_hz = system.channels * system.prf_hz, system.doppler_centroid_hz
    baseband_hz = np.fft.fftfreq(padded_rows, 1 / rate_hz)
    doppler_hz = (
        centroid_hz + np.mod(baseband_hz - centroid_hz + rate_hz / 2, rate_hz) - rate_hz / 2
    )
    inside = in_band(system, doppler_hz)
    spectrum[~inside] = 0
    lines = np.flatnonzero(inside)
    for block in blocks(len(lines), padded_samples, progress):
        chosen = lines[block]
        spectrum[chosen] = _focus_lines(
            spectrum[chosen], doppler_hz[chosen, None], system, padded_samples, hamming
        )
    return scipy.fft.ifft(spectrum, axis=0, overwrite_x=True)[:rows]


def _focus_lines(
    lines: Complex, doppler_hz: Floats, system: AzimuthSystem, padded: int, hamming: bool
) -> Complex:
    """The three phase multiplications, for some rows of the range-Doppler domain."""
    samples = lines.shape[1]
    light, wavelength_m = LIGHT_SPEED_M_S, system.need("wavelength_m")
    centroid_hz, half_pulse_s = system.doppler_centroid_hz, system.chirp.duration_s / 2
    cosine, centre_cosine = system.squint_cosine(doppler_hz), system.squint_cosine(centroid_hz)
    ranges_m = system.ranges_m(np.arange(samples))
    middle_m = ranges_m[max(0, samples - system.chirp_samples) // 2]
    closest_m, middle_closest_m = ranges_m * centre_cosine, middle_m * centre_cosine
    coupling = 2 * wavelength_m * middle_closest_m * (1 - cosine**2) / (light**2 * cosine**3)
    chirp_rate = 1 / (1 / system.chirp.rate_hz_s - coupling)
    stretch = centre_cosine / cosine

    # Give every range the migration of mid-swath.
    from_middle_s = 2 * (ranges_m - middle_m * stretch) / light - half_pulse_s
    lines = lines * phasors(chirp_rate * (stretch - 1) * from_middle_s**2 / 2)

    # Compress in range, and remove that one migration.
    range_hz = system.range_frequencies_hz(padded)
    shift_s = 2 * middle_m * (stretch - 1) / light + half_pulse_s
    spectra = scipy.fft.fft(lines, padded, overwrite_x=True)
    spectra *= phasors(range_hz**2 / (2 * chirp_rate * stretch) + range_hz * shift_s)
    spectra *= _band_weights(range_hz / (system.chirp.bandwidth_hz * stretch), hamming)
    lines = scipy.fft.ifft(spectra, overwrite_x=True)[:, :samples]

    # Compress in azimuth, undo the phase that scaling left, and centre the image on the record.
    left_over = (
        2
        * chirp_rate
        * (1 - 1 / stretch)
        * ((closest_m - middle_closest_m) / (light * cosine)) ** 2
    )
    squint_s = middle_m * system.squint_sine(centroid_hz) / system.velocity_m_s
    turns = 2 * closest_m * (cosine - 1) / wavelength_m - left_over + doppler_hz * squint_s
    weights = _band_weights((doppler_hz - centroid_hz) / system.doppler_bandwidth_hz, hamming)
    return lines * phasors(turns) * weights


def _band_weights(bandwidths: Floats, hamming: bool) -> Floats:
    """Weights for frequencies that are given as `bandwidths` from the band's centre."""
    bandwidths = bandwidths.astype(np.float32)
    inside = np.abs(bandwidths) <= 0.5
    return inside * (0.54 + 0.46 * np.cos(2 * np.pi * bandwidths)) if hamming else inside
