"""Writes that are made once: commands, settings, curves and the clock."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
import math
from typing import Any

from modbus_connection import ModbusError

from ..errors import InverterError
from ..inverter import Inverter, Write
from .budget import WriteBudget
from .holder import SENDS_PER_LIFETIME, Clock, Save

CLOCK_TOLERANCE = 10
_RUN_COMMANDS = {True: "start", False: "stop"}


@dataclass
class RunState:
    """What must survive a restart."""

    #: Whether we stopped an inverter that would start again unless reminded.
    holding_stop: bool = False


class Orders:
    """Carries out one order at a time, and returns once the inverter has confirmed it."""

    def __init__(
        self, inverter: Inverter, state: RunState, budget: WriteBudget, clock: Clock, save: Save
    ) -> None:
        self._inverter = inverter
        self._state = state
        self._budget = budget
        self._clock = clock
        self._save = save
        self._lock = asyncio.Lock()
        self._ticks = inverter.unit.line.now
        self._expected: tuple[bool, float] | None = None
        self._reminded_at = -math.inf

    @property
    def running(self) -> bool | None:
        """Return whether the inverter may run, or was told so and is still following."""
        actual: bool | None = self._inverter.values.get("run")
        if self._expected is not None:
            expected, until = self._expected
            if actual != expected and self._ticks() < until:
                return expected
            self._expected = None
        return actual

    @property
    def watched(self) -> list[str]:
        """Return the points that each poll must read while a stop is being held."""
        if not (self._state.holding_stop and "stop" in self._inverter.commands):
            return []
        return ["run", self._inverter.commands["stop"].lifetime_key or "run"]

    @property
    def resend_interval(self) -> float | None:
        """Return the seconds between reminders, if a stop is being held."""
        lifetime = self._inverter.values.get(self.watched[1]) if self.watched else None
        return lifetime / SENDS_PER_LIFETIME if lifetime else None

    async def set_running(self, running: bool) -> None:
        """Start or stop the inverter."""
        inverter = self._inverter
        command = inverter.commands[_RUN_COMMANDS[running]]
        async with self._lock:
            if command.lifetime_key is not None:
                await inverter.read([command.lifetime_key])
            await inverter.write(command.write)
            await self._hold_stop(bool(inverter.values.get(command.lifetime_key or "")))
            if command.delay:
                self._expected = running, self._ticks() + command.delay
                await inverter.read(["run", "status"])
            elif not await inverter.confirm(
                ["run", "status"], lambda: inverter.values["run"] == running
            ):
                raise InverterError("not_confirmed")

    async def maintain(self) -> None:
        """Keep a stop from reverting. If someone has started the inverter, leave it so."""
        if self._lock.locked() or not self.watched:
            return
        interval = self.resend_interval
        if interval is None or self._inverter.values.get("run"):
            await self._hold_stop(False)
        elif self._ticks() - self._reminded_at >= interval:
            async with self._lock:
                try:
                    await self._inverter.write(self._inverter.commands["stop"].write)
                except ModbusError, InverterError:
                    return  # The next poll tries again.
                self._reminded_at = self._ticks()

    async def trigger(self, name: str) -> None:
        """Send a command that has no state of its own."""
        async with self._lock:
            await self._inverter.write(self._inverter.commands[name].write)

    async def change_setting(
        self, key: str, value: float, nominal: Mapping[str, float] | None = None
    ) -> None:
        """Set one register, within its documented range."""
        write = Write({key: self._inverter.registers[key].checked(value, nominal)})
        async with self._lock:
            await self._inverter.read([key])
            if not self._inverter.holds(write):
                await self._store(write)

    async def change_curve(self, name: str, wanted: Mapping[str, Any]) -> None:
        """Set a curve, if all of it is valid."""
        curve = self._inverter.curves[name]
        async with self._lock:
            await self._inverter.read(curve.keys)
            if (write := curve.change(wanted, self._inverter.values)) is not None:
                await self._store(write)

    async def set_clock(self) -> None:
        """Set the inverter's clock to ours."""
        inverter = self._inverter
        assert inverter.clock_write is not None

        def is_right() -> bool:
            drift = inverter.values.get("clock_drift")
            return drift is not None and abs(drift) <= CLOCK_TOLERANCE

        async with self._lock:
            await self._spend()
            await inverter.verify()
            now = inverter.context.now()
            # To the nearest second, by way of UTC: local arithmetic loses the repeated hour.
            now = datetime.fromtimestamp(round(now.timestamp()), now.tzinfo)
            await inverter.put(inverter.clock_write(now))
            if not await inverter.confirm(["clock_drift"], is_right):
                raise InverterError("not_confirmed")

    async def _hold_stop(self, holding: bool) -> None:
        self._reminded_at = self._ticks()
        if holding != self._state.holding_stop:
            self._state.holding_stop = holding
            await self._save()

    async def _store(self, write: Write) -> None:
        await self._spend()
        if not await self._inverter.apply(write):
            raise InverterError("not_confirmed")

    async def _spend(self) -> None:
        if wait := self._budget.wait(self._clock()):
            raise InverterError("budget_exhausted", minutes=math.ceil(wait / 60))
        self._budget.spend(self._clock())
        await self._save()
