"""One unaliased signal from several aliased channels."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.fft

from dbfcal.arrays import Complex, Floats, Progress, no_progress
from dbfcal.azimuth.blocks import blocks
from dbfcal.azimuth.system import AzimuthSystem
from dbfcal.errors import InputError

Filter: TypeAlias = Callable[[Complex], Complex]
"""Turns a stack of H, (bins, channels, sub-bands), into one of P, (bins, sub-bands, channels)."""


def reconstruct(
    data: Complex,
    system: AzimuthSystem,
    *,
    subbands: int | None = None,
    design: Filter = np.linalg.pinv,
    progress: Progress = no_progress,
) -> Complex:
    """What a receiver at the transmitter would record at `channels x PRF`, in the Doppler band.

    The result is (channels x pulses, samples). The default `design` is P = H^-1 with as many
    `subbands` as channels, and least squares with fewer.
    """
    system.check_shape(data.shape)
    return reconstruct_columns(data, system, subbands, design, data.shape[2], progress)


def reconstruct_columns(
    data: Complex,
    system: AzimuthSystem,
    subbands: int | None,
    design: Filter,
    swath_samples: int,
    progress: Progress = no_progress,
) -> Complex:
    """`reconstruct` for any number of columns, taken from a swath of `swath_samples`."""
    channels, pulses, samples = data.shape
    doppler_hz = subband_frequencies_hz(system, np.arange(pulses) / pulses, subbands)
    filters = design(system.steering(doppler_hz)) * in_band(system, doppler_hz)[..., None]
    filters = (channels * filters / system.bistatic_phasors(swath_samples)).astype(np.complex64)
    bins = np.rint(doppler_hz / system.prf_hz * pulses).astype(int) % (channels * pulses)

    signal = np.empty((channels * pulses, samples), np.complex64)
    for block in blocks(samples, channels * pulses, progress):
        aliased = scipy.fft.fft(np.asarray(data[..., block], np.complex64), axis=1)
        spectrum = np.zeros((channels * pulses, aliased.shape[2]), np.complex64)
        spectrum[bins] = filters @ aliased.swapaxes(0, 1)
        signal[:, block] = scipy.fft.ifft(spectrum, axis=0, overwrite_x=True)
    return signal


def subband_frequencies_hz(system: AzimuthSystem, bins: Floats, subbands: int | None) -> Floats:
    """(bins, sub-bands): the frequencies nearest the centroid that alias to `bins` x PRF."""
    fewest = math.ceil(system.ambiguities)
    if subbands is None:
        subbands = default_subbands(system)
    if not fewest <= subbands <= system.channels:
        raise InputError(f"subbands must be {fewest} to {system.channels} here, not {subbands}")
    lowest = system.doppler_centroid_hz / system.prf_hz - subbands / 2
    return system.prf_hz * ((lowest + np.mod(bins - lowest, 1))[:, None] + np.arange(subbands))


def in_band(system: AzimuthSystem, doppler_hz: Floats) -> Floats:
    return np.abs(doppler_hz - system.doppler_centroid_hz) <= system.doppler_bandwidth_hz / 2


def default_subbands(system: AzimuthSystem) -> int:
    """The most sub-bands that cost under 3 dB more noise than the fewest would.

    Each one more cancels a further alias of the antenna pattern's skirts.
    """

    def noise(subbands: int) -> float:
        doppler_hz = subband_frequencies_hz(system, np.arange(64) / 64, subbands)
        filters = np.linalg.pinv(system.steering(doppler_hz), rcond=0)
        return float(np.sum(np.abs(filters[in_band(system, doppler_hz)]) ** 2))

    choices = range(max(1, math.ceil(system.ambiguities)), system.channels + 1)
    return max(each for each in choices if noise(each) <= 2 * noise(choices[0]))
