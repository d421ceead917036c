"""HDF5, which includes MATLAB's version 7.3."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dbfcal.errors import InputError
from dbfcal.formats import lazy
from dbfcal.formats.lazy import Index, LazyArray
from dbfcal.formats.readers.container import SAMPLE_RATE_NAME

# Room for a compressed chunk of every channel, so that each is unpacked only once.
_CHUNK_CACHE_BYTES = 32 << 20


def hdf5_arrays(path: Path) -> dict[str, LazyArray]:
    """Numeric datasets by their path, and sample-rate attributes as if they were datasets too."""
    import h5py

    arrays: dict[str, LazyArray] = {}

    def visit(name: str | bytes, node: Any) -> None:
        name = name.decode(errors="replace") if isinstance(name, bytes) else name
        if name.startswith("#"):  # MATLAB's own bookkeeping
            return
        for key in node.attrs:
            if isinstance(key, str) and SAMPLE_RATE_NAME.fullmatch(key):
                value = np.asarray(node.attrs[key])
                if value.dtype.kind in "iuf":
                    arrays[f"{name}/{key}".lstrip("/")] = lazy.in_memory(value)
        if isinstance(node, h5py.Dataset) and (array := _array(node, f"{path} ({name})")):
            arrays[name] = array

    # The file closes when its last dataset is dropped. Links to other files are not followed.
    file = h5py.File(path, "r", locking=False, rdcc_nbytes=_CHUNK_CACHE_BYTES)
    try:
        visit("", file)
        file.visititems(visit)
    except BaseException:
        # Left open, the library would answer from its cache even after the file is mended.
        file.close()
        raise
    return arrays


def _array(dataset: Any, name: str) -> LazyArray | None:
    if dataset.shape is None:
        return None
    is_whole = _is_whole(dataset)

    def read(index: Index) -> NDArray[Any]:
        if not is_whole:
            raise InputError(
                f"{name}: truncated: the file does not hold all of its shape, {dataset.shape}"
            )
        try:
            return np.asarray(dataset[index])
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise InputError(
                f"{name}: damaged, or compressed in an unknown way: {error}"
            ) from error

    array = lazy.of_numbers(dataset.shape, dataset.dtype, read)
    if array is None or "MATLAB_class" not in dataset.attrs:
        return array
    if dataset.attrs["MATLAB_class"] in (b"char", b"logical") or "MATLAB_empty" in dataset.attrs:
        return None
    axes = range(len(array.shape))
    return lazy.rearrange(array, axes, axes[::-1])


def _is_whole(dataset: Any) -> bool:
    """HDF5 reads storage that was never written as zeros, which would pass for samples."""
    if dataset.chunks:
        sizes = zip(dataset.shape, dataset.chunks, strict=True)
        return dataset.id.get_num_chunks() >= math.prod(-(-size // chunk) for size, chunk in sizes)
    return not dataset.external and dataset.id.get_storage_size() >= dataset.nbytes
