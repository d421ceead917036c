import math
from dataclasses import replace

import numpy as np
import pytest

from dbfcal.elevation import compress, paper_system
from dbfcal.errors import InputError
from dbfcal.scenario import elevation_echoes
from dbfcal.scenario.elevation import ElevationScene, ErrorLevels
from dbfcal.scenario.elevation_ambiguity import error_free_ambiguity
from tests.model.elevation.echoes import values

SMALL = paper_system(channels=4, duration_s=1e-6)
NO_ERRORS = ErrorLevels(gain_sigma_db=0, phase_range_deg=0)


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def test_errors_have_the_papers_statistics():
    drawn = ErrorLevels().draw(20_000, np.random.default_rng(0))
    assert drawn.gain_db.var() == pytest.approx(1.5, rel=0.03)
    assert (drawn.phase_deg.min(), drawn.phase_deg.max()) == pytest.approx((-10, 10), abs=0.02)


def test_the_response_is_the_truth_with_a_ripple_of_the_stated_size():
    levels = ErrorLevels(delay_range_samples=6, ripple_db=1.2, ripple_deg=2)
    drawn = levels.draw(3, np.random.default_rng(0))
    spectra = np.fft.fft(drawn.apply(np.tile(np.eye(1, 1000, dtype=complex), (3, 1, 1)), 0.8))[:, 0]
    gain_db, phase_deg, delay = values(drawn.against_reference())[2]
    frequencies = np.fft.fftfreq(1000)
    response = (spectra[2] / spectra[0] * np.exp(2j * np.pi * frequencies * delay))[
        (frequencies >= -0.4) & (frequencies < 0.4)
    ]
    gains, phases = 20 * np.log10(np.abs(response)), np.angle(response, deg=True)
    assert (gains.mean(), gains.std()) == pytest.approx((gain_db, 1.2), abs=0.01)
    assert (phases.mean(), phases.std()) == pytest.approx((phase_deg, 2), abs=0.01)


def test_clutter_is_a_sum_of_point_echoes(monkeypatch):
    # A line long enough for the path delay to change along it.
    system = paper_system(duration_s=3e-6, line_samples=60_000, tilt_deg=40)
    reach = 900 + 32
    cells = np.zeros((1, 60_000 + 2 * reach), np.complex64)
    cells[0, reach + 58_000] = 1
    monkeypatch.setattr(elevation_echoes, "gaussian", lambda rng, shape: cells)
    clutter = elevation_echoes.clutter_echo(system, 1, None, order=1)[:, 0]
    point = elevation_echoes.point_echo(system, 58_000, order=1)
    clutter, point = (compress(each, system)[:, 57_998:58_003] for each in (clutter, point))
    np.testing.assert_allclose(clutter / clutter[0, 2], point / point[0, 2], atol=3e-3)


def test_powers_are_as_stated():
    empty = ElevationScene(system=SMALL, errors=NO_ERRORS, targets=(), ambiguities=False)
    assert power_db(empty.capture()) == pytest.approx(-20, abs=0.1)
    assert power_db(replace(empty, clutter_db=6).capture()) == pytest.approx(6, abs=0.15)
    target = replace(empty, targets=None, snr_db=math.inf).capture()
    assert power_db(target[..., 200:700]) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("follows", "expected_db"), [(True, -14), (False, -20)])
def test_noise_follows_the_gain_or_not(follows, expected_db):
    errors = replace(NO_ERRORS, fixed_gain_db=(0, 6, 0, 0))
    scene = ElevationScene(system=SMALL, errors=errors, targets=(), noise_follows_gain=follows)
    assert power_db(scene.capture()[1]) == pytest.approx(expected_db, abs=0.15)


def test_ambiguities_have_the_level_of_the_antenna_pattern():
    system = paper_system(bandwidth_hz=20e6, look_deg=40.4)
    sample = system.line_samples // 2
    offsets = np.array([-72, 72])
    steps = system.phase_step_turns(system.ambiguous_samples(sample) + offsets)
    apart = steps - system.phase_step_turns(sample + offsets)
    pattern = np.sinc(steps) ** 2 * np.sinc(12 * apart) / np.sinc(apart)
    found = error_free_ambiguity(ElevationScene(system=system))
    np.testing.assert_allclose(10 * np.log10(found), 20 * np.log10(np.abs(pattern)), atol=1)


def test_a_seed_gives_one_capture_and_each_block_new_errors():
    scene = ElevationScene(system=SMALL, pulses=5, block=2, clutter_db=-10)
    assert scene.capture().shape == scene.shape == (4, 5, 900)
    np.testing.assert_array_equal(scene.capture(), scene.capture())
    assert not np.array_equal(scene.capture(), replace(scene, seed=1).capture())
    assert len({block[1].gain_db for block in scene.truth()}) == 3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pulses": 0}, "pulses must be"),
        ({"block": 0}, "block must be"),
        ({"seed": -1}, "seed must be"),
        ({"snr_db": math.nan}, "snr_db must be"),
        ({"clutter_db": math.inf}, "clutter_db must be"),
        ({"targets": (900,)}, "outside the line"),
        ({"pulses": 1 << 20, "block": 1 << 20}, "lower block"),
        ({"errors": ErrorLevels(fixed_gain_db=(1, 2))}, "each of 4 channels"),
    ],
)
def test_a_bad_scene_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        ElevationScene(system=SMALL, **changes).capture()
