"""Type names shared by the models."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

# NumPy's stubs lose the element type in most expressions, so these names only document.
Complex: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]

Progress: TypeAlias = Callable[[int, int], None]
"""Called during long work with (steps done, steps in all)."""


def no_progress(done: int, total: int) -> None:
    """The default `Progress`, which shows nothing."""
