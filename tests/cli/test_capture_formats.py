import json
from pathlib import Path

import numpy as np
import pytest

from tests.model.formats.saved_forms import FORMS, RATE, codes

GAINS = np.array([1, 0.5j, -2])
X = np.round(GAINS[:, None] * codes(1, 256, bits=12) + codes(3, 256, seed=1, bits=6))


@pytest.fixture
def estimate(cli):
    def run(paths, options):
        flags = [part for key, value in options.items() for part in (f"--{key}", value)]
        return cli("calibrate", *paths, *flags, "--sample-rate", RATE, "-o", "out.json")

    return run


def channels():
    return json.loads(Path("out.json").read_text())["channels"]


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_identical_results(estimate, tmp_path, form):
    np.save("plain.npy", X)
    assert estimate(["plain.npy"], {}).status == 0
    expected = channels()
    assert expected[1]["phase_deg"] == pytest.approx(90, abs=0.5)
    assert estimate(*FORMS[form](tmp_path, X)).status == 0
    assert channels() == expected


@pytest.mark.parametrize("form", FORMS)
def test_a_truncated_file_is_refused_by_name_and_the_output_kept(estimate, tmp_path, form):
    paths, options = FORMS[form](tmp_path, X)
    data = paths[-1].read_bytes()
    # A text file is cut just before a separator, since inside its last number no reader could tell.
    is_text = paths[-1].suffix == ".csv"
    paths[-1].write_bytes(data[: data.rindex(b",", 0, -40) if is_text else len(data) // 4 | 1])
    Path("out.json").write_text("earlier")
    finished = estimate(paths, options)
    assert finished.status == 2
    assert paths[-1].name in finished.stderr
    assert Path("out.json").read_text() == "earlier"


def test_the_published_matlab_file_asks_for_a_variable(estimate, recordings):
    radar = [recordings / "mountaintop-14ch.mat"]
    finished = estimate(radar, {})
    assert finished.status == 2
    assert "--variable: cpi1" in finished.stderr

    assert estimate(radar, {"variable": "cpi1"}).status == 0
    expected = json.loads((recordings / "expected.json").read_text())["mountaintop-14ch"]
    for key, tolerance in {"gain_db": 0.1, "phase_deg": 0.5, "delay_samples": 0.02}.items():
        wanted = pytest.approx([each[key] for each in expected], abs=tolerance)
        assert [each[key] for each in channels()] == wanted
