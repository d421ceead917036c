from dataclasses import replace

import numpy as np
import pytest

from dbfcal import Capture, ChannelError, Chirp, InputError, apply
from dbfcal.formats import capture as capture_module
from dbfcal.scenario.pulse import mismatch
from tests.model.scenes import ERRORS, STANDARD, band_noise, run

QUIET = replace(STANDARD, channels=4, snr_db=60)
ENGINES = pytest.mark.parametrize("engine", ["model", "float"])


@pytest.fixture(scope="module")
def calibration():
    return run(QUIET.generate(0, ERRORS).capture)


def residual_db(channels, wanted):
    inner = slice(100, -100)
    error = np.mean(abs(channels - wanted)[..., inner] ** 2, axis=-1)
    return 10 * np.log10(error.max() / np.mean(abs(wanted) ** 2))


def test_noise_over_the_band_comes_out_of_every_channel_as_it_entered_the_reference():
    errors = [ChannelError(k % 7 - 3, 47 * k, k / 2 - 4 + k / 32) for k in range(16)]
    errors[0] = ChannelError()
    result = run(replace(QUIET, channels=16).generate(0, errors).capture)
    capture = np.rint(3000 * mismatch(band_noise(0, 8192), errors))
    assert residual_db(apply(capture, result), capture[0]) < -42


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e7])
@pytest.mark.parametrize(("engine", "limit_db"), [("model", -42), ("float", -60)])
def test_the_units_are_kept(calibration, unit, engine, limit_db):
    capture = unit * mismatch(band_noise(0, 2048), ERRORS)
    assert residual_db(apply(capture, calibration, engine=engine), capture[0]) < limit_db


def test_floating_point_follows_a_band_over_nyquist():
    chirp = Chirp(bandwidth_hz=20e6, duration_s=10e-6, center_hz=22e6)
    scene = replace(QUIET, chirp=chirp).generate(0, ERRORS)
    corrected = apply(scene.noise_free, run(scene.capture, chirp), engine="float")
    assert residual_db(corrected, scene.noise_free[0]) < -40


@ENGINES
def test_shapes_are_kept_and_the_beam_is_the_sum(calibration, engine):
    capture = replace(QUIET, pulses=3).generate(1, ERRORS).capture
    corrected = apply(capture, calibration, engine=engine)
    assert corrected.shape == capture.shape
    np.testing.assert_allclose(
        apply(capture, calibration, beam=True, engine=engine), corrected.sum(0)
    )
    np.testing.assert_allclose(
        apply(capture[:, 1].T, calibration, engine=engine), corrected[:, 1].T
    )
    assert apply(capture[:, 1], calibration, beam=True, engine=engine).shape == (1024,)


@ENGINES
def test_pieces_join_without_a_seam(calibration, engine, monkeypatch):
    capture = np.rint(3000 * mismatch(band_noise(0, 3000), ERRORS))
    whole = apply(capture, calibration, engine=engine)
    monkeypatch.setattr(capture_module, "BLOCK_VALUES", 4 * 333)
    np.testing.assert_allclose(apply(capture, calibration, engine=engine), whole, atol=1e-6)


@ENGINES
@pytest.mark.parametrize("unit", [1, 1e-3])
def test_dc_is_removed_on_request(engine, unit):
    dc = np.array([[900 - 40j], [-300j], [1200], [-77 + 5j]])
    result = run(unit * (QUIET.generate(0, ERRORS).capture + dc))
    capture = unit * (np.rint(500 * mismatch(band_noise(0, 2048), ERRORS)) + dc)
    wanted = capture[0] - unit * dc[0]
    assert residual_db(apply(capture, result, remove_dc=True, engine=engine), wanted) < -40
    assert residual_db(apply(capture, result, engine=engine), wanted) > 0


@ENGINES
def test_a_failed_channel_passes_through_and_stays_out_of_the_beam(engine):
    capture = QUIET.generate(0, ERRORS).capture
    dead = capture.copy()
    dead[2] = 0
    corrected, beam = (apply(capture, run(dead), beam=b, engine=engine) for b in (False, True))
    assert abs(corrected[2] - capture[2]).max() < 2
    np.testing.assert_allclose(beam, corrected[[0, 1, 3]].sum(axis=0), atol=1e-6)


def test_another_array_or_sample_rate_is_refused(calibration):
    with pytest.raises(InputError, match="add --select 0,1,2,3"):
        apply(np.ones((5, 64), complex), calibration)
    with pytest.raises(InputError, match="is sampled at 1e"):
        apply(Capture.from_array(np.ones((4, 64), complex), 1e6), calibration)
