"""Writes that are made once: settings, curves, the clock, and commands without a state."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from datetime import datetime
import math
from typing import Any

from ..errors import InverterError
from ..modbus.device import Write
from .driver import Driver
from .record import Outcome, same

CLOCK_TOLERANCE = 10


class Settings:
    """Carries out one order at a time, and returns once the inverter has confirmed it.

    Stored writes draw on the budget of reactive power, so that they cannot hold a limit up.
    """

    def __init__(self, driver: Driver, save: Callable[[], Awaitable[bool]]) -> None:
        self._driver, self._inverter, self._save = driver, driver.inverter, save

    async def send_command(self, name: str) -> None:
        """Send a command that has no state of its own."""
        async with self._driver.lock:
            await self._send([self._inverter.commands[name].write], lambda: True)

    async def change(
        self, key: str, value: float, nominal: Mapping[str, float] | None = None
    ) -> None:
        """Set one register, within its documented range."""
        inverter, reactive = self._inverter, self._inverter.reactive
        write = Write({key: inverter.registers[key].checked(value, nominal)})
        async with self._driver.lock:
            if reactive is None or key not in reactive.twins:
                await self._store(write)
                return
            # It acts only in its mode, and only if it was written later than its twin.
            twin = replace(write, always=True, needs_mode=True)
            replaced = self._driver["reactive"].requests
            await self._store(twin, reactive.select(reactive.twins[key]))
            record = self._driver["reactive"]
            newer = {} if record.requests == replaced else record.requests
            self._driver["reactive"] = replace(record.finished(), requests=newer)
            await self._save()

    async def change_curve(self, name: str, wanted: Mapping[str, Any]) -> None:
        """Set a curve, if all of it is valid."""
        curve = self._inverter.curves[name]
        async with self._driver.lock:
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

        async with self._driver.lock:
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
        now, cost = self._driver.now(), sum(write.stored for write in writes)
        if (wait := self._driver["reactive"].budget.as_of(now).covers_at(cost) - now) > 0:
            raise InverterError("budget_exhausted", minutes=math.ceil(wait / 60))
        await self._spend(cost)
        results, failure = await self._driver.writer.send(writes)
        await self._spend(-sum(w.stored for w, outcome in results if outcome is Outcome.REFUSED))
        # A write can land although its acknowledgement is lost.
        may_have_landed = bool(keys) and results[-1][1] is Outcome.UNKNOWN
        if failure is not None and not may_have_landed:
            raise failure
        if not await self._inverter.confirm(keys, is_done):
            raise failure or InverterError("not_confirmed")

    async def _spend(self, writes: int) -> None:
        if writes:
            record = self._driver["reactive"]
            budget = record.budget.spend(self._driver.now(), writes)
            self._driver["reactive"] = replace(record, budget=budget)
            await self._save()

    def _holds(self, write: Write) -> bool:
        return all(same(self._inverter.values.get(k), value) for k, value in write.values.items())
