"""Everything that writes to an inverter: standing requests, and orders that are given once."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
import logging
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from modbus_connection import ModbusError

from ..common.const import CONF_EXCEED_BASELINE, CONF_VOLATILE_LIMIT
from ..common.errors import invalid, translated_errors
from ..common.sun import sun_elevation
from ..library.control import baseline as baselines
from ..library.control.contact import Daylight
from ..library.control.controller import Controller
from ..library.control.limit import LimitOptions
from ..library.control.settings import Settings
from ..library.control.sources import MANUAL
from ..library.control.views import LimitView, ReactiveView
from ..library.errors import InverterError
from ..library.modbus.bus import Priority, priority
from ..library.modbus.device import Inverter, Setpoint
from ..library.modbus.device.controls import RevertTimer
from ..library.readings.presence import LOW_SUN
from ..library.readings.snapshot import Snapshot
from .store import InverterStore

_LOGGER = logging.getLogger(__name__)


def build_controller(
    entry: ConfigEntry,
    inverter: Inverter,
    store: InverterStore,
    daylight: Daylight,
    on_change: Callable[[], None] = lambda: None,
) -> Controller:
    """Return the controller of an entry's inverter, with the requests that were saved."""
    options = LimitOptions(
        entry.options.get(CONF_VOLATILE_LIMIT, False),
        entry.options.get(CONF_EXCEED_BASELINE, False),
    )
    return Controller(
        inverter, options, store.saved.requests, store.async_save, daylight, on_change
    )


class StandingRequests:
    """The writing half of `InverterDevice`. Its setters raise translated errors."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        inverter: Inverter,
        store: InverterStore,
        publish: Callable[[], None],
    ) -> None:
        """`publish` takes a new snapshot, and updates the entities and the repairs."""
        self.hass = hass
        self.entry = entry
        self.inverter = inverter
        #: The newest snapshot, and the requests as they stood when it was taken.
        self.snapshot = Snapshot()
        self._store = store
        self._publish = publish
        daylight = Daylight(
            is_idle=lambda: store.saved.last_seen.idle or sun_elevation(hass) < 0,
            is_twilight=lambda: sun_elevation(hass) < LOW_SUN,
        )
        self._controller = build_controller(entry, inverter, store, daylight, self._note_change)
        self._settings = Settings(self._controller.driver, store.async_save)
        self._shown = self._controller.view()
        self._task: asyncio.Task[None] | None = None

    @property
    def limit(self) -> LimitView | None:
        """Return the power limit, if the inverter has one."""
        return self._shown.limit

    @property
    def reactive(self) -> ReactiveView | None:
        """Return the reactive power settings, if the inverter has any."""
        return self._shown.reactive

    @property
    def running(self) -> bool | None:
        """Return whether the inverter may feed in, or has been told so and is still following."""
        return self._shown.running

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
        return self._controller.watched

    @property
    def has_standing_request(self) -> bool:
        """Return whether the inverter may have to be told something as soon as it wakes."""
        return bool(self.request_keys)

    @property
    def allowed_power(self) -> float | None:
        """Return the watts that limits and a stop allow, whoever set them, if that is known."""
        if self.running is False:
            return 0.0
        return None if self.limit is None else self.limit.in_force

    @property
    def request_issues(self) -> dict[str, Mapping[str, object]]:
        """Return the key of each repair to show, with any placeholders of its own."""
        unreadable = {"store_unreadable": {"file": self._store.key}}
        return {**self._shown.repairs, **(unreadable if self._store.is_unreadable else {})}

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
        if not has_limiter:
            self._controller.drop_limiter()  # It may have gone while this entry was not loaded.
        self._shown = self._controller.view()
        name = f"{self.entry.title} requests"
        self._task = self.entry.async_create_background_task(
            self.hass, self._controller.driver.run(), name
        )

    async def async_stop(self) -> None:
        """Stop writing. The requests stay as they are, but for those that nobody has confirmed."""
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
            self._task = None

    @callback
    def async_note_snapshot(self, snapshot: Snapshot) -> None:
        """Take in each new snapshot, before the entities see it."""
        before, self.snapshot = self.snapshot, snapshot
        if snapshot.polls != before.polls:
            self._controller.driver.note_poll(snapshot)
        self._shown = self._controller.view()

    @asynccontextmanager
    async def user_action(self, rank: Priority = Priority.WRITE) -> AsyncIterator[None]:
        """Do what a user asked for: ahead of the polls, with translated errors, and show it."""
        try:
            with translated_errors(), priority(rank):
                yield
        finally:
            self._publish()

    async def async_set_manual_limit(self, watts: float) -> None:
        """Set the limit of the two numbers. The maximum releases it."""
        await self.async_set_limit(MANUAL, watts)

    async def async_set_limit(
        self, source: str, watts: float, ends_at: float | None = None
    ) -> None:
        """Set one source's limit, until a time in Unix seconds or for good."""
        async with self._standing_request():
            await self._controller.set_limit(source, watts, ends_at)

    async def async_release_limit(self, source: str) -> None:
        """End one source's limit, if it has one."""
        async with self._standing_request():
            await self._controller.set_limit(source, None)

    async def async_set_baseline(self, watts: float) -> None:
        """Make this the inverter's own cap."""
        async with self._standing_request():
            await self._controller.change_baseline(lambda old: baselines.chosen(old, watts))

    async def async_answer_lowered_limit(self, *, keep: bool) -> None:
        """Keep someone else's lower limit as the cap, or lift it."""
        async with self._standing_request():
            await self._controller.change_baseline(baselines.kept if keep else baselines.lifted)

    async def async_set_share(
        self, watts: float | None, *, save: bool = False, hurry: bool = False
    ) -> bool:
        """Set the export limiter's share, and return whether nothing went wrong.

        The share stands either way. Its value is saved only now and then, unless `save` is set.
        With `hurry`, a cut does not wait for the inverter's limit to be read first.
        """
        try:
            await self._controller.set_share(watts, hurry=hurry)
        except (ModbusError, InverterError) as err:
            _LOGGER.debug("%s did not take its share: %r", self.entry.title, err)
            return False
        except asyncio.CancelledError:
            self._note_change()  # A limiter that is stopping must see the share, to release it.
            raise
        finally:
            if save:
                await self._store.async_save()
        return True

    @callback
    def async_set_revert_timer(self, seconds: float | None, fallback_watts: float | None) -> None:
        """Have the inverter leave our limit by itself if it hears nothing for so many seconds."""
        timer = None if seconds is None else RevertTimer(seconds, fallback_watts or 0.0)
        driver = self._controller.driver
        if driver["limit"].timer != timer:
            driver["limit"] = replace(driver["limit"], timer=timer)

    async def async_set_reactive_mode(self, mode: str) -> None:
        """Select what decides the reactive power."""
        async with self._standing_request():
            await self._controller.set_reactive_mode(mode)

    async def async_set_reactive_value(self, setpoint: Setpoint, value: float) -> None:
        """Give a setpoint, and select a mode that uses it."""
        async with self._standing_request():
            await self._controller.set_reactive_value(setpoint, value)

    async def async_let_go_of_reactive(self) -> None:
        """End the reactive request without a write."""
        async with self._standing_request():
            await self._controller.let_go("reactive")

    async def async_set_running(self, running: bool) -> None:
        """Start or stop the inverter."""
        async with self.user_action():
            await self._controller.set_running(running)

    async def async_broadcast(
        self, devices: Sequence[StandingRequests], *, percent: float | None, run: bool | None
    ) -> tuple[int, list[BaseException | None]]:
        """Limit, start or stop these inverters. Return the broadcasts sent, and each error."""
        controllers = [device._controller for device in devices]  # noqa: SLF001
        try:
            return await Controller.broadcast(controllers, percent=percent, run=run)
        finally:
            for device in devices:
                device._publish()  # noqa: SLF001

    async def async_forget_requests(self) -> None:
        """Forget all requests and the baseline without a write, for an inverter that is gone."""
        for name in ("limit", "reactive", "run"):
            await self._controller.let_go(name)

    async def async_start_afresh(self) -> None:
        """Put an unreadable saved state aside, and save anew from now on."""
        await self._store.async_put_aside()
        await self._store.async_save()
        self._publish()

    async def async_change_setting(
        self, key: str, value: float, nominal: Mapping[str, float] | None = None
    ) -> None:
        """Write a setting, unless that would go behind the back of a standing request."""
        if self.limit is not None and key in self.limit.keys:
            if not self.entry.options.get(CONF_EXCEED_BASELINE):
                raise invalid("baseline_protected")
            if not await self._controller.clear_limit():
                raise invalid("limit_standing")
        async with self.user_action():
            await self._settings.change(key, value, nominal)

    async def async_change_curve(self, name: str, values: Mapping[str, Any]) -> None:
        """Set a curve, if all of it is valid."""
        async with self.user_action():
            await self._settings.change_curve(name, values)

    async def async_set_clock(self) -> None:
        """Set the inverter's clock to ours."""
        async with self.user_action():
            await self._settings.set_clock()

    async def async_send_command(self, name: str) -> None:
        """Send a command that has no state of its own."""
        async with self.user_action():
            await self._settings.send_command(name)

    @asynccontextmanager
    async def _standing_request(self) -> AsyncIterator[None]:
        async with self.user_action():
            if self._store.is_unreadable:
                raise InverterError("store_unreadable")
            yield

    @callback
    def _note_change(self) -> None:
        if not self._controller.view().looks_like(self._shown):
            self._publish()
