"""MATLAB files of versions 4 to 7. Version 7.3 is HDF5.

SciPy's reader loads each variable whole, and a damaged tag can crash the interpreter, so the
arrays are located here and mapped. The tests check the result against SciPy.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from dbfcal.errors import InputError
from dbfcal.formats.lazy import LazyArray, join_iq
from dbfcal.formats.mapped import Region
from dbfcal.formats.recording import MAX_CHANNELS

_V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_V5_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_V5_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _NUMERIC = 1, 2, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_V5_HEADER_BYTES = 128

_Named = Iterator[tuple[str, LazyArray]]


def matlab_arrays(file: Region) -> dict[str, LazyArray]:
    """Numeric arrays by their MATLAB expression: iq, run.iq, rx{2} or rx(2).iq."""
    # Version 5 opens with text, and version 4 with a small integer.
    return dict(_version_4(file) if 0 in file.read(0, 4) else _version_5(file))


def _version_4(file: Region) -> _Named:
    while file.size:
        order = "<" if file.read(2, 2) == b"\0\0" and file.read(16, 1) != b"\0" else ">"
        kind, rows, columns, is_complex, name_size = struct.unpack(order + "5I", file.read(0, 20))
        if kind >= 2000 or kind % 1000 // 10 >= len(_V4_TYPES) or is_complex > 1 or not name_size:
            raise _damaged(file)
        dtype = np.dtype(order + _V4_TYPES[kind % 1000 // 10])
        start, size = 20 + name_size, rows * columns * dtype.itemsize
        parts = [file.part(start + each * size, size) for each in range(1 + is_complex)]
        if kind % 10 == 0:
            name = _text(file.part(20, name_size))
            yield name, _array([(dtype, part) for part in parts], (rows, columns))
        file = file.part(start + len(parts) * size)


def _version_5(file: Region) -> _Named:
    order = {b"IM": "<", b"MI": ">"}.get(file.read(_V5_HEADER_BYTES - 2, 2))
    if order is None:
        raise InputError(f"{file.name}: not a MATLAB file; in Octave, use save -v7")
    for kind, element in _elements(file.part(_V5_HEADER_BYTES), order):
        if kind == _COMPRESSED:
            kind, element = next(_elements(Region.unpacked(file.name, _inflate(element)), order))
        if kind != _MATRIX:
            raise _damaged(file)
        yield from _matrix(element, order, "")


def _elements(region: Region, order: str) -> Iterator[tuple[int, Region]]:
    place = 0
    while place < region.size:
        kind, size = struct.unpack(order + "II", region.read(place, 8))
        if kind >> 16:  # Up to four bytes of data share the tag.
            yield kind & 0xFFFF, region.part(place + 4, min(kind >> 16, 4))
            place += 8
        else:
            yield kind, region.part(place + 8, size)
            place += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrix(region: Region, order: str, name: str) -> _Named:
    if not region.size:
        return
    elements = _elements(region, order)

    def take() -> tuple[int, Region]:
        element = next(elements, None)
        if element is None:
            raise _damaged(region)
        return element

    def integers() -> tuple[int, ...]:
        data = take()[1]
        return struct.unpack(f"{order}{data.size // 4}i", data.read(0, min(data.size, 256)))

    flags = integers()[0]
    matlab_class = flags & 0xFF
    if matlab_class not in (_CELL, _STRUCT, *_NUMERIC) or flags & _LOGICAL_FLAG:
        return
    shape, own_name = integers(), _text(take()[1])
    name, count = name or own_name, math.prod(shape)
    if not name:  # MATLAB keeps the state of objects in a nameless array.
        return
    if matlab_class in _NUMERIC:
        parts = [take() for _ in range(2 if flags & _COMPLEX_FLAG else 1)]
        if any(kind not in _V5_TYPES for kind, _ in parts) or next(elements, None):
            raise _damaged(region)
        yield name, _array([(np.dtype(order + _V5_TYPES[k]), data) for k, data in parts], shape)
    elif count <= MAX_CHANNELS:
        if matlab_class == _CELL:
            children = [f"{name}{{{number + 1}}}" for number in range(count)]
        else:
            width, names = integers()[0], take()[1]
            fields = [_text(names.part(at, width)) for at in range(0, names.size, max(width, 1))]
            owners = [name] if count == 1 else [f"{name}({n + 1})" for n in range(count)]
            children = [f"{owner}.{field}" for owner in owners for field in fields]
        for child in children:
            yield from _matrix(take()[1], order, child)


def _array(parts: list[tuple[np.dtype, Region]], shape: tuple[int, ...]) -> LazyArray:
    """The real part, and the imaginary one if there is one, each stored in a type of its own."""
    arrays = []
    for dtype, data in parts:
        array = data.array(dtype, shape, fortran_order=True)
        if array is None or data.size != math.prod(shape) * dtype.itemsize:
            raise _damaged(data)
        arrays.append(array)
    return join_iq(*arrays) if len(arrays) == 2 else arrays[0]


def _inflate(packed: Region) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    # Deflate expands a thousandfold at most, so small pieces keep memory flat.
    for piece in packed.pieces(1 << 14):
        yield inflater.decompress(piece)
    if not inflater.eof:
        raise _damaged(packed)


def _text(region: Region) -> str:
    return region.read(0, min(region.size, 4096)).partition(b"\0")[0].decode(errors="replace")


def _damaged(region: Region) -> InputError:
    return InputError(f"{region.name}: truncated, damaged or not a MATLAB file")
