"""A serial port, as pyserial gives one, on the UART pins of a simulated design."""

import logging
from collections import deque
from collections.abc import Callable
from typing import Any, Self

from cocotb.task import resume
from cocotb.triggers import Timer
from cocotbext.uart import UartSink, UartSource

from dbfcal_tb.ports import CLOCK_PERIOD_NS

Fault = Callable[[bytes], bytes]


class SerialPort:
    """Its methods block, so call them through `cocotb.task.bridge`. Time is the simulation's.

    Each write takes the next of `faults_out`, if there is one, and each frame that is read the
    next of `faults_in`. `rate` is this port's baud rate over the design's.
    """

    def __init__(self, dut: Any, *, bit_clocks: int, timeout_clocks: int, rate: float = 1) -> None:
        for pin in (dut.rx, dut.tx):
            logging.getLogger(f"cocotb.{pin._path}").setLevel(logging.WARNING)
        baud = rate * 1e9 / (bit_clocks * CLOCK_PERIOD_NS)
        self._source, self._sink = UartSource(dut.rx, baud), UartSink(dut.tx, baud)
        self._timeout_ns = timeout_clocks * CLOCK_PERIOD_NS
        self.faults_out: deque[Fault] = deque()
        self.faults_in: deque[Fault] = deque()
        self.write, self.read_until = resume(self.send), resume(self.receive)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    async def send(self, data: bytes) -> None:
        # Off the clock's edge, where the simulators would have to settle a race.
        await Timer(1, "ns")
        if data := self.faults_out.popleft()(data) if self.faults_out else data:
            await self._source.write(data)
            await self._source.wait()

    async def receive(self, expected: bytes, size: int) -> bytes:
        data = b""
        while not data.endswith(expected) and len(data) < size:
            await self._sink.wait(self._timeout_ns)
            if self._sink.empty():
                break
            data += self._sink.read_nowait(1)
        return self.faults_in.popleft()(data) if self.faults_in and len(data) > 1 else data
