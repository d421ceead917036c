import pytest
from hypothesis import given
from hypothesis import strategies as st

from dbfcal.errors import InputError
from dbfcal.formats.quantities import parse_quantity
from dbfcal.formats.settings import Settings, read_json, read_toml

TOML = '# Prüfstand\nFFT-Size =\u00a01024\nRate = "40 MHz"\n[Site]\npositions_m = [0, "5 cm"]\n'
JSON = '{"FFT_SIZE": 1024.0,\n"rate": 4e7, "by": "Jörg", "site": {"Positions_M": [0, 0.05]}}\n'


@pytest.mark.parametrize(
    ("unit", "expected", "spellings"),
    [
        ("Hz", 40e6, ["40e6", "40MHz", "40 mhz", "40 MHZ", "40M", "0,04 GHz", "40 MS/s", "40Msps"]),
        ("Hz", 40e6, [40_000_000, "40_000_000", "40,000,000", "40 000 kHz", "+4E+07 Hz"]),
        ("s", 10e-6, ["10us", "10 \u00b5s", "10 \u03bcs", "10US", "0.01 ms", "10000ns"]),
        ("m", -0.05, ["-5 cm", "\u221250mm", "-.05m"]),
        ("m/s", 7600, ["7.6 km/s", "7,6 KM/S"]),
        ("dB", 3, ["3 dB", "3db"]),
    ],
)
def test_quantities_are_exact(unit, expected, spellings):
    assert {parse_quantity(each, unit, "x") for each in spellings} == {expected}


@pytest.mark.parametrize(
    "typed",
    ["10us", "", "MHz", "nan", "1e999", "1,250 MHz", "40 mHz", "4 0", "10\u2076", True, None, [1]],
)
def test_wrong_or_ambiguous_quantities_are_refused(typed):
    with pytest.raises(InputError, match=r"^--bandwidth"):
        parse_quantity(typed, "Hz", "--bandwidth")


@given(st.floats(-1e300, 1e300))
def test_any_printed_number_reads_back(value):
    assert parse_quantity(f"{value!r} Hz", "Hz", "x") == value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("read", "text"), [(read_toml, TOML), (read_json, JSON)], ids=["toml", "json"]
)
def test_saved_forms(tmp_path, read, text, encoding, line_end):
    (tmp_path / "file").write_bytes(text.replace("\n", line_end).encode(encoding))
    settings = read(tmp_path / "file")
    assert settings.integer("fft_size") == 1024
    assert settings.quantity("rate", "Hz") == 40e6
    assert settings.table("site").quantities("positions_m", "m") == [0, 0.05]


def test_defaults_and_spellings_of_values():
    settings = Settings({"gain": None, "on": "Yes", "status": "No Signal"}, "f")
    assert settings.number("gain", None) is None
    assert settings.integer("absent", 7) == 7
    assert settings.boolean("on") is True
    assert settings.choice("status", ["ok", "no_signal"]) == "no_signal"
    assert settings.check_format(1) == 1


@pytest.mark.parametrize(
    ("values", "use", "message"),
    [
        ({"fft_sise": 1}, lambda s: s.allow_only(["lanes", "fft_size"]), "did you mean fft_size"),
        ({"zzz": 1}, lambda s: s.allow_only(["lanes", "taps"]), "choose from lanes, taps"),
        ({"format": 2}, lambda s: s.check_format(1), "format 2 is newer"),
        ({"chanels": []}, lambda s: s.tables("channels"), "missing; is 'chanels' a misspelling"),
        ({"n": 1.5}, lambda s: s.integer("n"), "n must be a whole number, not 1.5"),
        ({"n": True}, lambda s: s.integer("n"), "not true"),
        ({"n": None}, lambda s: s.number("n", 0.0), "not null"),
        ({"n": 2}, lambda s: s.boolean("n"), "true or false"),
        ({"a": [{}, {"n": "x"}]}, lambda s: s.tables("a")[1].number("n"), r"a\[1\]\.n must"),
        ({"n": 1, "N": 2}, None, "n is given twice"),
    ],
)
def test_errors_name_the_file_and_key(values, use, message):
    with pytest.raises(InputError, match=f"^core.toml: .*{message}"):
        use(Settings(values, "core.toml"))


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_toml, "rate = 40MHz\n", "line 1.*straight quotes"),
        (read_toml, "a = 1\nrate = 7,6\n", "line 2.*decimal point"),
        (read_toml, "on = True", "lower case"),
        (read_toml, "My core\nlanes = 1\n", "remark with #"),
        (read_json, '{"a": 1, "a": 2}', "given twice"),
        (read_json, "[1]", "JSON object"),
        (read_json, "[" * 100_000, "not valid JSON"),
        (read_json, " ", "empty"),
    ],
    ids=range(8),
)
def test_syntax_errors_say_what_to_write(tmp_path, read, text, message):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=f"file.*{message}"):
        read(tmp_path / "file")


@pytest.mark.parametrize(
    ("read", "text"), [(read_toml, TOML), (read_json, JSON)], ids=["toml", "json"]
)
@given(start=st.integers(0, 90), removed=st.integers(0, 90), added=st.binary(max_size=3))
def test_damage_is_read_or_refused_by_name(tmp_path_factory, read, text, start, removed, added):
    path = tmp_path_factory.getbasetemp() / "damaged-settings"
    path.write_bytes(text.encode()[:start] + added + text.encode()[start + removed :])
    try:
        assert isinstance(read(path).quantity("rate", "Hz"), float)
    except InputError as error:
        assert str(error).startswith(str(path))
