from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dbfcal.azimuth import focus_image, measure_point_target, reconstruct
from dbfcal.errors import InputError
from dbfcal.scenario.azimuth import AzimuthErrors, make_azimuth_scene
from dbfcal.scenario.azimuth_echoes import Targets, simulate_echoes
from dbfcal.scenario.azimuth_presets import PRESETS
from tests.model.azimuth.dealt import noise, system_of

AIRBORNE = PRESETS["airborne"].system
IDEAL = replace(
    AIRBORNE, transmit_length_m=None, receive_length_m=None, near_range_m=1000.0, altitude_m=600.0
)


def point(system, errors=None, samples=192):
    return make_azimuth_scene(system, errors or AzimuthErrors(), pulses=512, samples=samples)


def measured(scene, system, **options):
    return measure_point_target(focus_image(scene.data, system, **options), system)


@given(
    shifts=st.lists(st.floats(-0.08, 0.08), min_size=4, max_size=4),
    centroid=st.floats(-20, 20),
    subbands=st.sampled_from([None, 3, 4]),
)
def test_reconstruction_returns_any_signal_in_the_band(shifts, centroid, subbands):
    places = np.arange(4) / 4 - 1.3 + shifts
    system = system_of(places, 2.6, centroid)
    cycles = (np.round(32 * centroid) + np.arange(-40, 41)) / 32
    amplitudes = noise((len(cycles), 8), np.random.default_rng(0))

    def signal(pulses):
        return np.exp(2j * np.pi * np.outer(pulses, cycles)) @ amplitudes

    data = np.array([signal(np.arange(32) + place) for place in places])
    rebuilt = reconstruct(data, system, subbands=subbands)
    assert np.abs(rebuilt - signal(np.arange(128) / 4)).max() < 1e-3


def test_spare_channels_are_spent_on_noise_when_the_inverse_is_ill_conditioned():
    system = system_of((0, 0.003, 0.35, 0.7), 1.8)
    data = noise((4, 64, 16), np.random.default_rng(0))
    default, inverse = (np.var(reconstruct(data, system, subbands=n)) for n in (None, 4))
    assert default < 1 < 10 < inverse
    with pytest.raises(InputError, match="subbands must be 2 to 4"):
        reconstruct(data, system, subbands=1)


@pytest.mark.parametrize(("centroid_hz", "down"), [(0, False), (900, True), (-900, False)])
def test_a_point_focuses_to_a_sinc_in_its_place(centroid_hz, down):
    system = replace(IDEAL, doppler_centroid_hz=centroid_hz, down_chirp=down)
    found = measured(point(system), system)
    assert (found.row, found.column) == (3 * 256, (192 - 108) // 2)
    # The ideal pattern's edges take 5% from the band.
    assert found.azimuth.resolution_m == pytest.approx(0.886 * 185 / (0.95 * 1097), rel=0.02)
    assert found.range.resolution_m == pytest.approx(0.886 * 3e8 / (2 * 180e6), rel=0.04)
    assert found.azimuth.peak_sidelobe_db == pytest.approx(-13.3, abs=0.4)
    assert found.range.peak_sidelobe_db == pytest.approx(-13.3, abs=0.5)
    assert found.ghost_db < -70


@pytest.mark.parametrize("column", [30, 850])
def test_the_swath_edges_focus_as_well_as_the_middle(column):
    """Here the migration differs from mid-swath's by a sample, which only the scaling removes."""
    system = replace(IDEAL, doppler_centroid_hz=600.0, altitude_m=None)
    range_m = system.ranges_m(np.array([column]))
    sine = system.squint_sine(600.0)
    targets = Targets(
        range_m * sine + 185 * 288 / 659, range_m * np.sqrt(1 - sine**2), np.ones((3, 1))
    )
    data = simulate_echoes(system, targets, np.zeros((576, 3)), np.zeros(3), 1024, lambda *_: None)
    found = measure_point_target(focus_image(data, system), system)
    assert found.column == column
    assert found.azimuth.resolution_m == pytest.approx(0.886 * 185 / (0.95 * 1097), rel=0.02)
    assert found.range.resolution_m == pytest.approx(0.886 * 3e8 / (2 * 180e6), rel=0.04)


def test_hamming_weights_trade_resolution_for_sidelobes():
    found = measured(point(IDEAL), IDEAL, hamming=True)
    assert found.azimuth.resolution_m == pytest.approx(1.30 * 185 / 1097, rel=0.03)
    assert found.azimuth.peak_sidelobe_db < -35


def test_ghost_energy_is_what_theory_gives_for_one_wrong_channel():
    system = replace(IDEAL, prf_hz=2 * 185 / 0.6, doppler_bandwidth_hz=1800.0, wavelength_m=0.01)
    scene = point(system, AzimuthErrors(phase_deg=(0, 0, 10)))
    overlap = 1 - system.prf_hz / (0.95 * 1800)
    expected = overlap * abs(np.exp(1j * np.radians(10)) - 1) ** 2 / 9
    assert measured(scene, system).ghost_energy_db == pytest.approx(
        10 * np.log10(expected), abs=0.3
    )


def test_motion_and_every_kind_of_error_are_undone():
    errors = AzimuthErrors(
        gain_db=(0, 1, -2),
        phase_deg=(0, 30, 170),
        delay_samples=(0, -1.3, 2.6),
        phase_spread_deg=(0, 20, 20),
        motion_m=0.1,
    )
    system = replace(IDEAL, doppler_centroid_hz=300.0)
    ideal = focus_image(point(system).data, system)
    scene = point(system, errors)

    def departure_db(**options):
        image = focus_image(scene.data, system, **options)
        return 20 * np.log10(np.linalg.norm(image - ideal) / np.linalg.norm(ideal))

    assert departure_db(calibration=scene.truth, motion_m=scene.motion_m) < -20
    assert departure_db(calibration=scene.truth, motion_m=scene.motion_m * (0, 1, 1)) > -10
    assert departure_db(calibration=scene.truth, motion_m=scene.motion_m * (1, 0, 0)) > -3
    assert departure_db(motion_m=scene.motion_m) > -3


def test_a_range_variant_phase_is_undone_across_the_swath():
    def image(range_phase_deg, corrected):
        errors = AzimuthErrors(range_phase_deg=range_phase_deg)
        scene = make_azimuth_scene(IDEAL, errors, pulses=256, samples=256, scatterers=50)
        return focus_image(scene.data, IDEAL, calibration=scene.truth if corrected else None)

    ideal = image((), False)
    before, after = (np.linalg.norm(image((0, 10, -10), each) - ideal) for each in (False, True))
    # A target's range sidelobes are corrected for the range that they fall on, not for its own.
    assert after < before / 8


def test_echoes_match_a_chirp_evaluated_sample_by_sample():
    system = replace(AIRBORNE, sample_rate_hz=720e6, down_chirp=True)
    scene = make_azimuth_scene(system, AzimuthErrors(motion_m=0.05), pulses=16, samples=512)
    range_m = system.ranges_m((512 - 360) / 2)
    target = np.array([185 * 8 / 659, np.sqrt(range_m**2 - 1200**2), -1200])
    sender = np.outer(np.arange(16), [185 / 659, 0, 0]) + scene.motion_m
    for data, x in zip(scene.data, system.channel_positions_m, strict=True):
        path_m = sum(np.linalg.norm(target - sender - [at, 0, 0], axis=1) for at in (0, x))[:, None]
        times_s = np.arange(512) / 720e6 - (path_m - 2 * 2000) / 299_792_458
        direct = system.chirp.at(times_s) * np.exp(-2j * np.pi * path_m / 0.03)
        assert np.vdot(direct, data) / np.vdot(direct, direct) == pytest.approx(1, abs=0.005)


def test_focusing_refuses_what_it_cannot_do():
    scene = make_azimuth_scene(IDEAL, AzimuthErrors(), pulses=32, samples=128)
    with pytest.raises(InputError, match="lacks chirp_duration_s, which focusing needs"):
        focus_image(scene.data, replace(IDEAL, chirp_duration_s=None))
    with pytest.raises(InputError, match="check the units"):
        focus_image(scene.data, replace(IDEAL, chirp_duration_s=0.5))
    with pytest.raises(InputError, match=r"must be \(32 pulses, 3\)"):
        focus_image(scene.data, IDEAL, motion_m=np.zeros((31, 3)))
    with pytest.raises(InputError, match="has 2 channels"):
        two = replace(scene.truth, channels=scene.truth.channels[:2])
        focus_image(scene.data, IDEAL, calibration=two)
    with pytest.raises(InputError, match="no usable echo"):
        measure_point_target(focus_image(0 * scene.data, IDEAL), IDEAL)
