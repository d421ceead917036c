"""One self-contained HTML page on a calibration and a capture."""

from dbfcal_cli.report.page import render_report
from dbfcal_cli.report.review import findings
from dbfcal_cli.report.subject import Subject

__all__ = ["Subject", "findings", "render_report"]
