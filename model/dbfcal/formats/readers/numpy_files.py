"""NumPy's .npy and .npz. Only the header is parsed, so nothing can be unpickled."""

import io
import warnings
from pathlib import Path

from numpy.lib import format as npy

from dbfcal.errors import InputError
from dbfcal.formats.lazy import LazyArray
from dbfcal.formats.mapped import Region
from dbfcal.formats.readers.archive import zip_members

_MAX_HEADER_BYTES = 1 << 14


def npy_array(file: Region) -> LazyArray:
    array = _array(file)
    if array is None:
        raise InputError(
            f"{file.name}: holds no numbers, but text or pickled objects, which are never loaded; "
            "save one complex array"
        )
    return array


def npz_arrays(path: Path) -> dict[str, LazyArray]:
    members = zip_members(path).items()
    arrays = {name[:-4]: _array(opener()) for name, opener in members if name.endswith(".npy")}
    return {name: array for name, array in arrays.items() if array}


def _array(file: Region) -> LazyArray | None:
    header = io.BytesIO(file.read(0, min(file.size, _MAX_HEADER_BYTES)))
    major, _ = npy.read_magic(header)
    if major > 3:
        raise InputError(f"{file.name}: .npy version {major} is newer than this dbfcal reads")
    parse = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):
        shape, fortran_order, dtype = parse(header)
    if dtype.hasobject:
        return None
    return file.part(header.tell()).array(dtype, shape, fortran_order=fortran_order)
