"""The files that dbfcal reads and writes."""

from dbfcal.formats.capture import Capture
from dbfcal.formats.reader import read_capture
from dbfcal.formats.writer import write_capture

__all__ = ["Capture", "read_capture", "write_capture"]
