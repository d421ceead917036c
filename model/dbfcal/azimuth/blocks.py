"""Work on large arrays a piece at a time."""

from collections.abc import Iterator

import numpy as np

from dbfcal.arrays import Complex, Floats, Progress, no_progress

_BLOCK_ELEMENTS = 1 << 20


def blocks(count: int, elements_each: int, progress: Progress = no_progress) -> Iterator[slice]:
    """Slices of `range(count)` that are small enough to stay in the cache."""
    step = max(1, _BLOCK_ELEMENTS // elements_each)
    for start in range(0, count, step):
        stop = min(start + step, count)
        yield slice(start, stop)
        progress(stop, count)


def stage(progress: Progress, index: int, stages: int) -> Progress:
    """The share of `progress` that belongs to one of several equal stages."""
    return lambda done, total: progress(1000 * index + 1000 * done // total, 1000 * stages)


def phasors(turns: Floats) -> Complex:
    """`exp(2j pi turns)` in single precision, however many whole turns there are."""
    radians = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    result = np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result
