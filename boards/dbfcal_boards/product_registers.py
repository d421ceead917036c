"""Moves the register behind each ECP5 multiplier into the DSP block, which Yosys does not do.

The operands' registers stay in the fabric. nextpnr then still times the multiplication, as the
set-up time of the block's inputs.
"""

from collections import defaultdict
from typing import Any, TypeAlias

Cell: TypeAlias = dict[str, Any]
_PRODUCT_PORTS = [f"P{bit}" for bit in range(36)]
_ALWAYS_LOADING = {
    f"{pin}{n}": [level] for pin, level in (("CE", "1"), ("RST", "0")) for n in range(4)
}


def pack_product_registers(module: dict[str, Any]) -> None:
    """Change a flat module of Yosys's JSON netlist in place."""
    cells: dict[str, Cell] = module["cells"]
    readers: dict[int, list[str]] = defaultdict(list)
    for name, cell in cells.items():
        for port, nets in cell["connections"].items():
            if cell["port_directions"][port] != "output":
                for net in nets:
                    readers[net].append(name)
    for port in module["ports"].values():
        for net in port["bits"]:
            readers[net].append("a port")

    for multiplier in [cell for cell in cells.values() if cell["type"] == "MULT18X18D"]:
        wiring = multiplier["connections"]
        used = {port: readers[wiring[port][0]] for port in _PRODUCT_PORTS if port in wiring}
        registers = {port: names[0] for port, names in used.items() if names}
        clocks = {_plain_clock(cells.get(name)) for name in registers.values()}
        if len(clocks) != 1 or None in clocks or any(len(names) > 1 for names in used.values()):
            continue
        for port, register in registers.items():
            wiring[port] = cells.pop(register)["connections"]["Q"]
        controls = {"CLK0": [clocks.pop()], **_ALWAYS_LOADING}
        wiring.update(controls)
        multiplier["port_directions"].update(dict.fromkeys(controls, "input"))
        multiplier["parameters"].update(
            REG_OUTPUT_CLK="CLK0", REG_OUTPUT_CE="CE0", REG_OUTPUT_RST="RST0", RESETMODE="SYNC"
        )


def _plain_clock(cell: Cell | None) -> int | None:
    """The clock's net, if `cell` is a flip-flop that starts at zero and has no enable or reset."""
    if not cell or cell["type"] != "TRELLIS_FF":
        return None
    settings, wiring = cell["parameters"], cell["connections"]
    modes = tuple(settings[name].strip() for name in ("CEMUX", "CLKMUX", "LSRMUX", "REGSET"))
    if modes != ("1", "CLK", "LSR", "RESET") or wiring["LSR"] != ["0"]:
        return None
    net: int = wiring["CLK"][0]
    return net
