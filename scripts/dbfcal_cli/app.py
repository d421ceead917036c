"""The entry point: the list of commands, and the exit status."""

import sys

import typer

from dbfcal.errors import InputError, ToolError
from dbfcal_cli.commands import (
    apply,
    azimuth,
    board,
    budget,
    build,
    calibrate,
    demo,
    doctor,
    elevation,
    generate,
    report,
    scenario,
    sweep,
)
from dbfcal_cli.console import note

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def dbfcal() -> None:
    """Measure and remove the gain, phase and delay errors of a multi-channel receiver."""


app.command()(demo.demo)
app.add_typer(scenario.group, name="scenario")
app.command()(calibrate.calibrate)
app.command()(apply.apply)
app.command()(report.report)
app.command()(sweep.sweep)
app.command()(elevation.elevation)
app.add_typer(azimuth.group, name="azimuth")
app.command()(budget.budget)
app.command()(generate.generate)
app.command()(build.build)
app.add_typer(board.group, name="board")
app.command()(doctor.doctor)


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="dbfcal")
    except (InputError, ToolError) as error:
        note(f"dbfcal: {error}")
        sys.exit(2)
    except OSError as error:
        note(f"dbfcal: {error.filename or 'system error'}: {error.strerror or error}")
        sys.exit(2)
