"""RAM that maps straight onto a block RAM."""

from collections.abc import Iterable
from typing import Any

from amaranth.lib import memory


def plain_ram(shape: Any, depth: int, init: Iterable[Any] = ()) -> memory.Memory:
    """No word may be used that is read as it is written: Yosys adds no logic for that case."""
    return memory.Memory(shape=shape, depth=depth, init=list(init), attrs={"no_rw_check": 1})
