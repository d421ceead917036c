"""The files that put the core into another design."""

from dbfcal_rtl.export.files import generate

__all__ = ["generate"]
