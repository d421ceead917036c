import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dbfcal.elevation import paper_system
from dbfcal.errors import InputError

SYSTEM = paper_system()


@given(st.floats(0.01, 25))
def test_look_angle_matches_a_point_placed_on_the_sphere(earth_angle_deg):
    angle = math.radians(earth_angle_deg)
    across, down = 6371e3 * math.sin(angle), 7046e3 - 6371e3 * math.cos(angle)
    sample = (math.hypot(across, down) - SYSTEM.near_range_m) * 2 / 299_792_458 * 600e6
    expected = math.degrees(math.atan2(across, down))
    assert SYSTEM.look_angle_deg(sample) == pytest.approx(expected, abs=1e-6)


def test_phase_step_is_the_difference_of_two_exact_paths():
    sample = 200.0
    look, tilt = np.radians([SYSTEM.look_angle_deg(sample), SYSTEM.tilt_deg])
    target = SYSTEM.slant_range_m(sample) * np.array([np.sin(look), -np.cos(look)])
    second_channel = 0.3 * np.array([np.cos(tilt), np.sin(tilt)])
    nearer_m = np.linalg.norm(target) - np.linalg.norm(target - second_channel)
    assert SYSTEM.phase_step_turns(sample) == pytest.approx(nearer_m / 0.0312284, abs=1e-5)
    assert SYSTEM.path_delay_samples(sample) == pytest.approx(-nearer_m / 0.499654, abs=1e-6)


def test_steering_delays_are_equation_6_when_the_normal_is_mid_swath():
    before, after = np.radians(SYSTEM.look_angle_deg(SYSTEM.middle_sample + np.array([-30, 30])))
    scan_rad_s = (after - before) / (60 / 600e6)
    expected_s = np.arange(12) / (500e6 / 30e-6) * 0.3 / SYSTEM.wavelength_m * scan_rad_s
    np.testing.assert_allclose(SYSTEM.steering_delays_samples(), expected_s * 600e6, atol=1e-5)


def test_there_is_no_ambiguity_above_the_ground():
    assert len(SYSTEM.ambiguous_samples(0)) == 2
    steep = paper_system(look_deg=14)
    assert steep.ambiguous_samples(0) == [steep.interval_samples]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"near_range_m": 600e3}, "before the nadir echo"),
        ({"near_range_m": 3100e3}, "beyond the horizon"),
        ({"near_range_m": 899e3}, "transmits during"),
        ({"near_range_m": 955e3}, "transmits during"),
        ({"line_samples": 230_000}, "do not fit"),
        ({"duration_s": 1e-3}, "do not fit"),
        ({"duration_s": 1e-10}, "shorter than one sample"),
        ({"sample_rate_hz": 400e6}, "would alias"),
        ({"carrier_hz": 200e6}, "below 0 Hz"),
        ({"tilt_deg": 95}, "tilt_deg"),
        ({"tilt_deg": math.nan}, "tilt_deg"),
        ({"altitude_m": -1}, "altitude_m must be positive"),
        ({"spacing_m": math.nan}, "spacing_m must be positive"),
        ({"prf_hz": math.inf}, "prf_hz must be positive"),
        ({"channels": 1}, "channels must be from 2"),
    ],
)
def test_impossible_geometry_is_refused_with_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        replace(SYSTEM, **change)


@pytest.mark.parametrize("look_deg", [0, -5, 70, math.nan])
def test_a_look_angle_that_misses_the_ground_is_refused(look_deg):
    with pytest.raises(InputError, match="misses the ground"):
        paper_system(look_deg=look_deg)
