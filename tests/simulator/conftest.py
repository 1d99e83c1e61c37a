"""A line with a master on it: raw bytes, or the real pymodbus client."""

import asyncio
from contextlib import AsyncExitStack

from pymodbus.client import AsyncModbusSerialClient
import pytest

from simulator import Line


class Wire:
    """A socket that sends bytes and collects whatever comes back."""

    def __init__(self, line, reader, writer):
        self.line, self.reader, self.writer = line, reader, writer

    async def ask(self, frame, wait=1):
        self.writer.write(bytes.fromhex(frame) if isinstance(frame, str) else frame)
        return await self.listen(wait)

    async def listen(self, wait):
        await asyncio.sleep(wait)
        try:
            return await asyncio.wait_for(self.reader.read(4096), 0.001)
        except TimeoutError:
            return b""


@pytest.fixture
async def stack(clock):
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
def dial(stack):
    async def connect(line, port):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        stack.callback(writer.close)
        wire = Wire(line, reader, writer)
        wire.port = port
        return wire

    return connect


@pytest.fixture
def raw(stack, dial):
    async def connect(*devices, rtu=True):
        line = await stack.enter_async_context(Line(devices))
        return await dial(line, await line.serve_tcp(rtu=rtu))

    return connect


class Master:
    """The pymodbus client on a pseudo-terminal. An exception reply is returned as its code."""

    def __init__(self, line, client):
        self.line, self.client = line, client
        self.unit = line.devices[0].unit_id

    async def read(self, address, count=1, space="holding"):
        call = getattr(self.client, f"read_{space}_registers")
        reply = await call(address, count=count, device_id=self.unit)
        return reply.exception_code or reply.registers

    async def write(self, address, *values):
        words = [value & 0xFFFF for value in values]
        reply = await self.client.write_registers(address, words, device_id=self.unit)
        return reply.exception_code


@pytest.fixture
def master(stack, tmp_path):
    async def connect(*devices, baudrate=9600):
        line = await stack.enter_async_context(Line(devices))
        path = await line.serve_pty(tmp_path / "tty")
        client = AsyncModbusSerialClient(
            path, baudrate=baudrate, timeout=1, retries=0, reconnect_delay=0
        )
        assert await client.connect()
        stack.callback(client.close)
        return Master(line, client)

    return connect
