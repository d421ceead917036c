import numpy as np
import pytest

from dbfcal.errors import InputError
from dbfcal.formats import read_capture

RATE = 100e6
TIME = np.arange(2000) / RATE


@pytest.fixture
def record(tmp_path):
    def save(baseband, if_hz, offset=0):
        np.save(tmp_path / "if.npy", (baseband * np.exp(2j * np.pi * if_hz * TIME)).real + offset)
        return read_capture(tmp_path / "if.npy", sample_rate_hz=RATE, if_frequency_hz=if_hz)

    return save


@pytest.mark.parametrize("if_hz", [25e6, 75e6, 125e6, 1075e6])
def test_tones_over_the_whole_band_come_out_right_in_any_nyquist_zone(record, if_hz):
    tones = np.exp(2j * np.pi * np.linspace(-23e6, 23e6, 47)[:, None] * TIME + 0.7j)
    error = record(tones, if_hz).read()[:, 0] - tones
    assert np.abs(error[:, 140:-140]).max() < 10 ** (-75 / 20)


def test_an_adc_offset_does_not_become_a_tone(record):
    assert np.abs(record(np.zeros((2, 1)), 21.4e6, offset=1).read()[..., 140:-140]).max() < 2e-4


def test_pieces_join_without_a_seam(record):
    opened = record(np.random.default_rng(1).normal(size=(2, 2000)), 21.4e6)
    pieces = [opened.read(samples=slice(start, start + 700)) for start in (0, 700, 1400)]
    np.testing.assert_allclose(np.concatenate(pieces, axis=2), opened.read(), atol=1e-12)


def test_refusals_say_what_to_give(record, tmp_path):
    with pytest.raises(InputError, match="overlap its own image"):
        record(np.ones((2, 1)), 50e6)
    with pytest.raises(InputError, match="real samples: give --if-frequency"):
        read_capture(tmp_path / "if.npy")
    with pytest.raises(InputError, match="add --sample-rate"):
        read_capture(tmp_path / "if.npy", if_frequency_hz=25e6)


def test_nan_is_named_where_it_was_recorded(record):
    baseband = np.ones((2, 2000))
    baseband[1, 900] = np.nan
    with pytest.raises(InputError, match="channel 1, sample 900 is NaN"):
        record(baseband, 25e6).read()


def test_raw_and_csv_files_hold_real_samples_too(tmp_path):
    real = np.random.default_rng(2).integers(-999, 999, (300, 2))
    np.save(tmp_path / "x.npy", real)
    real.astype("<i2").tofile(tmp_path / "x.bin")
    np.savetxt(tmp_path / "x.csv", real, "%d", ",", header="adc_a,adc_b")
    options = {"sample_rate_hz": RATE, "if_frequency_hz": 25e6, "channels": 2}
    expected = read_capture(tmp_path / "x.npy", **options).read()
    assert np.array_equal(read_capture(tmp_path / "x.csv", **options).read(), expected)
    assert np.array_equal(
        read_capture(tmp_path / "x.bin", dtype="int16", **options).read(), expected
    )
