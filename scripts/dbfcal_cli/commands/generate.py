"""`dbfcal generate`: the core as files for another design."""

from pathlib import Path
from typing import Annotated

import typer

from dbfcal_cli import console
from dbfcal_cli.core_options import ChannelsOption, CoreOptions
from dbfcal_cli.option_groups import with_option_groups


@with_option_groups
def generate(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to write into.")
    ],
    core: CoreOptions,
    channels: ChannelsOption = None,
    name: Annotated[
        str,
        typer.Option("--name", metavar="NAME", help="Of the top module and the files."),
    ] = "dbfcal_core",
    as_json: console.JsonFlag = False,
) -> None:
    """Write the core's Verilog, C header, SVD, FuseSoC core file and register page."""
    from dbfcal_rtl import export

    config = core.config(channels)
    with console.progress(f"Generating {config.channels} channels of {config.fft_size} points"):
        paths = export.generate(config, output, name=name)
    if as_json:
        console.print_json({"files": [str(path) for path in paths]})
    else:
        console.say("\n".join(map(str, paths)))
