"""What can be asked of one inverter, turned into changes of its states."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial

from ..errors import InvalidValueError
from ..port import Port, RevertTimer, Setpoint, same
from ..readings.snapshot import Snapshot
from . import calls, views
from .baseline import Baseline
from .broadcast import SendToAll, broadcast
from .budget import WriteBudget
from .calls import Haste
from .clock import Now, read_clocks
from .contact import Daylight
from .delivery import Term
from .driver import Driver
from .durable import Durable, Records
from .limit import Limit, LimitOptions
from .migrations import fitted
from .reactive import Reactive
from .run import Run
from .saver import Saver
from .sources import EXPORT_LIMITER, MANUAL, Request, lowest, timed
from .state import Use
from .step import CONFIRMED, assess

_NEUTRAL = {Setpoint.POWER_FACTOR: 1.0, Setpoint.PERCENT: 0.0}
# The fall-back of a revert timer follows the other PV on the site, and is a stored setting. So it
# is raised only by this share of the rating or more.
_FALLBACK_HYSTERESIS = 0.1


class Controller:
    """A call returns once the inverter has confirmed. If it fails, the earlier request stands.

    The one exception is the error `not_saved`: a cut stands although the disk has failed. And a
    limiter's share stands even if `set_share` raises.
    """

    def __init__(
        self,
        port: Port,
        options: LimitOptions,
        records: Records,
        save: Callable[[], Awaitable[bool]],
        daylight: Daylight,
        on_change: Callable[[], None],
        clock: Callable[[], Now] = read_clocks,
    ) -> None:
        """`save` writes `records` as they are then, and returns whether they are on disk."""
        self.port, self._daylight, self._clock = port, daylight, clock
        self._limit = Limit(port.limit, options) if port.limit else None
        self._reactive = Reactive(port.reactive) if port.reactive else None
        self._run = Run(port.run) if port.run else None
        self._fit(records)
        # A stop comes first, and then the limit.
        offered = {"run": self._run, "limit": self._limit, "reactive": self._reactive}
        self._uses: dict[str, Use] = {name: use for name, use in offered.items() if use}
        self._saver = Saver(records, save, clock)
        self._driver = Driver(port, self._uses, self._saver, daylight, on_change, clock)

    def _fit(self, records: Records) -> None:
        """Adapt what was saved to the inverter that is there now."""
        if self._limit is not None:
            records.limit = fitted(records.limit, self._limit)
        request, control = records.reactive.requests.get(MANUAL), self.port.reactive
        if request and control and request.value[0] not in control.modes:
            records.reactive = Durable(budget=records.reactive.budget)
        start = records.run.requests.get(MANUAL)
        if start and start.value and start.ends_at is None:  # Release 0.2.0 gave it no end.
            start = replace(start, ends_at=self._daylight.next_noon())
            records.run = records.run._replace(requests={MANUAL: start})

    async def run(self) -> None:
        """See the requests through, until cancelled."""
        await self._driver.run()

    def note_poll(self, snapshot: Snapshot) -> None:
        """Take in the result of a poll, or any other news of the port's values."""
        self._driver.note_poll(snapshot)

    @property
    def watched(self) -> set[str]:
        """Return the keys that every poll must read."""
        return self._driver.watched

    def view(self) -> views.View:
        """Return the requests as the owner sees them now."""
        contact, states = self._driver.contact, {name: self._driver[name] for name in self._uses}
        scene = views.Scene(self.port, states, contact.continuity, contact.is_awake, self._clock())
        return views.view(scene, self._limit, self._reactive, self._run)

    # The power limit.

    async def set_limit(
        self,
        source: str,
        watts: float | None,
        ends_at: float | None = None,
        *,
        keep_trying: bool = False,
        set_by: str | None = None,
    ) -> None:
        """Set one source's limit, or release it with `None`.

        With `keep_trying` it returns once the request is saved, which is then delivered by itself.
        """
        change, before = self._limit_change(source, watts, ends_at, set_by), self._driver["limit"]
        limit, after = self._need_limit(), change.state
        decides = source in (lowest(before.requests), lowest(after.requests))
        decides |= limit.target(before) != limit.target(after)  # `manual` may exceed the cap.
        # Where a lower limit holds before and after, there is nothing to confirm.
        if not keep_trying and (decides or self._may_be_above(watts)):
            await self._driver.submit("limit", change)
        else:
            is_cut = limit.lifts_nothing(before, after, source)
            await self._driver.remember("limit", change, is_cut=is_cut)

    def _may_be_above(self, watts: float | None) -> bool:
        """Return whether the inverter is not known to keep to a limit."""
        if watts is None or (view := self.view().limit) is None:
            return False
        return view.in_force is None or view.in_force > watts + view.step

    async def set_share(
        self, watts: float | None, *, hurry: bool = False, even_asleep: bool = False
    ) -> None:
        """Set the export limiter's share, and return once it has been sent.

        With `hurry`, a cut does not wait for a new reading. `even_asleep` is for the last share.
        """
        most = self._need_limit().max_power
        request = None if watts is None else Request(min(max(0.0, watts), most), streaming=True)
        change = calls.set_request(self._driver["limit"], EXPORT_LIMITER, request)
        haste = Haste.LAST_CHANCE if even_asleep else Haste.HURRY if hurry else Haste.NONE
        await self._driver.submit("limit", change, confirm=False, haste=haste)

    def set_revert_timer(self, timer: RevertTimer | None) -> None:
        """Have the inverter leave our limit by itself if it hears nothing for a while."""
        state, most = self._driver["limit"], self._need_limit().max_power
        if timer and state.timer and timer.seconds == state.timer.seconds:
            rise = timer.fallback_watts - state.timer.fallback_watts
            timer = state.timer if 0 <= rise < _FALLBACK_HYSTERESIS * most else timer
        if timer != state.timer:
            self._driver["limit"] = state._replace(timer=timer)

    def drop_limiter(self) -> None:
        """Forget the export limiter's share, and the revert timer that it asked for."""
        if self._limit is not None:
            change = calls.set_request(self._driver["limit"], EXPORT_LIMITER, None)
            self._driver["limit"] = change.state._replace(timer=None)

    async def change_baseline(self, decide: Callable[[Baseline], Baseline]) -> None:
        """Replace the baseline by what `decide` makes of it."""
        most, state = self._need_limit().max_power, self._driver["limit"]
        baseline = decide(state.baseline).within(most)
        change = calls.set_baseline(state, baseline)
        await (self._driver.submit if baseline.lifting else self._driver.remember)("limit", change)

    async def clear_limit(self) -> bool:
        """Return whether the limit's keys are free for a setting, and if so leave them to it."""
        async with self._driver.lock:
            state = self._driver["limit"]
            plan = assess(self._need_limit(), state, self._driver.contact.continuity, self._clock())
            is_reached = plan.verdict in CONFIRMED and plan.goal.term is not Term.STOPGAP
            if is_reached and not state.requests:
                await self._forget("limit")
            return not self._driver["limit"].is_active

    def _need_limit(self) -> Limit:
        if self._limit is None:
            raise InvalidValueError("not_supported")
        return self._limit

    def _limit_change(
        self, source: str, watts: float | None, ends_at: float | None, set_by: str | None
    ) -> calls.Change:
        limit = self._need_limit()
        state, most = self._driver["limit"], limit.max_power
        if watts is not None and not 0 <= watts <= most + 1e-9:
            allowed = f"0 … {most:.10g}"
            raise InvalidValueError(
                "out_of_range", name="power_limit", value=watts, allowed=allowed
            )
        if source == MANUAL and same(watts, most):
            # The maximum releases, unless the owner uses it to go above a cap.
            baseline = views.baseline_of(limit, state, self.port)
            capped = baseline is None or baseline < most
            watts = watts if limit.options.exceed_baseline and capped else None
        request = None if watts is None else timed(watts, ends_at, self._clock(), set_by)
        return calls.set_request(state, source, request)

    # Reactive power, stop and start.

    async def set_reactive_mode(self, name: str) -> None:
        """Select a mode. One that lives on commands starts from the last setpoint."""
        view, control = self.view().reactive, self.port.reactive
        assert view is not None
        assert control is not None
        mode, value = control.modes[name], None
        standing = self._driver["reactive"].requests.get(MANUAL)
        if standing is not None and standing.value[0] == name:
            value = standing.value[1]
        elif mode.setpoint is not None and mode.lifetime is not None:
            last = view.values[mode.setpoint]
            value = _NEUTRAL[mode.setpoint] if last is None else last
        await self._ask_reactive(name, value)

    async def set_reactive_value(self, setpoint: Setpoint, value: float) -> None:
        """Give a setpoint that its register can hold, and select a mode that uses it."""
        view, control = self.view().reactive, self.port.reactive
        assert view is not None
        assert control is not None
        await self._ask_reactive(control.mode_for(setpoint, view.mode), value)

    async def _ask_reactive(self, mode: str, value: float | None) -> None:
        change = calls.set_request(self._driver["reactive"], MANUAL, Request([mode, value]))
        await self._driver.submit("reactive", change)

    async def set_running(self, running: bool) -> None:
        """Start or stop the inverter."""
        await self._driver.submit("run", self._run_change(running))

    def _run_change(self, running: bool) -> calls.Change:
        # A start lapses: days later, someone may be working on the machine.
        ends_at = self._daylight.next_noon() if running else None
        request = timed(running, ends_at, self._clock())
        return calls.set_request(self._driver["run"], MANUAL, request)

    # All of them.

    async def let_go(self, name: str) -> None:
        """Forget a request and what it replaced, without a write."""
        if name in self._uses:
            async with self._driver.lock:
                await self._forget(name)

    async def _forget(self, name: str) -> None:
        if (state := self._driver[name]).is_active:
            change = calls.Change(state.finished(), lambda _: state, "all")
            await self._driver.remember(name, change)

    async def hand_back(self) -> None:
        """Restore what the inverter held before our first write, after `Records.drop_requests`."""
        driver, task = self._driver, asyncio.create_task(self.run())
        driver.is_last_chance = True
        try:
            # There will be no later chance, so this does not wait for the budget.
            answers = [
                driver.submit(name, calls.Change(state._replace(budget=WriteBudget())))
                for name in self._uses
                if (state := driver[name]).is_active
            ]
            for failure in await asyncio.gather(*answers, return_exceptions=True):
                if failure is not None:
                    raise failure
        finally:
            task.cancel()
            await asyncio.wait([task])

    @staticmethod
    async def broadcast(
        controllers: Sequence[Controller],
        send: SendToAll,
        *,
        percent: float | None,
        run: bool | None,
    ) -> tuple[int, list[BaseException | None]]:
        """Set the limit of the two numbers, or start or stop, on all inverters of a line."""
        changes = {
            one._driver: partial(one._broadcast_change, percent, run)  # noqa: SLF001
            for one in controllers
        }
        # Once begun it is carried through, even if its caller is cancelled.
        return await asyncio.shield(broadcast("run" if percent is None else "limit", changes, send))

    def _broadcast_change(self, percent: float | None, run: bool | None) -> calls.Change:
        if percent is None:
            return self._run_change(bool(run))
        return self._limit_change(MANUAL, self._need_limit().max_power * percent / 100, None, None)

    @asynccontextmanager
    async def one_order(self, *, replaces_reactive: bool = False) -> AsyncIterator[None]:
        """Keep the standing requests from writing during an order that is given once."""
        async with self._driver.lock:
            replaced = self._driver["reactive"].requests if replaces_reactive else None
            yield
            if replaced is not None:
                state = self._driver["reactive"]
                newer = {} if state.requests == replaced else state.requests
                self._driver["reactive"] = state.finished()._replace(requests=newer)
                await self._saver.save(insist=True)
