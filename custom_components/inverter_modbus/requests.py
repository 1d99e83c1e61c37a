"""Everything that writes to an inverter: standing requests, and orders that are given once."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
import logging
import time
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from modbus_connection import ModbusError

from .const import CONF_EXCEED_BASELINE, CONF_VOLATILE_LIMIT
from .errors import invalid, translated_errors
from .library.bus import Priority, priority
from .library.control.holder import Hold
from .library.control.limit import LimitKeeper, LimitOptions
from .library.control.orders import Orders
from .library.control.reactive import ReactiveKeeper
from .library.errors import InverterError
from .library.inverter import Inverter, Setpoint
from .library.readings.presence import Presence
from .library.readings.snapshot import Snapshot
from .store import InverterStore
from .views import LimitView, ReactiveView

_LOGGER = logging.getLogger(__name__)

LIMIT_ISSUES = {
    Hold.OVERRIDDEN: "limit_overridden",
    Hold.NO_EFFECT: "limit_no_effect",
    Hold.WAITING_FOR_BUDGET: "budget_exhausted",
}
REACTIVE_ISSUES = {
    Hold.OVERRIDDEN: "reactive_not_held",
    Hold.NO_EFFECT: "reactive_not_held",
    Hold.WAITING_FOR_BUDGET: "budget_exhausted",
}


class StandingRequests:
    """The writing half of `InverterDevice`. Its setters raise translated errors."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        inverter: Inverter,
        store: InverterStore,
        publish: Callable[[], None] = lambda: None,
    ) -> None:
        """`publish` takes a new snapshot, and updates the entities and the repairs."""
        self.hass = hass
        self.entry = entry
        self.inverter = inverter
        #: The newest snapshot.
        self.snapshot = Snapshot()
        self._store = store
        self._publish = publish
        saved = store.saved
        options = LimitOptions(
            entry.options.get(CONF_VOLATILE_LIMIT, False),
            entry.options.get(CONF_EXCEED_BASELINE, False),
        )
        services = _wall_clock, store.async_save
        self._limit: LimitKeeper | None = None
        self._reactive: ReactiveKeeper | None = None
        if inverter.limit is not None:
            self._limit = LimitKeeper(inverter, saved.limit, options, saved.limit_budget, *services)
        if inverter.reactive is not None:
            budget = saved.settings_budget
            self._reactive = ReactiveKeeper(inverter, saved.reactive, budget, *services)
        self._keepers = [keeper for keeper in (self._limit, self._reactive) if keeper]
        self._orders = Orders(inverter, saved.run, saved.settings_budget, *services)
        self._polled = asyncio.Event()
        self._resend_timer: asyncio.TimerHandle | None = None
        self._task: asyncio.Task[None] | None = None

    @property
    def limit(self) -> LimitView | None:
        """Return the power limit, if the inverter has one."""
        if (keeper := self._limit) is None:
            return None
        control = keeper.control
        return LimitView(
            status=keeper.status,
            in_force=keeper.in_force,
            baseline=keeper.baseline,
            ceiling=keeper.ceiling,
            share=keeper.state.share,
            shown=keeper.shown,
            step=control.step,
            max_power=keeper.max_power,
            is_stored=keeper.is_stored,
            writes_left=keeper.budget.available(time.time()),
            is_binding=keeper.is_binding,
            keys=control.keys,
            methods=control.methods,
            storage_is_known=control.storage_is_known,
        )

    @property
    def reactive(self) -> ReactiveView | None:
        """Return the reactive power settings, if the inverter has any."""
        if (keeper := self._reactive) is None:
            return None
        values = {setpoint: keeper.value(setpoint) for setpoint in Setpoint}
        registers = {setpoint: keeper.register(setpoint) for setpoint in Setpoint}
        modes = tuple(keeper.control.modes)
        return ReactiveView(keeper.mode, modes, values, registers, tuple(keeper.keys))

    @property
    def running(self) -> bool | None:
        """Return whether the inverter may feed in."""
        return self._orders.running

    @property
    def commands(self) -> tuple[str, ...]:
        """Return the names of the commands that the inverter takes."""
        return tuple(self.inverter.commands)

    @property
    def has_clock(self) -> bool:
        """Return whether the inverter's clock can be set."""
        return self.inverter.clock_write is not None

    @property
    def request_keys(self) -> set[str]:
        """Return the points that every poll must read for the standing requests."""
        return {key for control in (*self._keepers, self._orders) for key in control.watched}

    @property
    def has_standing_request(self) -> bool:
        """Return whether the inverter must be told something as soon as it wakes."""
        return self._limit is not None and self._limit.is_standing

    @property
    def allowed_power(self) -> float | None:
        """Return the watts that limits and a stop allow, whoever set them, if that is known."""
        if self.running is False:
            return 0.0
        return None if self._limit is None else self._limit.in_force

    @property
    def request_issues(self) -> dict[str, Mapping[str, object]]:
        """Return the key of each repair to show, with any placeholders of its own."""
        keys = (
            self._limit and LIMIT_ISSUES.get(self._limit.status),
            self._reactive and REACTIVE_ISSUES.get(self._reactive.status),
        )
        return {key: {} for key in keys if key}

    def request_diagnostics(self) -> dict[str, Any]:
        """Return this part of the diagnostics download."""
        limit = self.limit
        return {
            "limit": limit
            and {
                "status": limit.status.value,
                "in_force": limit.in_force,
                "baseline": limit.baseline,
                "writes_left": round(limit.writes_left, 2),
            }
        }

    @callback
    def async_start(self, *, has_limiter: bool) -> None:
        """Begin to see the requests through."""
        if not has_limiter and self._limit is not None:
            # Its limiter may have gone while this entry was not loaded.
            self._limit.state.share = None
            if not self._limit.is_standing:
                self._limit.status = Hold.RELEASED
        name = f"{self.entry.title} requests"
        self._task = self.entry.async_create_background_task(self.hass, self._run(), name)

    async def async_stop(self) -> None:
        """Stop writing. The requests stay as they are."""
        if self._resend_timer is not None:
            self._resend_timer.cancel()
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
            self._task = None

    async def async_hand_back(self) -> None:
        """Restore the baseline, after `async_drop_requests`. Raises the library's errors."""
        if self._limit is not None:
            with priority(Priority.WRITE):
                await self._limit.hand_back()

    @callback
    def async_note_snapshot(self, snapshot: Snapshot) -> None:
        """Take in each new snapshot, before the entities see it."""
        before, self.snapshot = self.snapshot, snapshot
        if snapshot.polls == before.polls:
            self._schedule_resend()
        elif not snapshot.failed_polls:
            self._polled.set()
        else:
            for keeper in self._keepers:
                keeper.holder.resend_soon()
                if snapshot.presence is not before.presence:
                    keeper.note_silence()

    @asynccontextmanager
    async def user_action(self, rank: Priority = Priority.WRITE) -> AsyncIterator[None]:
        """Do what a user asked for: ahead of the polls, with translated errors, and show it."""
        try:
            with translated_errors(), priority(rank):
                yield
        finally:
            self._publish()

    async def async_set_manual_limit(self, watts: float, *, broadcast: bool = False) -> None:
        """Set the limit of the two numbers. The maximum releases it."""
        assert self._limit is not None
        async with self.user_action():
            await self._limit.set_request(watts, self._is_asleep)
            if broadcast:
                # Nobody acknowledges a broadcast, and some commands cannot be read back.
                self._limit.holder.resend_soon()

    async def async_set_share(self, watts: float | None) -> bool:
        """Set the export limiter's share, and return whether it was written. It stands anyway."""
        assert self._limit is not None
        try:
            with priority(Priority.WRITE):
                await self._limit.set_share(watts)
        except (ModbusError, InverterError) as err:
            _LOGGER.debug("%s did not take its share: %r", self.entry.title, err)
            return False
        finally:
            self._publish()
        return True

    async def async_set_reactive_mode(self, mode: str) -> None:
        """Select what decides the reactive power."""
        assert self._reactive is not None
        async with self.user_action():
            await self._reactive.set_mode(mode, self._is_asleep)

    async def async_set_reactive_value(self, setpoint: Setpoint, value: float) -> None:
        """Give a setpoint, and select a mode that uses it."""
        assert self._reactive is not None
        async with self.user_action():
            await self._reactive.set_value(setpoint, value, self._is_asleep)

    async def async_set_running(self, running: bool) -> None:
        """Start or stop the inverter."""
        async with self.user_action():
            await self._orders.set_running(running)

    async def async_change_setting(
        self, key: str, value: float, nominal: Mapping[str, float] | None = None
    ) -> None:
        """Write a setting, unless that would go behind the back of a standing request."""
        if self._limit is not None and key in self._limit.keys:
            if not self._limit.options.exceed_baseline:
                raise invalid("baseline_protected")
            if self._limit.is_standing:
                raise invalid("limit_standing")
        async with self.user_action():
            await self._orders.change_setting(key, value, nominal)
            if self._reactive is not None and key in self._reactive.control.rivals:
                await self._reactive.give_way()

    async def async_change_curve(self, name: str, values: Mapping[str, Any]) -> None:
        """Set a curve, if all of it is valid."""
        async with self.user_action():
            await self._orders.change_curve(name, values)

    async def async_set_clock(self) -> None:
        """Set the inverter's clock to ours."""
        async with self.user_action():
            await self._orders.set_clock()

    async def async_send_command(self, name: str) -> None:
        """Send a command that has no state of its own."""
        async with self.user_action():
            await self._orders.trigger(name)

    def _is_asleep(self) -> bool:
        """Return whether a request that goes unanswered should be kept for dawn."""
        presence = self.snapshot.presence
        just_gone = self.inverter.unit.silent and presence is not Presence.OUTAGE
        return presence is Presence.ASLEEP or (just_gone and self._store.saved.last_seen.idle)

    @callback
    def _schedule_resend(self) -> None:
        """Resend a command that would lapse before the next poll."""
        intervals = [keeper.holder.resend_interval for keeper in self._keepers]
        interval = min(filter(None, [*intervals, self._orders.resend_interval]), default=None)
        if interval and self._task and self._resend_timer is None:
            self._resend_timer = self.hass.loop.call_later(interval / 2, self._resend_is_due)

    @callback
    def _resend_is_due(self) -> None:
        self._resend_timer = None
        self._polled.set()

    async def _run(self) -> None:
        while await self._polled.wait():
            self._polled.clear()
            if self.snapshot.is_awake and self.request_keys:
                with suppress(ModbusError, InverterError), priority(Priority.WRITE):
                    for control in (*self._keepers, self._orders):
                        await control.maintain()
                self._publish()


async def async_drop_requests(store: InverterStore) -> bool:
    """Forget the requests of a deleted entry. Return whether anything must be handed back."""
    saved = store.saved
    if saved.limit.baseline is None:
        return False
    saved.limit.request = saved.limit.share = saved.reactive.mode = None
    await store.async_save()
    return True


def _wall_clock() -> float:
    return time.time()
