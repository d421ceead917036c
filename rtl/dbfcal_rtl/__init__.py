"""The gateware, as Amaranth components."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dbfcal_rtl.core import Core
    from dbfcal_rtl.export import generate
    from dbfcal_rtl.fft import Fft
    from dbfcal_rtl.rotator import Rotator
    from dbfcal_rtl.verilog import to_verilog

__all__ = ["Core", "Fft", "Rotator", "generate", "to_verilog"]

_MODULE_OF = {
    "Core": "core",
    "Fft": "fft",
    "Rotator": "rotator",
    "generate": "export",
    "to_verilog": "verilog",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that one block can be had without loading the whole core."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
