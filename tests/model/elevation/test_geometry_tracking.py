"""Tracking in the paper's scene. A shorter pulse or a narrower band keeps the quick tests small."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.elevation import TABLE_3
from dbfcal.elevation import paper_system, track_errors
from dbfcal.scenario.elevation import ElevationScene, ErrorLevels
from dbfcal.scenario.elevation_ambiguity import ambiguity, error_free_ambiguity
from tests.model.elevation.echoes import assert_close, values, worst_miss

SHORT = paper_system(duration_s=3e-6)
NARROW = paper_system(bandwidth_hz=50e6)
LARGE_ERRORS = ErrorLevels(gain_sigma_db=2, phase_range_deg=360, delay_range_samples=16)


def assert_tracked(scene, **limits):
    track = track_errors(scene.capture(), block=scene.block, system=scene.system)
    for block, truth in zip(track, scene.truth(), strict=True):
        assert_close(block.channels, values(truth), **limits)


@pytest.mark.parametrize("noise_follows_gain", [True, False])
@pytest.mark.parametrize("system", [SHORT, NARROW], ids=["short", "narrow"])
def test_12_channels_redrawn_every_8_pulses(system, noise_follows_gain):
    assert_tracked(ElevationScene(system=system, pulses=22, noise_follows_gain=noise_follows_gain))


def test_the_eight_channels_of_table_3():
    assert_tracked(ElevationScene(system=replace(SHORT, channels=8), errors=TABLE_3))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"targets": (), "clutter_db": 0},
        {"errors": TABLE_3, "system": paper_system(channels=8)},
    ],
    ids=["target", "clutter", "table 3"],
)
def test_the_full_system_of_table_1(changes):
    assert_tracked(ElevationScene(**{"system": paper_system()} | changes))


@pytest.mark.parametrize("down_chirp", [False, True])
@pytest.mark.parametrize("target", [1000, 10_500.4, 20_000])
def test_geometry_is_not_mistaken_for_channel_error(target, down_chirp):
    system = paper_system(
        bandwidth_hz=50e6, line_samples=21_000, tilt_deg=40, down_chirp=down_chirp
    )
    quiet = {"snr_db": math.inf, "ambiguities": False, "pulses": 1}
    scene = ElevationScene(system=system, targets=(target,), errors=LARGE_ERRORS, **quiet)
    assert_tracked(scene, gain_db=0.02, phase_deg=0.05, delay=0.002)
    (blind,) = track_errors(scene.capture())
    assert worst_miss(blind.channels, values(scene.truth()[0]))[1] > 90


def test_clutter_under_a_long_wideband_pulse_leaves_no_phase_bias():
    scene = ElevationScene(
        system=paper_system(), pulses=1, targets=(), clutter_db=0, ambiguities=False, snr_db=60
    )
    assert_tracked(scene, gain_db=0.02, phase_deg=0.15, delay=0.002)


def test_ambiguous_clutter_is_not_mistaken_for_channel_error():
    scene = ElevationScene(system=SHORT, pulses=32, block=32, targets=(), clutter_db=0)
    assert_tracked(scene, gain_db=0.06, phase_deg=0.3, delay=0.004)


@pytest.mark.parametrize("channels", [3, 4, 6])
def test_arrays_too_small_for_nulls_still_measure_a_lone_target(channels):
    system = replace(SHORT, channels=channels)
    assert_tracked(ElevationScene(system=system, ambiguities=False, errors=LARGE_ERRORS))


def test_an_ambiguity_on_a_grating_lobe_does_not_null_the_echo():
    far = SHORT.ambiguous_samples(SHORT.middle_sample)[1]
    system = replace(SHORT, spacing_m=SHORT.spacing_m / SHORT.phase_step_turns(far))
    assert_tracked(ElevationScene(system=system))


def test_another_reference_with_geometry():
    scene = ElevationScene(system=NARROW, pulses=8)
    (block,) = track_errors(scene.capture(), system=NARROW, reference=7)
    truth = values(scene.truth()[0])
    assert_close(block.channels, truth - truth[7])


def test_compression_finds_a_target_below_the_noise():
    scene = ElevationScene(system=SHORT, pulses=8, snr_db=-10, ambiguities=False)
    assert_tracked(scene, gain_db=1, phase_deg=7, delay=0.15)


def ambiguity_levels_db(system, errors, seeds, pulses, blocks):
    """Near and far levels over the error-free ones: uncorrected, then for each block length."""
    ratios = []
    for seed in range(seeds):
        scene = ElevationScene(system=system, pulses=pulses, errors=errors, seed=seed)
        capture = scene.capture()
        tracks = [track_errors(capture, block=each, system=system) for each in blocks]
        ratios.append([ambiguity(scene, track) for track in (None, *tracks)])
    return 10 * np.log10(np.mean(ratios, axis=0) / error_free_ambiguity(scene))


@pytest.mark.parametrize(
    "errors",
    [ErrorLevels(phase_range_deg=0), ErrorLevels(gain_sigma_db=0)],
    ids=["amplitude", "phase"],
)
def test_the_ambiguity_level_returns_to_the_error_free_one_over_50_seeds(errors):
    before, after = ambiguity_levels_db(SHORT, errors, seeds=50, pulses=8, blocks=[8])
    assert before.max() > 2
    assert np.abs(after).max() < 0.5


def test_a_fixed_correction_falls_short():
    before, fixed, tracked = ambiguity_levels_db(SHORT, ErrorLevels(), 4, 32, [None, 8])[:, 0]
    assert before > fixed > tracked + 2


@pytest.mark.long
def test_the_ambiguity_level_returns_in_the_full_system_over_50_seeds():
    before, after = ambiguity_levels_db(paper_system(), ErrorLevels(), 50, 8, [8])
    print("over the error-free level, before and after:", before, after)
    assert before.max() > 2
    assert np.abs(after).max() < 0.5
