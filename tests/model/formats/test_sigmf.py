import tarfile

import numpy as np
import pytest

from dbfcal.errors import InputError
from dbfcal.formats import read_capture
from tests.model.formats.saved_forms import FORMS, codes, interleave, write_sigmf

X = codes(2, 12)
DATA = interleave(X, "<i2").tobytes()
WIDE_TYPES = [f"c{n}_{e}" for n in ("f32", "f64", "i32", "i16", "u32", "u16") for e in ("le", "be")]


def segments(*starts, **more):
    return [{"core:sample_start": n} | {f"core:{k}": v for k, v in more.items()} for n in starts]


@pytest.mark.parametrize("datatype", ["ci8", "cu8", *WIDE_TYPES])
def test_every_complex_datatype_gives_exact_codes(tmp_path, datatype):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    width = 24 if kind == "f" else bits
    x = codes(2, 50, bits=width)
    x[0, 0] = complex(-(2 ** (width - 1)), 2 ** (width - 1) - 1)
    midscale = 2 ** (bits - 1) * (1 + 1j) if kind == "u" else 0
    stored = interleave(x + midscale, f"{'>' if 'be' in datatype else '<'}{kind}{bits // 8}")
    opened = read_capture(write_sigmf(tmp_path / "x", stored, datatype, 2))
    assert np.array_equal(opened.read()[:, 0], x)


def test_a_collection_opens_from_another_folder_and_from_an_archive(tmp_path, monkeypatch):
    for name in ("recordings", "elsewhere"):
        (tmp_path / name).mkdir()
    FORMS["sigmf_collection"](tmp_path / "recordings", X)
    monkeypatch.chdir(tmp_path / "elsewhere")
    with tarfile.open("all.sigmf", "w") as archive:
        archive.add("../recordings", "all")
    for path in ("../recordings/x.sigmf-collection", "all.sigmf"):
        assert np.array_equal(read_capture(path).read()[:, 0], X)


def test_an_archive_of_several_recordings_asks_which(tmp_path):
    (tmp_path / "in").mkdir()
    for name, x in {"cold": X, "warm": X.conj()}.items():
        write_sigmf(tmp_path / "in" / name, interleave(x, "<f4"), "cf32_le", 2)
    with tarfile.open(tmp_path / "x.sigmf", "w") as archive:
        archive.add(tmp_path / "in", "in")
    with pytest.raises(InputError, match="--variable: in/cold, in/warm"):
        read_capture(tmp_path / "x.sigmf")
    assert np.array_equal(
        read_capture(tmp_path / "x.sigmf", variable="warm").read()[:, 0], X.conj()
    )


def test_equal_segments_are_pulses_and_others_one_stream(tmp_path):
    meta = write_sigmf(tmp_path / "x", DATA, "ci16_le", 2, segments(100, 104, 108), offset=100)
    assert np.array_equal(read_capture(meta).read(), X.reshape(2, 3, 4))
    opened = read_capture(write_sigmf(tmp_path / "x", DATA, "ci16_le", 2, segments(0, 5)))
    assert np.array_equal(opened.read()[:, 0], X)
    assert "one stream" in opened.notes[0]


def test_headers_and_trailer_of_a_foreign_dataset_are_skipped(tmp_path):
    (tmp_path / "x.dat").write_bytes(b"abc" + DATA[:48] + b"def" + DATA[48:] + b"z")
    captures = segments(0, 6, header_bytes=3)
    write_sigmf(tmp_path / "x", b"", "ci16_le", 2, captures, dataset="x.dat", trailing_bytes=1)
    assert np.array_equal(read_capture(tmp_path / "x").read(), X.reshape(2, 2, 6))


@pytest.mark.parametrize(
    ("data", "captures", "more", "cause"),
    [
        (DATA[:-3], segments(0), {}, "truncated"),
        (DATA, segments(0, 12), {}, "holds 12 samples, and .* describes 13"),
        (DATA, segments(0), {"sha512": "00"}, "core:sha512"),
        (DATA, segments(0), {"version": "2.0.0"}, "version 2 is newer"),
        (DATA, segments(0), {"sample_rate": -1}, "core:sample_rate must be above 0"),
        (DATA, segments(0), {"num_channels": 10**9}, "1 to 1024"),
        (b"", segments(0), {}, "no samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_inconsistent_recordings_are_refused(tmp_path, data, captures, more, cause):
    with pytest.raises(InputError, match=cause):
        read_capture(write_sigmf(tmp_path / "x", data, "ci16_le", 2, captures, **more))


def test_a_misspelt_channel_count_does_not_mean_one_channel(tmp_path):
    meta = write_sigmf(tmp_path / "x", DATA, "ci16_le", 2)
    meta.write_text(meta.read_text().replace("core:num_channels", "num_channels"))
    with pytest.raises(InputError, match="did you mean core:num_channels"):
        read_capture(meta)


def test_a_missing_half_is_named(tmp_path):
    meta = write_sigmf(tmp_path / "x", DATA, "ci16_le", 2)
    (tmp_path / "y.sigmf-meta").write_text(meta.read_text())
    meta.unlink()
    for given, missing in {"x.sigmf-data": "x.sigmf-meta", "y.sigmf-meta": "y.sigmf-data"}.items():
        with pytest.raises(InputError, match=f"needs '{missing}'"):
            read_capture(tmp_path / given)
