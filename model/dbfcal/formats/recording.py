"""What every reader returns: (channels, pulses, samples), and how the file arranged them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dbfcal.errors import InputError
from dbfcal.formats import lazy
from dbfcal.formats.lazy import LazyArray
from dbfcal.formats.text import quote

AXES = ("channels", "pulses", "samples")
MAX_CHANNELS = 1024


@dataclass(frozen=True)
class Recording:
    name: str
    array: LazyArray
    stored_axes: tuple[str, ...]
    """The axes of the array as the user knows it; an output array takes the same ones."""
    sample_rate_hz: float | None = None
    carrier_hz: float | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not all(self.array.shape):
            raise InputError(f"{self.name}: holds no samples")

    def noting(self, *notes: str) -> "Recording":
        return replace(self, notes=(*self.notes, *(f"{self.name}: {note}" for note in notes)))


def usual_axes(pulses: int) -> tuple[str, ...]:
    return AXES if pulses > 1 else ("channels", "samples")


def arrange(name: str, array: LazyArray, axes: str | None = None) -> Recording:
    """Give meaning to the axes of a stored array: as `axes` names them, or else by its shape."""
    names = _parse_axes(axes, name, array) if axes else _axes_by_shape(name, array)
    if "iq" in names:
        others = tuple(each for each in names if each != "iq")
        array, names = lazy.join_last_axis(lazy.rearrange(array, names, (*others, "iq"))), others
    arranged = lazy.rearrange(array, names, AXES)
    if arranged.shape[0] > MAX_CHANNELS and all(arranged.shape):
        raise InputError(
            f"{name}: the shape {array.shape} means {arranged.shape[0]} channels, and the limit is "
            f"{MAX_CHANNELS}; name the axes, as in --axes "
            + ("pulses,samples" if len(names) == 2 else "samples,pulses,channels")
        )
    return Recording(name, arranged, names)


def side_by_side(name: str, parts: Sequence[Recording]) -> Recording:
    """One recording with the channels of all `parts`, in order."""
    first = parts[0]
    if len(parts) == 1:
        return first
    rated = next((part for part in parts if part.sample_rate_hz), first)
    for part in parts:
        if _describe(part) != _describe(first):
            raise InputError(
                f"{part.name} holds {_describe(part)}, but {first.name} holds {_describe(first)}"
            )
        if part.sample_rate_hz not in (None, rated.sample_rate_hz):
            raise InputError(
                f"{part.name} has a sample rate of {part.sample_rate_hz} Hz, "
                f"but {rated.name} has {rated.sample_rate_hz} Hz"
            )
    rows = [(part.array, row) for part in parts for row in range(part.array.shape[0])]
    notes = tuple(note for part in parts for note in part.notes)
    axes = usual_axes(first.array.shape[1])
    return Recording(name, lazy.gather(rows), axes, rated.sample_rate_hz, first.carrier_hz, notes)


def _describe(part: Recording) -> str:
    _, pulses, samples = part.array.shape
    text = f"{samples} {'complex' if part.array.is_complex else 'real'} samples"
    return f"{pulses} pulses of {text}" if pulses > 1 else text


def _axes_by_shape(name: str, array: LazyArray) -> tuple[str, ...]:
    shape: tuple[int, ...] = array.shape
    iq: tuple[str, ...] = ()
    if not array.is_complex and len(shape) > 2 and shape[-1] == 2:
        shape, iq = shape[:-1], ("iq",)
    if len(shape) == 1:
        return ("samples",)
    if len(shape) == 2:
        return (*(("samples", "channels") if shape[0] > shape[1] else ("channels", "samples")), *iq)
    if len(shape) == 3:
        return (*AXES, *iq)
    raise InputError(
        f"{name}: the shape {array.shape} is neither (channels, samples) "
        "nor (channels, pulses, samples)"
    )


def _parse_axes(axes: str, name: str, array: LazyArray) -> tuple[str, ...]:
    known = (*AXES, "iq")
    words = re.findall(r"\w+", axes.lower())
    names = tuple(next((each for each in known if each.startswith(word)), "") for word in words)
    if "" in names or "samples" not in names or len(set(names)) < len(names):
        raise InputError(
            f"--axes {quote(axes)}: name samples, and any of channels, pulses and iq, once each"
        )
    if len(names) != len(array.shape):
        raise InputError(f"{name}: --axes names {len(names)} axes, but the shape is {array.shape}")
    if "iq" in names and (array.is_complex or array.shape[names.index("iq")] != 2):
        raise InputError(f"{name}: the iq axis of --axes must hold 2 real numbers")
    return names
