"""Refuses an output that cannot be written, before any work is spent on it."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from dbfcal.errors import InputError
from dbfcal.formats.atomic import check_writable, replace_atomically

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def output_option(metavar: str, help: str) -> Any:
    return typer.Option("--output", "-o", metavar=metavar, help=help)


CalibrationArgument = Annotated[
    Path, typer.Argument(metavar="CAL.JSON", help="From `dbfcal calibrate`.", show_default=False)
]


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path | None]) -> None:
    """`outputs` maps each option to its file. None may be an input, or another output."""
    taken = {_identity(each): "an input" for each in inputs if each}
    for option, path in outputs.items():
        if path is None:
            continue
        check_writable(path)
        if option == "--plot" and path.suffix.lower() not in _PLOT_SUFFIXES:
            raise InputError(f"--plot {path}: must end in one of {', '.join(_PLOT_SUFFIXES)}")
        if (user := taken.setdefault(_identity(path), option)) != option:
            raise InputError(f"{option} {path}: that file is also {user}")


def save_figure(figure: Any, path: Path) -> None:
    with replace_atomically(path) as temporary:
        figure.savefig(temporary, dpi=100)


def _identity(path: Path) -> Path:
    """The two files of a SigMF pair are one."""
    return (path.with_suffix(".sigmf-data") if path.suffix == ".sigmf-meta" else path).resolve()
