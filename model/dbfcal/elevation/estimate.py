"""The channel errors of one block of pulses, read from its echoes."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from dbfcal.arrays import Complex, Floats
from dbfcal.elevation.alignment import Aligned, align
from dbfcal.elevation.closure import closure_gains
from dbfcal.elevation.compression import compress
from dbfcal.elevation.detection import detect
from dbfcal.elevation.geometric_phase import ambiguity_responses, late_echo_phase, remove_geometry
from dbfcal.elevation.ratio import ratio_gains
from dbfcal.elevation.region import center_of_power, strongest_region
from dbfcal.elevation.system import ElevationSystem
from dbfcal.results import ChannelResult, Status, wrap_degrees

# An estimate with a standard error above 5 degrees would do more harm than a stale one.
_MIN_SNR = 1 / (2 * np.radians(5.0) ** 2)
_REGION_PULSES = 1.25
_LEAST_REGION_SAMPLES = 512


class Method(StrEnum):
    CLOSURE = "closure"
    RATIO = "ratio"


@dataclass(frozen=True)
class Estimate:
    channels: tuple[ChannelResult, ...]
    region: slice
    center: float = 0.0
    """As in `Aligned`."""


def estimate_block(
    block: Complex,
    *,
    system: ElevationSystem | None,
    method: Method,
    reference: int,
    region_samples: int | None,
) -> Estimate:
    """Estimate from (channels, pulses, samples)."""
    lines, scales = _normalize(block)
    if system is not None:
        lines = compress(lines, system, flatten=True)
        usual = max(round(_REGION_PULSES * system.pulse_samples), _LEAST_REGION_SAMPLES)
        region_samples = region_samples or usual
    power = (np.abs(lines) ** 2).sum(axis=(0, 1), dtype=float)
    region = strongest_region(power, region_samples)
    failures = {int(k): Status.NO_SIGNAL for k in np.flatnonzero(scales == 0)}
    if reference in failures:
        return _failed(len(lines), failures, reference, region)

    echo_sample = center_of_power(power, region)
    if system is not None:
        lines = remove_geometry(lines, system, echo_sample)

    found = detect(lines[..., region], reference, max_lag=lines.shape[-1] // 4)
    failures = {k: s for k, s in enumerate(found.status) if s is not Status.OK} | failures
    while True:
        good = np.array([k for k in range(len(lines)) if k not in failures])
        if reference in failures or len(good) < 2:
            return _failed(len(lines), failures, reference, region)
        aligned = align(lines[good], region, found.lags[good], good.tolist().index(reference))
        snr = _estimate_snr(aligned)
        if snr.min() >= _MIN_SNR:
            break
        failures |= {int(k): Status.NO_CLEAR_PEAK for k in good[snr < _MIN_SNR]}

    if method is Method.RATIO:
        gains, delays = ratio_gains(aligned), aligned.delays
    else:
        ambiguities = system and ambiguity_responses(system, echo_sample, good, aligned.frequencies)
        gains, remainders = closure_gains(aligned, snr.min(), ambiguities)
        delays = aligned.delays + remainders
    if system is not None:
        gains = gains / late_echo_phase(system, echo_sample, good, delays)
    gains = gains * scales[good] / scales[reference]
    gains[aligned.reference], delays[aligned.reference] = 1.0, 0.0

    results = {k: ChannelResult(k, status) for k, status in failures.items()}
    for k, gain, delay in zip(good.tolist(), gains, delays, strict=True):
        results[k] = ChannelResult(
            k,
            Status.OK,
            gain_db=float(20 * np.log10(abs(gain))),
            phase_deg=float(wrap_degrees(np.angle(gain, deg=True))),
            delay_samples=float(delay),
            quality_db=float(found.quality_db[k]),
        )
    return Estimate(tuple(results[k] for k in sorted(results)), region, aligned.center)


def _normalize(block: Complex) -> tuple[Complex, Floats]:
    """The channels with no DC and unit power, and the RMS that each had: 0 for a constant one."""
    lines = np.zeros(block.shape, np.complex64)
    scales = np.zeros(len(block))
    for k, channel in enumerate(block):
        if (channel != channel.flat[0]).any():
            varying = channel - channel.mean(dtype=complex)
            scales[k] = np.sqrt(np.vdot(varying, varying).real / varying.size)
        if scales[k]:
            lines[k] = varying / scales[k]
    return lines, scales


def _failed(channels: int, failures: dict[int, Status], reference: int, region: slice) -> Estimate:
    """No channel can be measured: the reference is dead, or nothing confirms its echo."""
    silent = {k: status for k, status in failures.items() if status is Status.NO_SIGNAL}
    if reference in silent:
        status = {k: Status.REFERENCE_FAILED for k in range(channels)} | silent
    else:
        status = {k: Status.NO_CLEAR_PEAK for k in range(channels)} | failures
    return Estimate(tuple(ChannelResult(k, status[k]) for k in range(channels)), region)


def _estimate_snr(aligned: Aligned) -> Floats:
    """The SNR of each channel's correlation with the reference, from their coherence."""
    rows = aligned.spectra.reshape(len(aligned.spectra), -1)
    powers = (np.abs(rows) ** 2).sum(axis=1, dtype=float)
    shared = np.abs(rows @ rows[aligned.reference].conj()).astype(float) ** 2
    apart = powers * powers[aligned.reference] - shared
    return aligned.independent_samples * shared / np.maximum(apart, 1e-9 * shared + 1e-30)
