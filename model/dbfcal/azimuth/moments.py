"""The second moments between channels, which are all that the estimators need of a capture.

A column is one range frequency or one range sample.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy.fft

from dbfcal.arrays import Complex, Floats, Ints, Progress, no_progress
from dbfcal.azimuth.blocks import blocks
from dbfcal.azimuth.system import AzimuthSystem

_TAPER = 0.1
_GUARD = 0.05
_PIECES = 5
_MIN_PIECE_BINS = 4


@dataclass(frozen=True, eq=False)
class AliasGroup:
    """The Doppler bins that hold the same number of aliases.

    Each bin is turned back by the steering vector of its lowest alias. That gives all of them
    one steering matrix, so that their covariances can be added.
    """

    steering: Complex
    """(channels, aliases)."""
    covariance: Complex
    """(columns, channels, channels), summed over the snapshots."""
    snapshots: int

    def without(self, errors: Complex) -> "AliasGroup":
        """With (channels, columns) errors divided out."""
        products = errors.T[:, :, None] * errors.T[:, None, :].conj()
        return replace(self, covariance=self.covariance / products)

    def of_channels(self, channels: Ints) -> "AliasGroup":
        covariance = self.covariance[:, channels[:, None], channels]
        return AliasGroup(self.steering[channels], covariance, self.snapshots)

    def pooled(self, pools: list[Ints]) -> "AliasGroup":
        """With one column for each pool of columns."""
        covariance = np.stack([self.covariance[pool].sum(axis=0) for pool in pools])
        return AliasGroup(self.steering, covariance, self.snapshots * min(map(len, pools)))


@dataclass(frozen=True, eq=False)
class Moments:
    same_pulse: Complex
    """(columns, channels, channels): the sum of row x conj(column), both in one pulse interval."""
    next_pulse: Complex
    """The same, with the row's channel taken one pulse later."""
    pulses: float
    """The effective number of pulses in those sums."""
    groups: list[AliasGroup]

    @property
    def power(self) -> Floats:
        """(channels, columns)."""
        return np.einsum("ckk->kc", self.same_pulse).real


def measure_moments(
    columns: Complex, system: AzimuthSystem, progress: Progress = no_progress
) -> Moments:
    """The moments of a (channels, pulses, columns) array."""
    channels, pulses, count = columns.shape
    bins = scipy.fft.next_fast_len(pulses)
    low_hz = system.doppler_centroid_hz - system.doppler_bandwidth_hz / 2
    doppler_hz = low_hz + system.prf_hz * np.arange(bins) / bins
    window = _slow_time_window(system, pulses)
    # The shift puts the band's lower edge in bin 0, so that each group is one run of bins.
    shifted_window = window * np.exp(-2j * np.pi * low_hz / system.prf_hz * np.arange(pulses))
    whole_pulses = np.floor(system.leads_s * system.prf_hz)[:, None]
    to_one_interval = np.exp(-2j * np.pi * whole_pulses * doppler_hz / system.prf_hz)
    to_lowest_alias = system.steering(doppler_hz).conj()
    one_pulse_on = np.exp(2j * np.pi * doppler_hz / system.prf_hz)
    shifted_window, to_one_interval, to_lowest_alias, one_pulse_on = (
        each.astype(np.complex64)
        for each in (shifted_window, to_one_interval, to_lowest_alias, one_pulse_on)
    )

    runs = _alias_runs(system, bins)
    sums = np.empty((2 + len(runs), count, channels, channels), complex)
    for block in blocks(count, channels * bins, progress):
        tapered = np.multiply(columns[..., block].transpose(2, 0, 1), shifted_window, order="C")
        spectra = scipy.fft.fft(tapered, bins, overwrite_x=True)
        aligned = spectra * to_one_interval
        sums[0, block] = _products(aligned, aligned)
        sums[1, block] = _products(aligned * one_pulse_on, aligned)
        spectra *= to_lowest_alias
        for total, (_, run) in zip(sums[2:], runs, strict=True):
            total[block] = _products(spectra[..., run], spectra[..., run])

    groups = [
        AliasGroup(system.steering(system.prf_hz * np.arange(aliases)), total, run.stop - run.start)
        for total, (aliases, run) in zip(sums[2:], runs, strict=True)
    ]
    return Moments(sums[0], sums[1], np.sum(window[0] ** 2) ** 2 / np.sum(window[0] ** 4), groups)


def _products(first: Complex, second: Complex) -> Complex:
    return first @ second.conj().swapaxes(-1, -2)


def _slow_time_window(system: AzimuthSystem, pulses: int) -> Floats:
    """One taper, sampled at each channel's own instants, so that the record's ends do not leak."""
    instants = np.arange(pulses) + system.leads_s[:, None] * system.prf_hz
    first, last = instants[:, 0].max() - 1, instants[:, -1].min() + 1
    from_an_end = np.minimum(instants - first, last - instants) / (last - first)
    return np.sin(np.pi / 2 * np.clip(from_an_end / _TAPER, 0, 1)) ** 2


def _alias_runs(system: AzimuthSystem, bins: int) -> list[tuple[int, slice]]:
    """Runs of bins, counted from the band's lower edge, each with its number of aliases.

    A further alias lies just beyond both ends of the emptier bins. Cutting those into pieces lets
    the solver trust the clean ones most, when the band is not quite where the system says.
    """
    fewer = math.floor(system.ambiguities)
    edge = math.ceil((system.ambiguities - fewer) * bins)
    guard = math.ceil(_GUARD * (bins - edge))
    pieces = _PIECES if bins - edge >= _PIECES * _MIN_PIECE_BINS * system.channels else 1
    cuts = np.linspace(edge + guard, bins - guard + 1, pieces + 1).astype(int).clip(0, bins)
    runs = [(fewer + 1, slice(1, edge)), *((fewer, slice(*each)) for each in pairwise(cuts))]
    return [
        (aliases, run)
        for aliases, run in runs
        if 0 < aliases < system.channels and run.start < run.stop
    ]
