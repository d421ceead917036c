"""What a calibration does to a capture, measured from its samples. docs/report.md says how."""

from dbfcal.diagnostics.diagnosis import Diagnosis, diagnose

__all__ = ["Diagnosis", "diagnose"]
