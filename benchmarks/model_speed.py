"""The model's speed, and the command line's peak memory as a capture grows to 1 GB."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import dbfcal
from dbfcal.scenario import PulseScenario

_COMMAND = [sys.executable, "-c", "from dbfcal_cli.app import main; main()"]


def calibration_seconds(scenario: PulseScenario) -> float:
    capture, times = scenario.generate().capture, []
    for _ in range(11):
        start = time.process_time()
        dbfcal.calibrate(capture, scenario.chirp, sample_rate_hz=scenario.sample_rate_hz)
        times.append(time.process_time() - start)
    return statistics.median(times)


def write_long_capture(path: Path, scenario: PulseScenario, megabytes: int) -> int:
    """The scenario's pulse, repeated. Returns the count of channel-samples."""
    rows = scenario.generate().capture.astype(np.complex64)
    repeats = megabytes * 10**6 // rows.nbytes
    header = {"descr": "<c8", "fortran_order": False, "shape": (repeats * rows.shape[1], len(rows))}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(repeats):
            file.write(rows.T.tobytes())
    return repeats * rows.size


def run(folder: str, arguments: str) -> tuple[float, float]:
    """CPU seconds and peak memory in MB."""
    process = subprocess.Popen(
        [*_COMMAND, *arguments.split()], cwd=folder, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def main() -> None:
    scenario = PulseScenario()
    print(f"calibrate, standard scenario: {calibration_seconds(scenario):.3f} s of CPU")
    chirp = "--sample-rate 50e6 --bandwidth 40e6 --duration 10e-6"
    for megabytes in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            count = write_long_capture(Path(folder) / "c.npy", scenario, megabytes)
            for arguments in (f"calibrate c.npy {chirp} -o c.json", "apply c.npy c.json -o o.npy"):
                seconds, peak = run(folder, arguments)
                print(
                    f"{arguments.split()[0]}, {megabytes} MB: {count / seconds / 1e6:.1f} million "
                    f"channel-samples for each second of CPU, peak memory {peak:.0f} MB"
                )


if __name__ == "__main__":
    main()
