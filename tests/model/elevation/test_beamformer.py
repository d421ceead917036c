import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dbfcal.elevation import beamform, compress, paper_system, steering_weights
from dbfcal.elevation.shift import advance
from dbfcal.errors import InputError
from dbfcal.scenario.elevation_echoes import point_echo

# The paper's pulse length and scan, at a tenth of its bandwidth, over nearly the whole swath.
SWATH = {"bandwidth_hz": 50e6, "line_samples": 21_000}


def loss_db(system, sample, **options):
    echo = point_echo(system, sample)
    peak = np.abs(compress(beamform(echo, system, **options), system))
    assert peak.argmax() == sample
    return 20 * np.log10(system.channels * np.abs(echo[0]).max() / peak.max())


@pytest.mark.parametrize("down_chirp", [False, True])
@pytest.mark.parametrize("sample", [1000, 10_500, 20_000])
def test_delays_undo_pulse_extension_across_the_swath(sample, down_chirp):
    system = paper_system(**SWATH, down_chirp=down_chirp)
    assert loss_db(system, sample, delays=False) > 0.8
    assert abs(loss_db(system, sample)) < 0.04


def test_delays_also_undo_the_path_delay_of_a_beam_off_the_normal():
    system = paper_system(duration_s=3e-6, tilt_deg=38)
    assert loss_db(system, 1350, delays=False) > 0.2
    assert abs(loss_db(system, 1350)) < 0.01


def test_weighting_first_is_the_same_with_the_weights_of_earlier_samples():
    system = paper_system(bandwidth_hz=20e6, sample_rate_hz=48e6)
    samples = np.arange(system.line_samples)
    echo = point_echo(system, 1080) * np.exp(-(((samples - 1080) / 200) ** 2))
    delays = system.steering_delays_samples()
    turns = np.arange(12)[:, None] * system.phase_step_turns(samples - delays[:, None])
    paper_order = advance(echo * np.exp(-2j * np.pi * turns), delays).sum(axis=0)
    np.testing.assert_allclose(beamform(echo, system), paper_order, atol=1e-4)
    unshifted = advance(echo * steering_weights(system), delays).sum(axis=0)
    assert np.abs(unshifted - paper_order).max() > 1e-2


def test_compression_gives_the_echo_its_own_amplitude():
    system = paper_system(duration_s=1e-6)
    echo = point_echo(system, 450)[0]
    assert compress(echo, system)[450] == pytest.approx(echo[450], abs=2e-3)


def test_a_capture_of_another_system_is_refused():
    with pytest.raises(InputError, match="the capture has 8 channels of 100 samples"):
        beamform(np.zeros((8, 2, 100), complex), paper_system())


@given(st.floats(-40, 40), st.floats(-0.45, 0.45))
def test_advance_moves_a_pulse_by_any_amount_in_any_band(samples, center):
    def burst(time):
        return np.exp(-(((time - 128) / 8) ** 2) + 2j * np.pi * center * time)

    time = np.arange(256)
    moved = advance(burst(time)[None], np.array([samples]), center=center)
    np.testing.assert_allclose(moved[0], burst(time + samples), atol=1e-9)


def test_advance_wraps_nothing_round_the_line():
    moved = advance(np.ones((1, 100), complex), np.array([30.0]))
    np.testing.assert_allclose(moved[0], np.arange(100) < 70, atol=1e-9)
