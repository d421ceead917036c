"""Time and memory to estimate and remove a phase at each range frequency, up to full size.

Usage: azimuth_speed.py [SHARE ...], where 1 is 3 x 15650 x 6000 samples and needs 5 GB.
"""

import resource
import sys
import time

import numpy as np

from dbfcal.azimuth import correct_channels, estimate_errors
from dbfcal.scenario.azimuth import AzimuthErrors, make_azimuth_scene
from dbfcal.scenario.azimuth_presets import PRESETS
from dbfcal_cli.console import progress

PULSES, SAMPLES = 15650, 6000
ERRORS = AzimuthErrors(phase_deg=(-15, 0, 6.5), phase_spread_deg=(10, 0, 3))


def measure(share: float) -> None:
    system = PRESETS["spaceborne"].system
    pulses, samples = (round(each * share**0.5) for each in (PULSES, SAMPLES))
    with progress("Simulating") as bar:
        scene = make_azimuth_scene(
            system, ERRORS, pulses=pulses, samples=samples, snr_db=20, reference=1, progress=bar
        )
    wall, cpu = time.perf_counter(), time.process_time()
    with progress("Estimating") as bar:
        found = estimate_errors(scene.data, system, reference=1, per_frequency=True, progress=bar)
    with progress("Compensating") as bar:
        correct_channels(scene.data, system, calibration=found, progress=bar)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu

    in_band = np.abs(system.range_frequencies_hz(samples)) < system.chirp.bandwidth_hz / 2
    left = np.angle(found.response(samples) / scene.truth.response(samples), deg=True)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(
        f"3 x {pulses} x {samples}: {wall:.1f} s wall, {cpu:.1f} s CPU, "
        f"{1e9 * cpu / scene.data.size:.0f} ns a sample, {peak_gb:.2f} GB peak, "
        f"{np.sqrt(np.mean(left[::2, in_band] ** 2)):.2f} degrees RMS left"
    )


if __name__ == "__main__":
    for each in sorted(map(float, sys.argv[1:] or (0.1, 0.3, 1))):
        measure(each)
