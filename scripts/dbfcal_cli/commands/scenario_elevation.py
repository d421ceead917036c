"""`dbfcal scenario elevation`: a scene, with its system file and its true errors."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dbfcal.errors import InputError
from dbfcal.formats.atomic import check_writable, write_json
from dbfcal.formats.writer import capture_writer, check_capture_writable
from dbfcal_cli.capture_options import quantity_option
from dbfcal_cli.console import progress, say
from dbfcal_cli.option_groups import with_option_groups

if TYPE_CHECKING:
    from dbfcal.elevation import ElevationSystem


@dataclass(frozen=True)
class SystemOptions:
    system_file: Annotated[
        Path | None,
        typer.Option("--system", metavar="FILE", help="The radar. Default: the paper's Table 1."),
    ] = None
    channels: Annotated[int | None, typer.Option(metavar="N", help="Default: 12.")] = None
    bandwidth_hz: Annotated[
        float | None, quantity_option("--bandwidth", "Hz", "Of the chirp. Default: 500MHz.")
    ] = None
    duration_s: Annotated[
        float | None, quantity_option("--duration", "s", "Of the chirp. Default: 30us.")
    ] = None
    line_samples: Annotated[
        int | None,
        typer.Option("--samples", metavar="N", help="In each range line. Default: 1.5 pulses."),
    ] = None
    look_deg: Annotated[
        float | None,
        quantity_option("--look-deg", "deg", "From nadir to mid-line. Default: 40.75."),
    ] = None

    def system(self) -> "ElevationSystem":
        from dbfcal.elevation import paper_system, read_system

        changes = {name: value for name, value in asdict(self).items() if value is not None}
        path = changes.pop("system_file", None)
        if path and changes:
            raise InputError(f"--system {path} gives the whole radar: set {min(changes)} there")
        return read_system(path) if path else paper_system(**changes)


@dataclass(frozen=True)
class ErrorOptions:
    gain_sigma_db: Annotated[
        float, typer.Option(help="Standard deviation of the gains.", show_default="1.22")
    ] = math.sqrt(1.5)
    phase_range_deg: Annotated[float, typer.Option(help="Full width of the phases.")] = 20.0
    delay_range_samples: Annotated[float, typer.Option(help="Full width of the delays.")] = 0.0
    ripple_db: Annotated[float, typer.Option(help="RMS change of gain across the band.")] = 0.0
    ripple_deg: Annotated[float, typer.Option(help="RMS change of phase across the band.")] = 0.0


@with_option_groups
def elevation(
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="CAPTURE",
            help="A .npy or SigMF file. NAME.system.toml and NAME.truth.json go beside it.",
        ),
    ],
    radar: SystemOptions,
    errors: ErrorOptions,
    pulses: Annotated[int, typer.Option(metavar="N", help="Pulses in the capture.")] = 16,
    block: Annotated[int, typer.Option(metavar="PULSES", help="Pulses between new errors.")] = 8,
    target: Annotated[
        list[float] | None,
        typer.Option(
            metavar="SAMPLE",
            help="A point target; may be repeated. Default: mid-line, or none with clutter.",
        ),
    ] = None,
    clutter_db: Annotated[
        float | None, typer.Option(help="Add clutter, at this power against a target.")
    ] = None,
    ambiguities: Annotated[bool, typer.Option(help="Range ambiguities on both sides.")] = True,
    snr_db: Annotated[float, typer.Option(help="Of a target, per sample and channel.")] = 20.0,
    seed: Annotated[int, typer.Option(metavar="S", help="Of errors, clutter and noise.")] = 0,
) -> None:
    """Simulate an elevation array whose channel errors change from block to block."""
    from dbfcal.elevation import write_system
    from dbfcal.elevation.track_file import truth_to_json
    from dbfcal.scenario.elevation import ElevationScene, ErrorLevels

    check_capture_writable(output)
    system_file, truth_file = output.with_suffix(".system.toml"), output.with_suffix(".truth.json")
    check_writable(system_file)
    check_writable(truth_file)
    system = radar.system()
    scene = ElevationScene(
        system=system,
        pulses=pulses,
        block=block,
        errors=ErrorLevels(**asdict(errors)),
        targets=target or (None if clutter_db is None else ()),
        ambiguities=ambiguities,
        clutter_db=clutter_db,
        snr_db=snr_db,
        seed=seed,
    )
    with (
        capture_writer(
            output,
            channels=system.channels,
            pulses=pulses,
            samples=system.line_samples,
            sample_rate_hz=system.sample_rate_hz,
        ) as writer,
        progress("Simulating") as report,
    ):
        for first, lines in zip(scene.first_pulses, scene.blocks(), strict=True):
            writer.write(lines, first)
            report(first + lines.shape[1], pulses)
    if radar.system_file is None or radar.system_file.resolve() != system_file.resolve():
        write_system(system_file, system)
    write_json(truth_file, truth_to_json(scene.first_pulses, scene.truth()))
    near, far = system.look_angle_deg([0, system.line_samples - 1])
    say(
        f"{system.channels} channels, {pulses} pulses of {system.line_samples} samples,"
        f" looking from {near:.2f} to {far:.2f} degrees"
    )
    say(f"Wrote {output}, {system_file}, {truth_file}")
