"""The plain install, outside the checkout, runs the demo."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_from_a_wheel_and_from_a_git_url(tmp_path):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    run(sys.executable, "-m", "venv", tmp_path / "env")
    programs = tmp_path / "env" / "bin"
    pip = [programs / "pip", "install", "--no-compile"]
    for source in (
        ["-c", ROOT / "constraints.txt", *tmp_path.glob("*.whl")],
        ["--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}"],
    ):
        run(*pip, *source)
        found = json.loads(run(programs / "dbfcal", "demo", "--json", cwd=tmp_path))
        assert found["bit_exact"] and found["array_gain_db"]["after"] > 12.03
    run(
        programs / "dbfcal", "generate", "--channels", 2, "--fft-size", 64, "-o", "ip", cwd=tmp_path
    )
    command = [programs / "dbfcal", "build", "--board", "ulx3s-25f", "-o", "bit"]
    refused = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert refused.returncode == 2 and "fpga" in refused.stderr
