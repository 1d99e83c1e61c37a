"""The one object that entities, actions, diagnostics and the export limiter talk to."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import dataclass
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, callback
from modbus_connection import ModbusError

from ..common.const import CONF_INSTALLER_ACCESS
from ..common.errors import invalid
from ..common.issues import Issues
from ..library.errors import InverterError
from ..library.modbus.bus import Line, Priority, Space, Unit, priority
from ..library.modbus.device.curves import Curve
from ..library.modbus.registers import Point
from ..library.readings.snapshot import Snapshot
from ..library.readings.strings import StringProblem
from .coordinator import InverterCoordinator, PolledKeys
from .dump import dump, recent_exchanges
from .event_log import EventLogGuard
from .identity import build_inverter, stored_identity
from .recorded import async_last_recorded
from .standing import StandingRequests
from .store import InverterStore
from .string_monitor import StringMonitor

type InverterConfigEntry = ConfigEntry[InverterDevice]
#: For each alarm's code, its meaning and its severity.
type Alarms = dict[str, list[str | None]]


@dataclass(frozen=True, slots=True)
class LineUsage:
    """Running totals about the line, and about one inverter's requests on it."""

    #: When they were taken, on the event loop's clock.
    at: float
    busy_seconds: float
    requests: int
    failures: int
    response_seconds: float


class InverterDevice(StandingRequests):
    """One inverter. Readings come as snapshots, and all writing is in `StandingRequests`."""

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, line: Line, store: InverterStore
    ) -> None:
        inverter = build_inverter(entry, line)
        super().__init__(hass, entry, inverter, store, self.async_publish)
        self.name = entry.title
        self.line = line
        self.unit_id = inverter.unit.address
        self.model = inverter.model
        self.identity = stored_identity(entry)
        self.points: Mapping[str, Point] = inverter.points
        self.curves: Mapping[str, Curve] = inverter.curves
        self.has_installer_access: bool = entry.options.get(CONF_INSTALLER_ACCESS, False)
        self._coordinator = InverterCoordinator(hass, entry, inverter, store, self)
        self._issues = Issues(hass, entry, inverter.unit)
        self._event_log = EventLogGuard(inverter, store)
        self._strings = StringMonitor(hass, entry, store, inverter.points, self.async_read)
        # As the first listener, this one sees each snapshot before any entity does.
        entry.async_on_unload(self._coordinator.async_add_listener(self._handle_snapshot))
        entry.async_on_unload(hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, self._save_on_stop))

    @property
    def is_silent(self) -> bool:
        """Return whether the last request went unanswered, even if no poll has noticed yet."""
        return self.inverter.unit.silent

    @property
    def takes_broadcasts(self) -> bool:
        """Return whether the inverter obeys writes that are sent to all addresses."""
        return self.inverter.takes_broadcasts

    @property
    def line_usage(self) -> LineUsage:
        """Return the totals behind the sensors about the line."""
        unit, counters = self.inverter.unit, self.line.health.counters
        totals = unit.requests, unit.failures, unit.response_seconds
        return LineUsage(self.line.now(), counters.busy_seconds, *totals)

    @property
    def announced_alarms(self) -> Alarms:
        """Return the alarms for which an event has been fired, also before a restart."""
        return self._store.saved.alarms

    @property
    def can_compare_strings(self) -> bool:
        """Return whether the inverter reports the currents of two or more inputs."""
        return self._strings.is_possible

    @property
    def has_lone_string(self) -> bool:
        """Return whether only one input has been seen in use, so that nothing can be compared."""
        return self._strings.is_blind

    @property
    def string_problem(self) -> StringProblem | None:
        """Return the inputs that have lost a string, if there are any."""
        return self._strings.problem

    @callback
    def async_watch_strings(self) -> CALLBACK_TYPE:
        """Look for dead strings, until the returned function is called."""

        @callback
        def note_snapshot() -> None:
            most, allowed = self.inverter.max_power, self.allowed_power
            ceiling = most if allowed is None else min(allowed, most)
            # The most may be 110 % of the rating, and a setting of 100 % is no limit.
            has_limit = ceiling <= 0.9 * most or bool(self.limit and self.limit.sources)
            self._strings.async_note_snapshot(self.snapshot, ceiling, has_limit=has_limit)

        return self.async_add_listener(note_snapshot, PolledKeys(fast=("status",)))

    async def async_accept_strings(self) -> None:
        """Take the strings as they are now for the usual state."""
        self._strings.async_accept()
        self.async_publish()
        await self._store.async_save()

    @callback
    def async_note_announced_alarms(self, alarms: Alarms) -> None:
        """Remember the alarms for which an event has been fired."""
        self._store.saved.alarms = alarms
        self.entry.async_create_task(self.hass, self._store.async_save())

    @callback
    def async_add_listener(
        self, listener: CALLBACK_TYPE, keys: PolledKeys | None = None
    ) -> CALLBACK_TYPE:
        """Call a listener after each new snapshot, and poll `keys` until it is removed."""
        return self._coordinator.async_add_listener(listener, keys)

    @callback
    def async_publish(self) -> None:
        """Take a snapshot now, and show it."""
        self._coordinator.async_publish()

    @callback
    def async_match_recorder(self, key: str, entity_id: str) -> None:
        """Hold a total back until it is known to continue from what its entity last recorded."""
        totals = self._coordinator.totals
        totals.pause(key)

        async def look_up() -> None:
            recorded = None
            try:
                recorded = await async_last_recorded(self.hass, entity_id)
            finally:
                totals.resume(key, recorded)
            if self.snapshot.polls:
                self.async_publish()

        self.entry.async_create_task(self.hass, look_up())

    @callback
    def async_read_soon(self) -> None:
        """Start a poll, and do not wait for it."""
        self._coordinator.async_read_soon()

    async def async_read_now(self) -> None:
        """Poll all points that are wanted. Calls that come together share one poll."""
        await asyncio.wait([self._coordinator.async_read_soon()])

    async def async_read(self, keys: Iterable[str]) -> Snapshot:
        """Read these points, and return a snapshot that has them."""
        await self._coordinator.async_read(set(keys))
        self.async_publish()
        return self.snapshot

    async def async_read_power(self) -> float | None:
        """Return the output now, ahead of the polls, or `None` if it cannot be read."""
        if self.snapshot.is_awake:
            with suppress(ModbusError, InverterError), priority(Priority.CONTROL):
                await self.inverter.read(["ac_power"])
                power: float | None = self.inverter.values["ac_power"]
                return power
        return None

    async def async_read_registers(self, space: Space, address: int, count: int) -> list[int]:
        """Return raw registers. A unit of their own keeps them out of the diagnostics."""
        ours = self.inverter.unit
        unit = Unit(ours.line, ours.address)
        unit.profile, unit.serial_block = ours.profile, ours.serial_block
        return await unit.read(space, address, count)

    def procedure[T](self, kind: Callable[..., T]) -> T:
        """Return one of the procedures that only some families offer, or refuse the call."""
        if not isinstance(self.inverter, kind):  # type: ignore[arg-type]
            raise invalid("not_supported")
        return self.inverter  # type: ignore[return-value]

    def use_event_log(self) -> AbstractAsyncContextManager[None]:
        """Return the context in which the event log may be read or cleared."""
        return self._event_log.use()

    async def async_get_diagnostics(self) -> dict[str, Any]:
        """Read every register once more, and return all that is known."""
        # The history comes first: reading everything would push out what is to be reported.
        exchanges = recent_exchanges(self.inverter)
        if self.snapshot.is_awake:
            with suppress(ModbusError, InverterError), priority(Priority.POLL):
                await self.async_read(self.points)
        return {
            "presence": self.snapshot.presence.name.lower(),
            **dump(self.inverter, exchanges, *self._coordinator.polled_keys()),
            **self.request_diagnostics(),
            "saved": self._store.saved.to_json(),
        }

    async def async_shutdown(self) -> None:
        """Stop reading and writing, withdraw the repairs, and save for the last time."""
        await self._coordinator.async_shutdown()
        await self.async_stop()
        self._issues.clear()
        self._coordinator.totals.settle()
        await self._store.async_close()

    @callback
    def _handle_snapshot(self) -> None:
        snapshot = self._coordinator.data
        answered = snapshot.polls != self.snapshot.polls and not snapshot.failed_polls
        self.async_note_snapshot(snapshot)
        issues = self.request_issues
        if (error := self._coordinator.wrong_inverter) is not None:
            issues = issues | {error.key: error.details}
        self._issues.update(issues)
        if answered and self._event_log.was_left_open:
            resume = self._event_log.resume_logging()
            self.entry.async_create_background_task(self.hass, resume, f"{self.name} event log")

    @callback
    def _save_on_stop(self, _event: Event) -> None:
        self._coordinator.totals.settle()
        self._store.async_save_soon()
