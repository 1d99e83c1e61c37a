"""What can be asked of one inverter, turned into changes of its records."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import InvalidValueError
from ..modbus.bus import UnsupportedError
from ..modbus.device import Inverter, Setpoint
from ..modbus.registers import Range
from . import calls, status, storage, views
from .broadcast import broadcast
from .budget import BURST, WriteBudget
from .contact import Daylight
from .driver import Driver
from .limit import LimitMachine, LimitOptions
from .machine import Machine
from .reactive import ReactiveMachine
from .record import Baseline, same
from .run import RunMachine
from .sources import EXPORT_LIMITER, MANUAL, Request, lowest

_NEUTRAL = {Setpoint.POWER_FACTOR: 1.0, Setpoint.PERCENT: 0.0}


class Controller:
    """A call returns once the inverter has confirmed. If it fails, the earlier request stands."""

    def __init__(
        self,
        inverter: Inverter,
        options: LimitOptions,
        records: storage.Records,
        save: Callable[[], Awaitable[bool]],
        daylight: Daylight,
        on_change: Callable[[], None],
    ) -> None:
        self._inverter, self._records = inverter, records
        self._limit = LimitMachine(inverter.limit, options) if inverter.limit else None
        self._reactive = ReactiveMachine(inverter.reactive) if inverter.reactive else None
        self._run = RunMachine(inverter.commands, inverter.points) if inverter.commands else None
        if self._limit is not None:
            records.limit = storage.rerated(
                self._limit, storage.adopted(self._limit, records.limit)
            )
        request = records.reactive.requests.get(MANUAL)
        if request and inverter.reactive and request.value[0] not in inverter.reactive.modes:
            records.reactive = records.reactive.finished()
        # A stop comes first, and then the limit.
        offered = {"run": self._run, "limit": self._limit, "reactive": self._reactive}
        self._machines: dict[str, Machine] = {name: m for name, m in offered.items() if m}
        self.driver = Driver(inverter, self._machines, records, save, daylight, on_change)

    @property
    def watched(self) -> set[str]:
        """Return the points that every poll must read."""
        active = (m for name, m in self._machines.items() if self.driver[name].is_active)
        return {key for machine in active for key in machine.watched}

    def view(self) -> views.View:
        """Return the requests as the owner sees them now."""
        scene = views.Scene(self._inverter, self.driver.now(), self.driver.contact.is_awake)
        return views.view(scene, self._records, self._limit, self._reactive, self._run)

    async def set_limit(
        self,
        source: str,
        watts: float | None,
        ends_at: float | None = None,
        *,
        keep_trying: bool = False,
        set_by: str | None = None,
    ) -> None:
        """Set one source's limit, or release it with `None`."""
        before, change = self.driver["limit"], self._limit_change(source, watts, ends_at, set_by)
        assert self._limit is not None
        after = change.record
        if not keep_trying and source in (lowest(before.requests), lowest(after.requests)):
            await self.driver.submit("limit", change)
        else:
            # A lower limit holds before and after, so there is nothing to confirm.
            await self.driver.remember("limit", change)

    async def set_share(self, watts: float | None, *, hurry: bool = False) -> None:
        """Set the export limiter's share, and return once it has been sent."""
        assert self._limit is not None
        watts = watts and min(max(0.0, watts), self._limit.max_power)
        request = None if watts is None else Request(watts, streaming=True)
        change = calls.set_request(self.driver["limit"], EXPORT_LIMITER, request)
        await self.driver.submit("limit", change, confirm=False, hurry=hurry)

    def drop_limiter(self) -> None:
        """Forget the export limiter's share, and the revert timer that it asked for."""
        record = calls.set_request(self.driver["limit"], EXPORT_LIMITER, None).record
        self.driver["limit"] = replace(record, timer=None)

    async def change_baseline(self, change: Callable[[Baseline], Baseline]) -> None:
        """Replace the baseline by what `change` makes of it."""
        if self._limit is None:
            raise InvalidValueError("not_supported")
        before = self.driver["limit"].baseline
        changed = calls.set_baseline(self.driver["limit"], after := change(before))
        await (self.driver.submit if after.lifting else self.driver.remember)("limit", changed)

    async def clear_limit(self) -> bool:
        """Return whether the limit registers are free for a setting, and if so leave them to it."""

        def is_released() -> bool:
            view = self.view().limit
            return view is not None and view.status is status.RequestStatus.RELEASED

        return await self.let_go("limit", is_released)

    async def set_reactive_mode(self, name: str) -> None:
        """Select a mode. One that lives on commands starts from the last setpoint."""
        view = self.view().reactive
        assert view is not None
        assert self._reactive is not None
        mode, value = self._reactive.control.modes[name], None
        standing = self.driver["reactive"].requests.get(MANUAL)
        if standing is not None and standing.value[0] == name:
            value = standing.value[1]
        elif mode.setpoint is not None and mode.lifetime is not None:
            last = view.values[mode.setpoint]
            value = _NEUTRAL[mode.setpoint] if last is None else last
        await self._ask("reactive", [name, value])

    async def set_reactive_value(self, setpoint: Setpoint, value: float) -> None:
        """Give a setpoint, and select a mode that uses it."""
        view = self.view().reactive
        assert view is not None
        assert self._reactive is not None
        value = view.registers[setpoint].checked(value, name=setpoint)
        await self._ask("reactive", [self._reactive.control.mode_for(setpoint, view.mode), value])

    async def set_running(self, running: bool) -> None:
        """Start or stop the inverter."""
        await self._ask("run", running)

    async def let_go(self, name: str, only_if: Callable[[], bool] = lambda: True) -> bool:
        """Forget a request and what it replaced, without a write. Return whether that was done."""
        async with self.driver.lock:
            if (record := self.driver[name]).is_active and only_if():
                await self.driver.remember(
                    name, calls.Change(record.finished(), lambda _: record, "all")
                )
            return not self.driver[name].is_active

    async def hand_back(self) -> None:
        """Restore what the inverter held before our first write, after `drop_requests`."""
        driver, task = self.driver, asyncio.create_task(self.driver.run())
        driver.has_time = False
        try:
            # There will be no later chance, so this does not wait for the budget.
            answers = [
                driver.submit(name, calls.Change(replace(driver[name], budget=WriteBudget(BURST))))
                for name in ("limit", "reactive")
                if name in self._machines and driver[name].is_active
            ]
            for failure in await asyncio.gather(*answers, return_exceptions=True):
                if failure is not None:
                    raise failure
        finally:
            task.cancel()
            await asyncio.wait([task])

    @staticmethod
    async def broadcast(
        controllers: Sequence[Controller], *, percent: float | None, run: bool | None
    ) -> tuple[int, list[BaseException | None]]:
        """Set the limit of the two numbers, or start or stop, on all inverters of a line."""
        line = controllers[0].driver.inverter.unit.line
        if not line.can_broadcast:
            raise UnsupportedError("this link cannot broadcast")
        changes = {c.driver: partial(Controller._order, c, percent, run) for c in controllers}
        # Once begun it is carried through, even if its caller is cancelled.
        return await asyncio.shield(broadcast(line, "run" if percent is None else "limit", changes))

    def _order(self, percent: float | None, run: bool | None) -> calls.Change:
        if percent is None or self._limit is None:
            return self._request("run", run)
        return self._limit_change(MANUAL, self._limit.max_power * percent / 100, None)

    def _limit_change(
        self, source: str, watts: float | None, ends_at: float | None, set_by: str | None = None
    ) -> calls.Change:
        if (machine := self._limit) is None:
            raise InvalidValueError("not_supported")
        record = self.driver["limit"]
        if watts is not None:
            Range(0, machine.max_power).check("power_limit", watts)
        if source == MANUAL and same(watts, machine.max_power):
            # The maximum releases, unless the owner uses it to go above a cap.
            baseline = status.baseline_of(machine, record, self._inverter.values)
            capped = baseline is None or baseline < machine.max_power
            watts = watts if machine.options.exceed_baseline and capped else None
        request = None if watts is None else Request(watts, ends_at, self.driver.now(), set_by)
        return calls.set_request(record, source, request)

    def _request(self, name: str, value: Any) -> calls.Change:
        return calls.set_request(self.driver[name], MANUAL, Request(value))

    async def _ask(self, name: str, value: Any) -> None:
        await self.driver.submit(name, self._request(name, value))


def drop_requests(records: storage.Records) -> bool:
    """Forget all requests, as for a deleted entry. Return whether anything must be restored."""
    records.run = records.run.finished()
    records.limit = replace(records.limit, requests={}, timer=None)
    records.reactive = replace(records.reactive, requests={})
    return records.limit.is_active or bool(records.reactive.found)
