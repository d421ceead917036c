"""Calibration of multi-channel radar receivers: floating-point and bit-accurate models."""

from dbfcal.calibration import Calibration
from dbfcal.channel_error import ChannelError
from dbfcal.coefficients import Coefficients
from dbfcal.config import CoreConfig
from dbfcal.correction import apply
from dbfcal.errors import InputError, ToolError
from dbfcal.estimation import calibrate
from dbfcal.formats import Capture, read_capture, write_capture
from dbfcal.formats.calibration_file import read_calibration, write_calibration
from dbfcal.formats.core_config import read_config
from dbfcal.results import ChannelResult, Status
from dbfcal.thresholds import Thresholds
from dbfcal.waveform import Chirp

__all__ = [
    "Calibration",
    "Capture",
    "ChannelError",
    "ChannelResult",
    "Chirp",
    "Coefficients",
    "CoreConfig",
    "InputError",
    "Status",
    "Thresholds",
    "ToolError",
    "apply",
    "calibrate",
    "read_calibration",
    "read_capture",
    "read_config",
    "write_calibration",
    "write_capture",
]
