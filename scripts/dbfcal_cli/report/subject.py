"""What a report is about."""

from dataclasses import dataclass

from dbfcal import Calibration, Capture
from dbfcal.diagnostics.diagnosis import Diagnosis


@dataclass(frozen=True, kw_only=True)
class Subject:
    capture: Capture
    calibration: Calibration
    calibration_name: str
    diagnosis: Diagnosis
    title: str = "Calibration report"
    replica_name: str | None = None
    engine: str = "model"
    """What corrected the capture for the diagnosis."""
    words_compared: int | None = None
    """In that correction, if a simulator ran it."""
    words_differing: int = 0
