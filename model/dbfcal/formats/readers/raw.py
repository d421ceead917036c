"""Headerless samples, interleaved as I and Q of channel 0, then of channel 1, and so on."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dbfcal.errors import InputError
from dbfcal.formats import lazy
from dbfcal.formats.mapped import Region
from dbfcal.formats.recording import AXES, MAX_CHANNELS, Recording, usual_axes
from dbfcal.formats.text import quote

_DATATYPE = re.compile(r"([cr])(f16|f32|f64|[iu](?:8|16|32))(?:_?([lb])e)?")
# The names that GNU Radio, UHD, SoapySDR and NumPy use for SigMF's datatypes.
_ALIASES = {"cfile": "cf32", "fc32": "cf32", "fc64": "cf64", "complex64": "cf32", "c8": "cf32"}
_ALIASES |= {"complex128": "cf64", "c16": "cf64"}
_ALIASES |= {f"{prefix}{bits}": f"ci{bits}" for prefix in ("sc", "cs") for bits in (8, 16, 32)}
_COMPONENT = re.compile(r"([<>]?)(?:(u|i|f)(?:int|nt|loat)(\d+)|([uif])([1248]))(_?[lb]e)?")


@dataclass(frozen=True)
class Datatype:
    component: np.dtype[Any]
    is_complex: bool

    @property
    def size(self) -> int:
        return self.component.itemsize * (2 if self.is_complex else 1)


def parse_datatype(text: str, *, real: bool = False) -> Datatype | None:
    """A SigMF datatype or an alias. A type such as int16 is that of I and of Q, unless `real`."""
    word = text.strip().lower()
    if named := _COMPONENT.fullmatch(word):
        order, kind, bits, short_kind, size, ending = named.groups()
        ending = ending or ("be" if order == ">" else "")
        word = f"{'r' if real else 'c'}{kind or short_kind}{bits or 8 * int(size)}{ending}"
    stem, mark, ending = word.partition("_")
    match = _DATATYPE.fullmatch(_ALIASES.get(stem, stem) + mark + ending)
    if not match:
        return None
    domain, number, order = match.groups()
    component = f"{'>' if order == 'b' else '<'}{number[0]}{int(number[1:]) // 8}"
    return Datatype(np.dtype(component), domain == "c")


def datatype_of_suffix(suffix: str) -> str | None:
    """The datatype that a suffix such as .cf32 or .sc16 declares."""
    word = suffix.lower().removeprefix(".")
    # SDR tools use .c8 and .c16 for integers, and NumPy the same names for floats.
    declared = word not in ("c8", "c16") and (word in _ALIASES or _DATATYPE.fullmatch(word))
    return word if declared else None


def read_raw(file: Region, dtype: str, channels: int | None, *, real: bool) -> Recording:
    datatype = parse_datatype(dtype, real=real)
    if datatype is None:
        raise InputError(
            f"--dtype {quote(dtype)} is unknown; use a name such as int16, float32, complex64, "
            "or a SigMF datatype such as ci16_le, ci16_be or cu8"
        )
    if channels is None:
        raise InputError(
            f"{file.name}: a raw file needs --channels, the number that it interleaves"
        )
    return interleaved(file, datatype, channels, 1, count_samples(file, datatype, channels))


def count_samples(data: Region, datatype: Datatype, channels: int) -> int:
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"{data.name}: {channels} channels; there may be 1 to {MAX_CHANNELS}")
    samples, left = divmod(data.size, channels * datatype.size)
    if left:
        raise InputError(
            f"{data.name}: truncated, or of another datatype or channel count: {data.size} bytes "
            f"are no whole number of samples of {channels} channels at {datatype.size} bytes each"
        )
    return samples


def interleaved(
    data: Region, datatype: Datatype, channels: int, pulses: int, samples: int, gap_bytes: int = 0
) -> Recording:
    """Map samples whose pulses lie `gap_bytes` apart."""
    component, frame = datatype.component, channels * datatype.size
    parts = data.array(
        component,
        (pulses, samples, channels, datatype.size // component.itemsize),
        strides=(samples * frame + gap_bytes, frame, datatype.size, component.itemsize),
    )
    assert parts is not None
    if component.kind == "u":
        # Unsigned samples are offset binary: flipping the top bit gives two's complement.
        unsigned, top = parts, 1 << (8 * component.itemsize - 1)
        signed = f"i{component.itemsize}"
        parts = replace(parts, read=lambda index: (unsigned.read(index) ^ top).view(signed))
    if datatype.is_complex:
        array = lazy.join_last_axis(parts)
    else:
        array = lazy.LazyArray(
            parts.shape[:-1], False, lambda index: parts.read((*index, slice(0, 1)))[..., 0]
        )
    stored = lazy.rearrange(array, ("pulses", "samples", "channels"), AXES)
    return Recording(data.name, stored, usual_axes(pulses))
