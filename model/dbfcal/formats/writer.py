"""Captures written piece by piece, as .npy or SigMF. They appear whole or not at all."""

import json
import math
import shutil
import tarfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike, DTypeLike

from dbfcal.arrays import Complex
from dbfcal.errors import InputError
from dbfcal.formats.atomic import PathLike, check_writable, replace_atomically, replace_together
from dbfcal.formats.capture import Capture
from dbfcal.formats.mapped import Region
from dbfcal.formats.readers.sigmf import ARCHIVE, DATA, META, sha512
from dbfcal.formats.recording import AXES, usual_axes

_SUFFIXES = (".npy", META, DATA, ARCHIVE)
_SIGMF_ORDER = ("pulses", "samples", "channels")
_SIGMF_DATATYPES = {"<c8": "cf32_le", "<c16": "cf64_le"}


class BlockWriter:
    """Takes the blocks of one capture, in any order, each sample once."""

    def __init__(self, file: IO[bytes], plan: "_Plan", order: tuple[str, ...]) -> None:
        self._file, self._plan, self._start = file, plan, file.tell()
        self._order = [AXES.index(axis) for axis in order]
        self._written = 0

    def write(self, block: Complex, first_pulse: int = 0, first_sample: int = 0) -> None:
        """Write a (channels, pulses, samples) block at its place."""
        whole, corner = self._plan.shape, (0, first_pulse, first_sample)
        if block.ndim != 3 or len(block) != whole[0]:
            raise ValueError(f"a block of shape {block.shape} is no part of a capture of {whole}")
        if not all(0 <= a <= n - b for a, b, n in zip(corner, block.shape, whole, strict=True)):
            raise ValueError(f"a block of shape {block.shape} at {corner} lies outside {whole}")
        stored = np.ascontiguousarray(block.transpose(self._order), self._plan.dtype)
        shape = [whole[axis] for axis in self._order]
        steps = [stored.itemsize * math.prod(shape[axis + 1 :]) for axis in range(3)]
        start = self._start + sum(corner[a] * n for a, n in zip(self._order, steps, strict=True))
        # From the innermost axis that the block does not fill, it is one run of bytes in the file.
        outer = max((axis for axis in range(3) if stored.shape[axis] < shape[axis]), default=0)
        for index in np.ndindex(stored.shape[:outer]):
            self._file.seek(start + sum(i * step for i, step in zip(index, steps, strict=False)))
            self._file.write(stored[index].data)
        self._written += stored.nbytes

    def _finish(self) -> None:
        if self._written != self._plan.size:
            raise ValueError(f"{self._written} bytes were written of {self._plan.size}")
        self._file.seek(self._start + self._plan.size)
        self._file.flush()


def check_capture_writable(path: PathLike) -> None:
    """Refuse an output name before long work is spent on it."""
    check_writable(path)
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot write {path}: its name must end in one of {', '.join(_SUFFIXES)}")


@contextmanager
def capture_writer(
    path: PathLike,
    *,
    channels: int,
    pulses: int,
    samples: int,
    sample_rate_hz: float | None = None,
    like: Capture | None = None,
    dtype: DTypeLike = np.complex64,
    description: str = "",
) -> Iterator[BlockWriter]:
    """Write the format that the suffix names. `like` lends its axes, sample rate and carrier."""
    check_capture_writable(path)
    path = Path(path)
    plan = _Plan(
        (channels, pulses, samples),
        np.dtype(dtype).newbyteorder("<"),
        sample_rate_hz or (like.sample_rate_hz if like else None),
        like._recording.carrier_hz if like else None,
        description,
    )
    if plan.dtype.str not in _SIGMF_DATATYPES:
        raise ValueError(f"captures are written as complex64 or complex128, not {plan.dtype}")
    if path.suffix.lower() == ".npy":
        layout = _npy(path, plan, _npy_axes(plan, like))
    else:
        layout = _archive(path, plan) if path.suffix.lower() == ARCHIVE else _pair(path, plan)
    with layout as writer:
        free = shutil.disk_usage(path.resolve().parent).free
        if plan.size > free:
            raise InputError(
                f"cannot write {path}: it needs {plan.size} bytes, and {free} are free"
            )
        yield writer
        writer._finish()


def write_capture(
    path: PathLike, array: ArrayLike, sample_rate_hz: float | None = None, description: str = ""
) -> None:
    """Save a complex array, at its own precision, as .npy or SigMF according to the suffix."""
    capture = Capture.from_array(array, sample_rate_hz)
    single = np.asarray(array).dtype == np.complex64
    with capture_writer(
        path,
        channels=capture.channels,
        pulses=capture.pulses,
        samples=capture.samples,
        like=capture,
        dtype=np.complex64 if single else np.complex128,
        description=description,
    ) as writer:
        for pulses, samples in capture.blocks():
            writer.write(capture.read(pulses, samples), pulses.start, samples.start)


@dataclass(frozen=True)
class _Plan:
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    sample_rate_hz: float | None
    carrier_hz: float | None
    description: str

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def _npy_axes(plan: _Plan, like: Capture | None) -> tuple[str, ...]:
    channels, pulses, _ = plan.shape
    if like is None:
        return usual_axes(pulses)
    axes = like._recording.stored_axes
    if (channels > 1 and "channels" not in axes) or (pulses > 1 and like.pulses == 1):
        return usual_axes(pulses)
    is_beam = channels == 1 and like.channels > 1
    return tuple(axis for axis in axes if not (is_beam and axis == "channels"))


@contextmanager
def _npy(path: Path, plan: _Plan, axes: tuple[str, ...]) -> Iterator[BlockWriter]:
    lengths = dict(zip(AXES, map(int, plan.shape), strict=True))
    order = list(axes)
    if "pulses" not in axes:
        # Pulses that were cut from a stream go back end to end.
        lengths["samples"] *= lengths["pulses"]
        order.insert(order.index("samples"), "pulses")
    if "channels" not in axes:
        order.insert(0, "channels")
    shape = tuple(lengths[axis] for axis in axes)
    with replace_atomically(path) as temporary, temporary.open("wb") as file:
        header = {"descr": plan.dtype.str, "fortran_order": False, "shape": shape}
        npy.write_array_header_1_0(file, header)
        yield BlockWriter(file, plan, tuple(order))


@contextmanager
def _pair(path: Path, plan: _Plan) -> Iterator[BlockWriter]:
    with replace_together(path.with_suffix(DATA), path.with_suffix(META)) as (data, meta):
        with data.open("wb") as file:
            yield BlockWriter(file, plan, _SIGMF_ORDER)
        meta.write_bytes(_sigmf_metadata(plan, Region.of_file(data)))


@contextmanager
def _archive(path: Path, plan: _Plan) -> Iterator[BlockWriter]:
    """The tar file is laid out by hand, so that the samples stream straight into their place."""

    def header(name: str, size: int, kind: bytes = tarfile.REGTYPE) -> bytes:
        entry = tarfile.TarInfo(name)
        entry.size, entry.type, entry.mtime = size, kind, int(time.time())
        entry.mode = 0o755 if kind == tarfile.DIRTYPE else 0o644
        return entry.tobuf(tarfile.PAX_FORMAT)

    stem = f"{path.stem}/{path.stem}"
    with replace_atomically(path) as temporary, temporary.open("wb") as file:
        file.write(header(path.stem, 0, tarfile.DIRTYPE) + header(stem + DATA, plan.size))
        start = file.tell()
        yield BlockWriter(file, plan, _SIGMF_ORDER)
        meta = _sigmf_metadata(plan, Region.of_file(temporary).part(start, plan.size))
        file.write(bytes(-plan.size % tarfile.BLOCKSIZE) + header(stem + META, len(meta)) + meta)
        file.write(bytes(-len(meta) % tarfile.BLOCKSIZE + 2 * tarfile.BLOCKSIZE))


def _sigmf_metadata(plan: _Plan, data: Region) -> bytes:
    channels, pulses, samples = map(int, plan.shape)
    info = {
        "core:datatype": _SIGMF_DATATYPES[plan.dtype.str],
        "core:version": "1.2.0",
        "core:num_channels": channels,
        "core:sample_rate": plan.sample_rate_hz and float(plan.sample_rate_hz),
        "core:description": plan.description,
        "core:recorder": "dbfcal",
        "core:sha512": sha512(data),
    }
    carrier = {} if plan.carrier_hz is None else {"core:frequency": plan.carrier_hz}
    document = {
        "global": {key: value for key, value in info.items() if value},
        "captures": [{"core:sample_start": pulse * samples, **carrier} for pulse in range(pulses)],
        "annotations": [],
    }
    return (json.dumps(document, indent=2) + "\n").encode()
