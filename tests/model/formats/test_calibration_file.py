import json
from dataclasses import astuple, replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dbfcal import (
    ChannelError,
    Chirp,
    Coefficients,
    InputError,
    Status,
    calibrate,
    read_calibration,
    write_calibration,
)
from dbfcal.formats.calibration_file import read_offsets
from dbfcal.scenario.pulse import PulseScenario
from tests.model.formats.settings_files import FIXTURES, SAVED_AS, damages, read_or_refuse

CAL, OFFSETS = FIXTURES / "cal-v1.json", FIXTURES / "offsets-v1.toml"


def places(value, path=()):
    """The path to every value in a JSON document."""
    keys = (
        range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else ()
    )
    return [each for key in keys for each in [(*path, key), *places(value[key], (*path, key))]]


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    """The version 1 file, with the value at each path replaced, or removed if it is `...`."""
    path = tmp_path_factory.mktemp("edited") / "cal.json"

    def edit(changes):
        document = json.loads(CAL.read_text())
        for (*parents, key), value in changes.items():
            holder = document
            for each in parents:
                holder = holder[each]
            holder[key] = value
            if value is ...:
                del holder[key]
        path.write_text(json.dumps(document))
        return path

    return edit


def test_version_1_is_still_read():
    found = read_calibration(CAL)
    assert [each.status for each in found.channels] == [Status.OK, Status.OK, Status.NO_SIGNAL]
    second = found.channels[1]
    assert (second.gain_db, second.phase_deg) == pytest.approx((2, -120), abs=1.5)
    assert second.delay_samples == pytest.approx(3.25, abs=0.03)
    assert found.chirp == Chirp(bandwidth_hz=40e6, duration_s=10e-6)
    assert (found.sample_rate_hz, found.window, found.config.channels) == (50e6, 1024, 3)
    stored = [each["coefficients"] for each in json.loads(CAL.read_text())["channels"]]
    assert found.coefficients[:2] == tuple(Coefficients(**each) for each in stored[:2])
    assert read_offsets(OFFSETS) == {0: ChannelError(0.25), 1: ChannelError(-0.5, 12.5, 0.125)}


@pytest.mark.parametrize("engine", ["model", "float"])
@pytest.mark.parametrize(("known", "unit"), [(True, 1), (True, 1e-7), (False, 1)])
def test_a_calibration_survives_its_file(tmp_path, engine, known, unit):
    scenario = PulseScenario(channels=3, dc_db=-10)
    capture = scenario.generate(1).capture * unit
    waveform = scenario.chirp if known else None
    made = calibrate(capture, waveform, sample_rate_hz=50e6, reference=1, engine=engine)
    made = replace(made, bit_exact=False, words_compared=7, calibration_cycles=9)
    write_calibration(tmp_path / "cal.json", made)
    assert read_calibration(tmp_path / "cal.json") == made


def test_a_failed_write_keeps_the_earlier_file(tmp_path, monkeypatch):
    def interrupted(path, text, **options):
        path.write_bytes(text[:40].encode())
        raise KeyboardInterrupt

    path = tmp_path / "cal.json"
    path.write_text("earlier")
    monkeypatch.setattr(Path, "write_text", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_calibration(path, read_calibration(CAL))
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("key", "value", "word", "expected"),
    [
        ("gain_db", "-6.0206 dB", "gain", 2 << 24),
        ("phase_deg", 90, "phase", 3 << 22),
        ("delay_samples", -1.5, "delay", 3 << 15),
        ("dc_i", 10, "dc_i", 160),
    ],
)
def test_edited_errors_overrule_the_words(edited, key, value, word, expected):
    words = read_calibration(edited({("channels", 1, key): value})).coefficients
    assert getattr(words[1], word) == pytest.approx(expected, rel=1e-5)
    assert words[0] == read_calibration(CAL).coefficients[0]


def test_edited_words_do_not_overrule_the_errors(edited):
    found = read_calibration(edited({("channels", 1, "coefficients", "phase"): 5}))
    assert found.coefficients[1].phase == read_calibration(CAL).coefficients[1].phase


def test_a_channel_marked_as_failed_loses_its_words(edited):
    found = read_calibration(edited({("channels", 1, "status"): "Uncalibrated"}))
    assert found.coefficients[1] == Coefficients()


def test_the_errors_alone_are_enough(tmp_path):
    rows = [
        {"index": 4, "gain_db": 0, "phase_deg": 0, "delay_samples": 0},
        {"index": 2, "gain_db": 0, "phase_deg": "180 deg", "delay_samples": 700},
    ]
    (tmp_path / "cal.json").write_text(json.dumps({"channels": rows, "method": "xcorr"}))
    found = read_calibration(tmp_path / "cal.json")
    assert (found.ok, found.reference, found.config.max_delay) == (True, 4, 700)
    assert astuple(found.coefficients[1])[:3] == (1 << 24, 1 << 23, -700 << 16)


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        (("scale",), None, "scale must be a number"),
        (("start",), -1, "start is -1"),
        (("band_width",), 40e6, "band_width is 4e\\+07"),
        (("reference",), 3, "none of its channels"),
        (("refrence",), 0, "did you mean reference"),
        (("config", "channels"), 4, "lists 3 channels"),
        (("chirp", "duration_s"), 0, "duration"),
        (("channels", 1, "index"), 0, "each listed once"),
        (("channels", 1, "gain_db"), 60, "past the core's 48 dB"),
        (("channels", 1, "delay_samples"), 40, "past max_delay"),
        (("channels", 1, "dc_i"), ..., "dc_i is missing"),
        (("channels", 2, "status"), "ok", "gain_db must be a number"),
    ],
)
def test_a_wrong_value_is_refused_with_its_cause(edited, place, value, cause):
    with pytest.raises(InputError, match=rf"cal\.json: .*{cause}"):
        read_calibration(edited({place: value}))


@pytest.mark.parametrize("read", [read_calibration, read_offsets])
def test_a_newer_format_is_refused_before_its_keys(edited, read):
    with pytest.raises(InputError, match=r"cal\.json: format 2 is newer"):
        read(edited({("format",): 2, ("channels",): ..., ("new",): 1}))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\n}", ",\n}", "remove the comma"),
        ("{\n", "// mine\n{\n", "no comments"),
        ('"model"', "'model'", "straight double quotes"),
    ],
)
def test_a_slip_in_the_json_is_named(tmp_path, old, new, cause):
    (tmp_path / "cal.json").write_text(CAL.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        read_calibration(tmp_path / "cal.json")


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize(("read", "path"), [(read_calibration, CAL), (read_offsets, OFFSETS)])
def test_every_saved_form_reads_the_same(tmp_path, form, read, path):
    (tmp_path / path.name).write_bytes(SAVED_AS[form](path.read_text()))
    assert read(tmp_path / path.name) == read(path)


def test_a_calibration_serves_as_offsets_unless_a_channel_failed(edited):
    with pytest.raises(InputError, match=r"cal-v1\.json: channel 2 failed"):
        read_offsets(CAL)
    offsets = read_offsets(edited({("channels", 2): ...}))
    assert offsets[1].phase_deg == read_calibration(CAL).channels[1].phase_deg


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("index = 1", "index = 0", "listed twice"),
        ("-0.5", "-500", "channel 1: .* past the core's"),
        ("phase_deg", "phase", "did you mean phase_deg"),
        ("format = 1", "format = 2", "format 2 is newer"),
    ],
)
def test_wrong_offsets_are_refused(tmp_path, old, new, cause):
    (tmp_path / "offsets.toml").write_text(OFFSETS.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"offsets\.toml: .*{cause}"):
        read_offsets(tmp_path / "offsets.toml")


def test_no_truncation_of_a_calibration_is_read(tmp_path):
    data = CAL.read_bytes().rstrip()
    for length in range(0, len(data), 7):
        assert read_or_refuse(read_calibration, tmp_path / "cal.json", data[:length]) is None


def assert_is_what_the_file_says(found, text):
    stated = json.loads(text)["channels"]
    for channel, words, entry in zip(found.channels, found.coefficients, stated, strict=True):
        assert bool(words.flags) == channel.ok
        if channel.ok:
            inverse = ChannelError.from_words(words.gain, words.phase, words.delay)
            assert -inverse.gain_db == pytest.approx(channel.gain_db, abs=1e-3)
            assert -inverse.delay_samples == pytest.approx(channel.delay_samples, abs=1e-4)
            for key in "gain_db", "phase_deg", "delay_samples":
                if isinstance(entry.get(key), int | float):
                    assert getattr(channel, key) == float(entry[key])


@settings(max_examples=200)
@given(data=damages(CAL.read_bytes()))
def test_a_damaged_calibration_is_read_right_or_refused_by_name(edited, data):
    if found := read_or_refuse(read_calibration, edited({}), data):
        assert_is_what_the_file_says(found, data.decode("cp1252", "replace"))


@settings(max_examples=300)
@given(
    place=st.sampled_from(places(json.loads(CAL.read_text()))),
    value=st.sampled_from([..., None, True, "", "x", [], {}, 0, -1, 0.5, 9e307, 10**400])
    | st.floats(),
)
def test_any_value_anywhere_is_read_right_or_refused_by_name(edited, place, value):
    path = edited({place: value})
    if found := read_or_refuse(read_calibration, path, path.read_bytes()):
        assert_is_what_the_file_says(found, path.read_text())


@settings(max_examples=150)
@given(data=damages(OFFSETS.read_bytes()))
def test_damaged_offsets_are_usable_or_refused_by_name(edited, data):
    found = read_or_refuse(read_offsets, edited({}).with_name("offsets.toml"), data)
    for offset in (found or {}).values():
        assert offset.as_offset().gain > 0
