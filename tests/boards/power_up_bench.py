"""The power-up test's sequencer, on a memory that answers rightly, late, wrongly or not at all."""

import cocotb
from cocotb.triggers import ClockCycles

from dbfcal_boards.address_map import Verdict
from dbfcal_boards.self_test import Step
from dbfcal_tb.ports import start
from tests.boards.bus_models import Subordinate

PATIENCE = 256
STEPS = (
    Step("written", 0xC0010, 7, True),
    Step("awaited", 0x20, 0x12345678, False),
    Step("written next", 0x24, 9, True),
    Step("read last", 0xC0010, 7, False),
)


async def begin(dut, awaited, **options):
    await start(dut, bus_done=0, bus_answer=0)
    memory = Subordinate(dut, **options)
    memory.words[0x20] = awaited
    cocotb.start_soon(memory.serve())
    return memory


async def outcome(dut):
    await ClockCycles(dut.clk, PATIENCE + 100)
    return int(dut.verdict.value), int(dut.step.value)


@cocotb.test()
async def waits_for_a_word_and_passes(dut):
    memory = await begin(dut, 0)
    await ClockCycles(dut.clk, PATIENCE - 50)
    assert dut.verdict.value == Verdict.TESTING
    memory.words[0x20] = STEPS[1].word
    assert await outcome(dut) == (Verdict.PASSED, 3)
    assert [each for each in memory.log if each[1]] == [(0xC0010, 7), (0x24, 9)]


@cocotb.test()
@cocotb.parametrize(bit=[0, 13, 22, 31])
async def one_wrong_bit_fails(dut, bit):
    memory = await begin(dut, STEPS[1].word ^ 1 << bit)
    assert await outcome(dut) == (Verdict.FAILED, 1)
    assert 0x24 not in memory.words


@cocotb.test()
async def a_refused_write_fails_and_the_bus_is_left_alone(dut):
    memory = await begin(dut, STEPS[1].word, refused=[0x24])
    assert await outcome(dut) == (Verdict.FAILED, 2)
    # The host's accesses are answered on the same wires.
    dut.bus_answer.value, dut.bus_done.value = 0, 1
    assert await outcome(dut) == (Verdict.FAILED, 2)
    assert len(memory.log) == 3
