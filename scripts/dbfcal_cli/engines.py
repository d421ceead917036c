"""The choice of engine, and what to tell of a calibration whichever made it."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dbfcal import Calibration, InputError, Status
from dbfcal.correction import Operator, model_operator
from dbfcal.estimation import run_plan
from dbfcal.fixed.tap_generator import BAND
from dbfcal.plan import Plan
from dbfcal_cli.console import note, progress

if TYPE_CHECKING:
    from dbfcal_tb.engines import RtlEngine


class Engine(StrEnum):
    FLOAT = "float"
    MODEL = "model"
    VERILATOR = "verilator"
    ICARUS = "icarus"


EngineOption = Annotated[
    Engine,
    typer.Option(
        case_sensitive=False,
        help="Floating point, the bit-accurate model, or the Verilog in a simulator.",
    ),
]
WavesOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the simulator's waveforms, as VCD.")
]

_ADVICE = {
    Status.NO_SIGNAL: "its samples do not change",
    Status.NO_CLEAR_PEAK: "it holds noise, a tone, or not this waveform (is it a --down-chirp?)",
    Status.CLIPPED: "too many samples are at full scale (--sample-bits, --max-clipped-fraction)",
    Status.DELAY_OUT_OF_RANGE: "its delay is past --max-delay",
    Status.GAIN_OUT_OF_RANGE: "its gain is past --max-gain-db",
    Status.REFERENCE_FAILED: "choose another --reference",
}


def rtl_engine(engine: Engine, waves: Path | None = None) -> "RtlEngine | None":
    if engine in (Engine.FLOAT, Engine.MODEL):
        if waves:
            raise InputError("--waves needs --engine verilator or icarus")
        return None
    from dbfcal_tb.engines import RtlEngine

    return RtlEngine(engine.value, waves)


def operator_of(engine: Engine, rtl: "RtlEngine | None") -> Operator | None:
    return rtl.operate if rtl else model_operator if engine is Engine.MODEL else None


def calibrate_with(engine: Engine, rtl: "RtlEngine | None", plan: Plan) -> Calibration:
    doing = f"Calibrating in {engine.title()} (a new core is built first)" if rtl else "Calibrating"
    with progress(doing) as report:
        return rtl.calibrate(plan, report) if rtl else run_plan(plan, engine.value, report)


def note_faults(calibration: Calibration) -> None:
    for status in Status:
        numbers = [str(each.index) for each in calibration.channels if each.status is status]
        if numbers and status is not Status.OK:
            advice = f": {_ADVICE[status]}" if status in _ADVICE else ""
            note(f"Channel {', '.join(numbers)}: {status.value}{advice}")


def note_limits(calibration: Calibration) -> None:
    if calibration.gain_by_power and calibration.ok:
        note("With no waveform and no two good witnesses, gains assume channels of equal SNR.")
    edge = abs(calibration.band_center) + calibration.band_width / 2
    known = calibration.band_width < 1 or calibration.chirp
    if calibration.config.fractional_taps and known and edge > BAND / 2 + 0.02:
        note(
            f"The band reaches {edge:.2f} of the sample rate. The errors are measured in full, "
            f"but the core's fractional delay is accurate only to {BAND / 2:.2f}."
        )
