"""Real recordings, through the command line, against an independent estimate."""

import numpy as np
import pytest

from dbfcal import ChannelError, read_calibration
from dbfcal.scenario.pulse import mismatch
from tests.model.scenes import assert_within, noise, recorded

ENGINES = pytest.mark.parametrize(
    "engine", ["model", pytest.param("verilator", marks=pytest.mark.slow)]
)
SONAR = ["--bandwidth", "80kHz", "--duration", "2.048ms", "--center", "5kHz", "--fft-size", 1024]


def calibrate(cli, capture, engine, taps, *options):
    done = cli(
        "calibrate",
        capture,
        *options,
        "--engine",
        engine,
        "--fractional-taps",
        taps,
        "-o",
        "cal.json",
    )
    assert done.status == 0, done.stderr
    result = read_calibration("cal.json")
    assert result.bit_exact is (True if engine == "verilator" else None)
    return result


@ENGINES
@pytest.mark.parametrize(("taps", "delay"), [(0, 0.5), (12, 0.02)])
def test_the_radar_array(cli, recordings, engine, taps, delay):
    result = calibrate(cli, recordings / "mountaintop-14ch.npy", engine, taps)
    assert result.pulses == 16
    assert_within(result, recorded(recordings, "mountaintop-14ch"), 0.1, 0.5, delay)


@ENGINES
@pytest.mark.parametrize(("taps", "limits"), [(0, (0.5, 3, 0.5)), (12, (0.2, 1.5, 0.04))])
def test_the_sonar(cli, recordings, engine, taps, limits):
    result = calibrate(cli, recordings / "ek80-sphere-4ch.sigmf-meta", engine, taps, *SONAR)
    assert_within(result, recorded(recordings, "ek80-sphere-4ch"), *limits)


@ENGINES
@pytest.mark.parametrize("replica", ["chirp", "recorded"])
def test_the_sentinel_pulse_with_injected_errors(cli, recordings, engine, replica):
    path = recordings / "sentinel1-txcal.npy"
    pulse = np.load(path).ravel()
    errors = [ChannelError(*row) for row in [(0, 0, 0), (3, 170, 8), (-4, -95, -7), (1, 20, 2)]]
    np.save("four.npy", mismatch(pulse, errors) + noise(0, 4, len(pulse)) * pulse.std() / 3)
    chirp = ["--sample-rate", 66.728395e6, "--bandwidth", 59.409e6, "--duration", 44.1724e-6]
    waveform = chirp if replica == "chirp" else ["--replica", path]
    assert_within(calibrate(cli, "four.npy", engine, 0, *waveform), errors, 0.5, 3.5, 0)
