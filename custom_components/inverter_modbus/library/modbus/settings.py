"""Writes that are made once: settings, curves, the clock, and commands without a state."""

from collections.abc import Awaitable, Callable, Mapping
from contextlib import AbstractAsyncContextManager
from dataclasses import replace
from datetime import datetime
from typing import Any, Protocol

from ..errors import InverterError
from ..port import Answer, Write, same
from .port import ModbusPort

CLOCK_TOLERANCE = 10


class Warden(Protocol):
    """Whoever keeps the standing requests."""

    def one_order(self, *, replaces_reactive: bool = False) -> AbstractAsyncContextManager[None]:
        """Keep the standing requests from writing meanwhile."""


class SettingsWriter:
    """Carries out one order at a time, and returns once the inverter has confirmed it."""

    def __init__(
        self, port: ModbusPort, warden: Warden, spend: Callable[[int], Awaitable[None]]
    ) -> None:
        """`spend` books so many stored writes or refuses them. A negative number gives back."""
        self._port, self._inverter, self._warden, self._spend = port, port.inverter, warden, spend

    async def send_command(self, name: str) -> None:
        """Send a command that has no state of its own."""
        async with self._warden.one_order():
            await self._send([self._inverter.commands[name].write], lambda: True)

    async def change(
        self, key: str, value: float, nominal: Mapping[str, float] | None = None
    ) -> None:
        """Set one register, within its documented range."""
        inverter, reactive = self._inverter, self._inverter.reactive
        write = Write({key: inverter.registers[key].checked(value, nominal)})
        if reactive is None or key not in reactive.twins:
            async with self._warden.one_order():
                await self._store(write)
            return
        # It acts only in its mode, and only if it was written later than its twin.
        twin = replace(write, always=True, needs_mode=True)
        async with self._warden.one_order(replaces_reactive=True):
            await self._store(twin, reactive.select(reactive.twins[key]))

    async def change_curve(self, name: str, wanted: Mapping[str, Any]) -> None:
        """Set a curve, if all of it is valid."""
        curve = self._inverter.curves[name]
        async with self._warden.one_order():
            await self._inverter.read(curve.keys)
            if (write := curve.change(wanted, self._inverter.values)) is not None:
                await self._send([write], lambda: self._holds(write), *write.values)

    async def set_clock(self) -> None:
        """Set the inverter's clock to ours."""
        inverter = self._inverter
        assert inverter.clock_write is not None

        def is_right() -> bool:
            drift = inverter.values.get("clock_drift")
            return drift is not None and abs(drift) <= CLOCK_TOLERANCE

        async with self._warden.one_order():
            now = inverter.context.now()
            # To the nearest second, by way of UTC: local arithmetic loses the repeated hour.
            now = datetime.fromtimestamp(round(now.timestamp()), now.tzinfo)
            await self._send([inverter.clock_write(now)], is_right, "clock_drift")

    async def _store(self, *writes: Write) -> None:
        keys = [key for write in writes for key in write.values]
        await self._inverter.read(keys)
        if missing := [write for write in writes if write.always or not self._holds(write)]:
            await self._send(missing, lambda: all(map(self._holds, writes)), *keys)

    async def _send(self, writes: list[Write], is_done: Callable[[], bool], *keys: str) -> None:
        """Write within the budget, and read `keys` until `is_done`."""
        await self._spend(sum(write.stored for write in writes))
        answers, failure = await self._port.write(writes)
        refused = [w for w, answer in zip(writes, answers, strict=True) if answer is Answer.REFUSED]
        await self._spend(-sum(write.stored for write in refused))
        # A write can land although its acknowledgement is lost.
        may_have_landed = bool(keys) and answers[-1] is Answer.UNKNOWN
        if failure is not None and not may_have_landed:
            raise failure.error
        if not await self._inverter.confirm(keys, is_done):
            raise failure.error if failure else InverterError("not_confirmed")

    def _holds(self, write: Write) -> bool:
        return all(same(self._inverter.values.get(k), value) for k, value in write.values.items())
