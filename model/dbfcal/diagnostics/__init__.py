"""What a calibration does to a capture, for the report. Internal: docs/report.md has the method."""
