"""A simulated inverter that the library polls by itself, without Home Assistant."""

import asyncio
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime

from modbus_connection import ModbusError
import pytest

from custom_components.inverter_modbus.library.modbus.bus import (
    LinePool,
    LineSettings,
    OwnLink,
    Transport,
    Unit,
)
from custom_components.inverter_modbus.library.modbus.detect import detect
from custom_components.inverter_modbus.library.modbus.device import Context
from custom_components.inverter_modbus.library.modbus.registers import Role
from simulator import Line
from tests.rig import POLL


class Polled:
    """One inverter on a line of its own, whose main points are read every five seconds."""

    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        #: The values after each poll that succeeded.
        self.polls = []

    async def serve(self, device, link):
        self.line = await self._stack.enter_async_context(Line([device]))
        if link == "serial":
            place = (str(await self.line.serve_pty(self._folder / "tty")),)
        else:
            place = "127.0.0.1", await self.line.serve_tcp(rtu=link == "rtu_over_tcp")
        settings = LineSettings(Transport(link), *place)
        ours = await self._stack.enter_async_context(LinePool(OwnLink).use(settings))
        self.unit, self.counters = Unit(ours, device.unit_id), ours.health.counters
        return self.line

    async def start(self):
        family, identity = await detect(self.unit)
        self.inverter = family(self.unit, identity, Context(lambda: datetime.now(UTC), None, None))
        task = asyncio.create_task(self._poll())
        self._stack.push_async_callback(self._stop, task)
        await asyncio.sleep(POLL)

    async def one(self, device, link):
        await self.serve(device, link)
        await self.start()

    @property
    def power(self):
        return self.polls[-1]["ac_power"]

    def changed(self):
        """Return the points that have not stood still, although the sun has."""
        assert len(self.polls) > 10
        first = {key: value for key, value in self.polls[0].items() if not key.startswith("energy")}
        return {key for values in self.polls for key in first if values[key] != first[key]}

    async def _poll(self):
        keys = [key for key, point in self.inverter.points.items() if point.role is Role.MAIN]
        while True:
            with suppress(ModbusError):
                await self.inverter.read(keys)
                self.polls.append({key: self.inverter.values.get(key) for key in keys})
            await asyncio.sleep(5)

    async def _stop(self, task):
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


@pytest.fixture
async def polled(clock, tmp_path):
    async with AsyncExitStack() as stack:
        yield Polled(stack, tmp_path)
