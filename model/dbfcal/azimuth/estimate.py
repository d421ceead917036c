"""Channel errors from the echoes themselves: the order of the steps, and their options."""

from dataclasses import replace

import numpy as np

from dbfcal.arrays import Complex, Floats, Progress, no_progress
from dbfcal.azimuth import subspace
from dbfcal.azimuth.blocks import blocks, stage
from dbfcal.azimuth.calibration import AzimuthCalibration
from dbfcal.azimuth.correction import RANGE_KEYS, Corrector
from dbfcal.azimuth.moments import measure_moments
from dbfcal.azimuth.system import AzimuthSystem
from dbfcal.azimuth.xcorr import correlate_channels
from dbfcal.errors import InputError

MAX_RANGE_ORDER = 8
METHODS = ("xcorr", "subspace")


def estimate_errors(
    data: Complex,
    system: AzimuthSystem,
    *,
    method: str = "subspace",
    reference: int = 0,
    motion_m: Floats | None = None,
    downsample: int = 1,
    per_frequency: bool = False,
    range_blocks: int = 0,
    range_order: int = 3,
    progress: Progress = no_progress,
) -> AzimuthCalibration:
    """Each channel's error, from raw (channels, pulses, samples) echoes.

    `downsample` takes phases from that fraction of the range band. `per_frequency` adds a phase
    for each range frequency, and `range_blocks` a polynomial in range; both need the subspace
    method. If failed channels leave no noise subspace, the result's `method` is `xcorr`.
    """
    system.check_shape(data.shape)
    samples = data.shape[2]
    _check_method(system, method, reference, per_frequency or range_blocks != 0)
    if not 1 <= downsample <= samples // 4:
        raise InputError(f"downsample must be 1 to {samples // 4} here, not {downsample}")
    count = samples // downsample
    kept = np.rint(np.fft.fftfreq(count) * count).astype(int)
    if range_blocks:
        _check_range_blocks(system, samples, count, range_blocks, range_order)

    stages = 3 if range_blocks else 2
    spectra = _range_spectra(data, system, motion_m, stage(progress, 0, stages))
    moments = measure_moments(spectra, system, stage(progress, 1, stages))
    channels = correlate_channels(moments, system, reference, kept, any_sign=True)
    working = sum(each.ok for each in channels)
    if method == "xcorr" or not subspace.has_noise_subspace(system, working):
        channels = correlate_channels(moments, system, reference, kept, any_sign=False)
        return AzimuthCalibration(channels=channels, reference=reference, method="xcorr")

    calibration = AzimuthCalibration(channels=channels, reference=reference, method="subspace")
    calibration = subspace.refine_fixed_errors(moments.groups, calibration, samples, kept)
    if per_frequency:
        phases_deg = subspace.phase_by_frequency(moments.groups, calibration, samples)
        calibration = replace(calibration, frequency_phase_deg=phases_deg)
    if range_blocks:
        range_phase = subspace.phase_by_range(
            spectra, system, calibration, kept, range_blocks, range_order, stage(progress, 2, 3)
        )
        calibration = replace(calibration, range_phase=range_phase)
    return calibration


def _range_spectra(
    data: Complex, system: AzimuthSystem, motion_m: Floats | None, progress: Progress
) -> Complex:
    """Range spectra free of DC offsets, motion and bistatic phase, scaled for single precision."""
    channels, pulses, samples = data.shape
    corrector = Corrector(system, data.shape, None, motion_m)
    offsets, peak = np.zeros((channels, 1, 1), complex), 0.0
    for block in blocks(pulses, channels * samples):
        offsets += data[:, block].sum(axis=(1, 2), keepdims=True, dtype=complex)
        peak = max(peak, float(np.abs(data[:, block]).max()))
    if not np.isfinite(offsets).all():
        raise InputError("the capture holds a sample that is not finite")
    precision = np.result_type(data.dtype, np.complex64)
    offsets = (offsets / (pulses * samples)).astype(precision)
    scales = (system.bistatic_phasors(samples).conj() / (peak or 1)).astype(precision)

    spectra = np.empty(data.shape, np.complex64)
    for block in blocks(pulses, channels * samples, progress):
        echoes = (data[:, block] - offsets) * scales[:, None, None]
        spectra[:, block] = corrector.range_spectra(echoes, block)
    return spectra


def _check_method(system: AzimuthSystem, method: str, reference: int, variant: bool) -> None:
    if method not in METHODS:
        raise InputError(f"the method must be {' or '.join(METHODS)}, not {method!r}")
    if system.channels < 2:
        raise InputError("too few channels: it takes two to measure a mismatch")
    if not 0 <= reference < system.channels:
        raise InputError(f"the reference must be 0 to {system.channels - 1}, not {reference}")
    if method == "xcorr" and variant:
        raise InputError("a phase for each frequency or range block needs the subspace method")
    if method == "subspace" and not subspace.has_noise_subspace(system, system.channels):
        raise InputError(
            f"too few channels for the subspace method: {system.ambiguities:.3g} ambiguities "
            f"leave none of {system.channels} channels spare in most Doppler bins; use xcorr"
        )


def _check_range_blocks(
    system: AzimuthSystem, samples: int, kept: int, range_blocks: int, order: int
) -> None:
    system.require("a range-variant phase", *RANGE_KEYS)
    if not 0 <= order <= MAX_RANGE_ORDER:
        raise InputError(f"the range order must be 0 to {MAX_RANGE_ORDER}, not {order}")
    fewest, most = max(order, 1) + 1, subspace.whole_echoes(system, samples, kept)
    if not fewest <= range_blocks <= most:
        raise InputError(
            f"{range_blocks} range blocks will not do: order {order} needs at least {fewest}, "
            f"and the capture has {most} compressed samples with their whole chirp"
        )
