from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("capture", "output"),
    [
        ("run.sigmf-meta", "run.sigmf-data"),
        ("run.sigmf-data", "run.sigmf-meta"),
        ("run", "run.sigmf-meta"),
        ("run.sigmf-meta", "link.json"),
    ],
)
@pytest.mark.parametrize("command", [["calibrate"], ["azimuth", "estimate", "--system", "s.toml"]])
def test_an_input_is_not_overwritten_under_another_name(cli, command, capture, output):
    cli("scenario", "--channels", 2, "-o", "run.sigmf-meta")
    Path("link.json").hardlink_to("run.sigmf-data")
    before = Path(output).read_bytes()
    done = cli(*command, capture, "-o", output)
    assert (done.status, Path(output).read_bytes()) == (2, before)
    assert "also an input" in done.stderr


def test_a_scene_leaves_the_system_file_that_it_read(cli):
    scene = ("scenario", "elevation", "--pulses", 1, "-o", "echo.npy")
    cli(*scene, "--duration", "3us")
    system = Path("echo.system.toml")
    system.write_text(edited := system.read_text() + "# A remark\n")
    assert cli(*scene, "--system", system).status == 0
    assert system.read_text() == edited
