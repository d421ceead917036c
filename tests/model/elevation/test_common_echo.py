"""Tracking with no geometry."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.elevation import TABLE_3
from dbfcal.elevation import correct_errors, track_errors
from dbfcal.elevation.region import strongest_region
from tests.model.elevation.echoes import (
    assert_close,
    common_echo,
    random_errors,
    values,
    worst_miss,
)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("scaled", [True, False])
@pytest.mark.parametrize("chirp", [None, 500, -500])
def test_12_channels_redrawn_every_8_pulses_and_a_short_last_block(rng, chirp, scaled):
    truth = [random_errors(rng, 12) for _ in range(4)]
    options = {"chirp": chirp and abs(chirp), "band": np.copysign(0.8, chirp or 1)}
    blocks = [common_echo(rng, each, scaled=scaled, **options) for each in truth]
    track = track_errors(np.concatenate(blocks, axis=1)[:, :30], block=8)
    assert [(each.first_pulse, each.pulses) for each in track] == [(0, 8), (8, 8), (16, 8), (24, 6)]
    for block, errors in zip(track, truth, strict=True):
        assert_close(block.channels, errors)


@pytest.mark.parametrize("scaled", [True, False])
def test_the_eight_channels_of_table_3(rng, scaled):
    errors = np.transpose([TABLE_3.fixed_gain_db, TABLE_3.fixed_phase_deg, np.zeros(8)])
    for block in track_errors(common_echo(rng, errors, pulses=32, scaled=scaled), block=8):
        assert_close(block.channels, errors)


def test_the_scatter_is_at_the_cramer_rao_bound(rng):
    misses = []
    for _ in range(40):
        errors = random_errors(rng, 6) * [1, 0.5, 1]
        (block,) = track_errors(common_echo(rng, errors, chirp=256, samples=512, snr_db=10))
        misses.append((values(block.channels) - errors)[1:, :2])
    bound = np.array([20 / np.log(10), 180 / np.pi]) / np.sqrt(10 * 8 * 256)
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(misses), axis=(0, 1))), bound, rtol=0.2)


@pytest.mark.parametrize("scaled", [True, False])
def test_noise_biases_the_papers_ratio_and_not_the_default(rng, scaled):
    errors = random_errors(rng, 12)
    capture = common_echo(rng, errors, pulses=32, samples=2048, snr_db=5, scaled=scaled)
    bias = {
        method: np.mean((values(track_errors(capture, method=method)[0].channels) - errors)[1:, 0])
        for method in ("closure", "ratio")
    }
    assert abs(bias["closure"]) < 0.05
    assert bias["ratio"] < -1.5


@pytest.mark.parametrize("method", ["closure", "ratio"])
def test_phases_on_both_sides_of_180_degrees(rng, method):
    errors = np.array([[0, 0, 0], [1, 179, 0], [-1, -179, 0], [2, 180, 0.5]])
    (block,) = track_errors(common_echo(rng, errors, chirp=500, snr_db=30), method=method)
    assert_close(block.channels, errors)
    assert all(-180 < each.phase_deg <= 180 for each in block.channels)


def test_the_papers_phase_is_weighted_to_the_middle_of_the_band(rng):
    capture = common_echo(rng, np.zeros((3, 3)), snr_db=60, band=1)
    bowl = np.radians(12) * (2 * np.fft.fftfreq(1024)) ** 2
    capture[1] = np.fft.ifft(np.fft.fft(capture[1]) * np.exp(1j * bowl))
    kaiser_mean = 12 * np.average(np.linspace(-1, 1, 999) ** 2, weights=np.kaiser(999, 2.5))
    for method, expected in (("ratio", kaiser_mean), ("closure", 4.0)):
        phase_deg = track_errors(capture, method=method)[0].channels[1].phase_deg
        assert phase_deg == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(
    ("channels", "options"),
    [
        (2, {"scaled": False, "snr_db": 8, "pulses": 128}),
        (2, {"band": 1.0}),
        (3, {"scaled": False}),
        (64, {}),
        (4, {"band": 1.0}),
        (4, {"band": 0.4, "center": 0.2, "snr_db": 30}),
        (4, {"band": 0.5, "center": 0.4, "snr_db": 30}),
        (4, {"band": 0.5, "center": -0.4, "snr_db": 30, "chirp": 500}),
        (4, {"snr_db": 300}),
        (4, {"pulses": 1, "samples": 128, "snr_db": 40}),
    ],
)
def test_any_array_size_and_band(rng, channels, options):
    errors = random_errors(rng, channels)
    assert_close(track_errors(common_echo(rng, errors, **options))[0].channels, errors)


def test_long_delays_cost_no_gain_when_the_echo_fills_the_line(rng):
    errors = np.array([[0, 0, 0], [0, 0, 60.5], [0, 0, -60.5]])
    (block,) = track_errors(common_echo(rng, errors, samples=256, snr_db=60))
    assert_close(block.channels, errors, gain_db=0.03)


@given(st.integers(0, 4), st.floats(-20, 20), st.integers(0, 1000))
def test_any_reference_scale_and_dc_offset(reference, decades, seed):
    rng = np.random.default_rng(seed)
    errors = random_errors(rng, 5)
    capture = common_echo(rng, errors, pulses=2, samples=256, snr_db=40)
    offsets = 4.5 * np.exp(2j * np.pi * rng.random((5, 1, 1)))
    (block,) = track_errors((capture + offsets) * 10**decades, reference=reference)
    assert_close(block.channels, errors - errors[reference])
    assert values(block.channels)[reference].tolist() == [0, 0, 0]


def test_the_region_closes_in_on_a_short_weak_echo(rng):
    errors = random_errors(rng, 6)
    (block,) = track_errors(common_echo(rng, errors, samples=8192, chirp=100, snr_db=5))
    assert 3900 < block.region.start < 4046 and 4146 < block.region.stop < 4300
    assert_close(block.channels, errors, gain_db=0.6, phase_deg=4, delay=0.1)


def test_a_region_of_given_length_takes_the_stronger_of_two_echoes(rng):
    weak, strong = random_errors(rng, 4), random_errors(rng, 4)
    halves = [common_echo(rng, weak, chirp=500), 3 * common_echo(rng, strong, chirp=500)]
    (block,) = track_errors(np.concatenate(halves, axis=-1), region_samples=600)
    assert_close(block.channels, strong)


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=400), st.none() | st.integers(1, 500))
def test_a_region_is_always_a_part_of_the_line(power, length):
    region = strongest_region(np.array(power), length)
    assert 0 <= region.start < region.stop <= len(power)


@pytest.mark.parametrize("center", [0.0, 0.4])
def test_correction_makes_every_channel_the_reference(rng, center):
    options = {"chirp": 500, "band": 0.5, "center": center, "snr_db": 60}
    blocks = [common_echo(rng, random_errors(rng, 4), **options) for _ in range(2)]
    capture = np.concatenate(blocks, axis=1)
    corrected = correct_errors(capture, track_errors(capture, block=8))
    assert np.mean(np.abs(corrected - capture[0]) ** 2) < 1e-5


@pytest.mark.parametrize("method", ["closure", "ratio"])
def test_the_radar_recording_in_blocks_of_4(recordings, method):
    expected = json.loads((recordings / "expected.json").read_text())["mountaintop-14ch"]
    errors = np.array([(e["gain_db"], e["phase_deg"], e["delay_samples"]) for e in expected])
    track = track_errors(np.load(recordings / "mountaintop-14ch.npy"), block=4, method=method)
    assert len(track) == 4
    print("worst", np.max([worst_miss(each.channels, errors) for each in track], axis=0))
    for block in track:
        assert_close(block.channels, errors)
