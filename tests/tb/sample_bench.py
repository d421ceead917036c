import os

import cocotb

from dbfcal_tb.exchange import arguments, hand_back, report_progress
from dbfcal_tb.ports import start, stream, with_gaps


@cocotb.test()
async def inverts(dut):
    await start(dut, i_valid=0, i_payload=0)
    assert (int(dut.idle.value), int(dut.stored.value)) == (1, 0)
    print("chatter")
    report_progress(1, 2)
    streamed = await stream(dut, with_gaps(arguments()["words"], 0.5), drain=1)
    assert int(dut.stored.value) == 0
    hand_back(words=streamed.words, latencies=streamed.output_clocks - streamed.input_clocks)
    hand_back(arguments=arguments())
    report_progress(2, 2)


@cocotb.test()
async def sets_state(dut):
    await start(dut, i_valid=0, i_payload=0)
    dut.state.value = 1
    await stream(dut, [], drain=2)
    assert int(dut.idle.value) == 2


@cocotb.test()
async def fails(dut):
    await start(dut, i_valid=0, i_payload=0)
    assert int(dut.idle.value) == 3, "idle is wrong"


@cocotb.test()
async def crashes(dut):
    os._exit(0)
