"""Ports that hold a struct, and a stand-in for the RAMs that the engine's blocks read."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from cocotb.triggers import ClockCycles, RisingEdge

from dbfcal.arrays import Ints
from dbfcal_tb.ports import pack


def to_bits(layout: Any, values: Mapping[str, int]) -> int:
    """Fields that `values` lacks are zero, and values are cut to their fields."""
    return sum((int(values.get(n, 0)) % (1 << f.width)) << f.offset for n, f in layout)


def from_bits(layout: Any, port: Any) -> dict[str, int]:
    fields = layout.from_bits(int(port.value))
    return {name: fields[name] for name in layout.members}


async def strobe(dut: Any, name: str) -> None:
    getattr(dut, name).value = 1
    await RisingEdge(dut.clk)
    getattr(dut, name).value = 0


async def run_and_take(dut: Any) -> None:
    """Start a unit, and take its result as early as the sequencer can."""
    await strobe(dut, "start")
    await RisingEdge(dut.clk)
    while dut.busy.value:
        await RisingEdge(dut.clk)
    await RisingEdge(dut.clk)
    await strobe(dut, "take")
    await ClockCycles(dut.clk, 2)


async def serve(dut: Any, reader: str, clocks: int, width: int, banks: Callable[[], Ints]) -> None:
    """Answer the ports of `reader` from `banks()`, (2, banks, addresses), after `clocks`."""
    valid, bank, address, data = (
        getattr(dut, f"{reader}_{name}") for name in ("valid", "bank", "address", "data")
    )
    under_way = deque([0] * (clocks - 1))
    while True:
        await RisingEdge(dut.clk)
        wanted = valid.value == 1
        word = pack(banks()[:, int(bank.value), int(address.value)], width)[0] if wanted else 0
        under_way.append(word)
        data.value = under_way.popleft()
