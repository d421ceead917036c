"""Arrays inside binary files, mapped a bounded piece at a time so that memory stays flat."""

import math
import mmap
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from dbfcal.errors import InputError
from dbfcal.formats.lazy import Index, LazyArray, of_numbers

MAX_UNPACKED_BYTES = 64 << 30
PIECE_BYTES = 8 << 20


class _OpenFile:
    """Stays open while any array needs it, so that replacing the file does not alter a capture."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file
        weakref.finalize(self, file.close)


@dataclass(frozen=True)
class Region:
    """A run of bytes in a file. Reaching past its end raises an error that calls it truncated."""

    name: str
    size: int
    _owner: _OpenFile
    _start: int = 0

    @classmethod
    def of_file(cls, path: Path) -> "Region":
        owner = _OpenFile(path.open("rb"))
        return cls(str(path), os.fstat(owner.file.fileno()).st_size, owner)

    @classmethod
    def unpacked(cls, name: str, pieces: Iterable[bytes], claimed_size: int = 0) -> "Region":
        """Compressed data cannot be mapped, so it goes to a nameless temporary file."""
        room = min(MAX_UNPACKED_BYTES, shutil.disk_usage(tempfile.gettempdir()).free)
        owner = _OpenFile(tempfile.TemporaryFile())  # noqa: SIM115
        size = 0
        for piece in pieces:
            size += len(piece)
            if max(size, claimed_size) > room:
                raise InputError(
                    f"{name}: unpacks to more than {room >> 20} MiB, the limit here; "
                    "save it uncompressed, or point TMPDIR at a larger disk"
                )
            owner.file.write(piece)
        owner.file.flush()
        return cls(name, size, owner)

    def part(self, start: int, size: int | None = None) -> "Region":
        size = max(self.size - start, 0) if size is None else size
        if min(start, size) < 0 or start + size > self.size:
            raise InputError(
                f"{self.name}: truncated or damaged: its header claims {start + size} bytes "
                f"where it holds {self.size}"
            )
        return replace(self, size=size, _start=self._start + start)

    def read(self, start: int, size: int) -> bytes:
        return self.part(start, size).stream().read(size)

    def stream(self) -> IO[bytes]:
        """The underlying file, placed at the start of this region."""
        self._owner.file.seek(self._start)
        return self._owner.file

    def pieces(self, size: int = 1 << 20) -> Iterator[bytes]:
        for start in range(0, self.size, size):
            yield self.read(start, min(size, self.size - start))

    def array(
        self,
        dtype: np.dtype[Any],
        shape: Sequence[int],
        *,
        fortran_order: bool = False,
        strides: Sequence[int] | None = None,
    ) -> LazyArray | None:
        """The array that starts this region. None unless `dtype` holds numbers."""
        if min(shape, default=0) < 0:
            raise InputError(f"{self.name}: damaged: its header gives the shape {tuple(shape)}")
        steps = strides or [
            dtype.itemsize * math.prod(shape[:axis] if fortran_order else shape[axis + 1 :])
            for axis in range(len(shape))
        ]
        self.part(0, _span(shape, steps, dtype) if all(shape) else 0)

        def read(index: Index) -> NDArray[Any]:
            # The copy keeps the file's axis order, which makes it a run of plain memory copies.
            order = sorted(range(len(shape)), key=lambda axis: -steps[axis])
            block = np.empty([index[axis].stop - index[axis].start for axis in order], dtype)
            start = sum(each.start * step for each, step in zip(index, steps, strict=True))
            self._copy(block, self._start + start, [steps[axis] for axis in order])
            return block.transpose(np.argsort(order))

        return of_numbers(tuple(shape), dtype, read)

    def _copy(self, block: NDArray[Any], start: int, steps: list[int]) -> None:
        span = _span(block.shape, steps, block.dtype)
        if span > PIECE_BYTES:
            if len(block) == 1:
                self._copy(block[0], start, steps[1:])
                return
            count = max(1, min(PIECE_BYTES // steps[0], len(block) - 1))
            for first in range(0, len(block), count):
                self._copy(block[first : first + count], start + first * steps[0], steps)
            return
        lead = start % mmap.ALLOCATIONGRANULARITY
        descriptor = self._owner.file.fileno()
        if os.fstat(descriptor).st_size < start + span:
            raise InputError(f"{self.name}: the file was truncated while it was being read")
        mapped = mmap.mmap(descriptor, lead + span, access=mmap.ACCESS_READ, offset=start - lead)
        block[...] = np.ndarray(block.shape, block.dtype, mapped, lead, steps)


def pieces_of(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while piece := file.read(1 << 20):
            yield piece


def _span(shape: Sequence[int], steps: Sequence[int], dtype: np.dtype[Any]) -> int:
    return dtype.itemsize + sum((n - 1) * step for n, step in zip(shape, steps, strict=True))
