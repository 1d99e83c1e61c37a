"""Poll one meter, and read it every second for whoever regulates on it."""

import asyncio
from collections.abc import Callable
from datetime import timedelta
import logging
import math
from types import MappingProxyType

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_SCAN_INTERVAL, EVENT_HOMEASSISTANT_STOP
from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, callback
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from homeassistant.util import dt as dt_util
from modbus_connection import ModbusError

from ...common.const import DEFAULT_SCAN_INTERVAL
from ...library.errors import InverterError
from ...library.modbus.bus import Priority, priority
from ...library.modbus.detect import Meter
from ...library.readings.presence import FAILURES_UNTIL_OUTAGE, Presence
from ...library.readings.snapshot import Snapshot
from ...library.readings.today import EnergyToday
from ...library.readings.totals import Totals
from .store import MeterStore

_LOGGER = logging.getLogger(__name__)

FOLLOW_INTERVAL = 1.0
# A SolarEdge can go silent for some seconds after a write, and its meter with it.
_SILENT_AFTER = 10.0
_MAX_PROBE_INTERVAL = 40.0


class MeterCoordinator(DataUpdateCoordinator[Snapshot]):
    """A meter is awake or in an outage. It never sleeps, so no silence is shown as 0 W."""

    config_entry: ConfigEntry

    def __init__(
        self, hass: HomeAssistant, entry: ConfigEntry, name: str, meter: Meter, store: MeterStore
    ) -> None:
        self._interval: float = entry.options.get(CONF_SCAN_INTERVAL, DEFAULT_SCAN_INTERVAL)
        interval = timedelta(seconds=self._interval)
        super().__init__(hass, _LOGGER, config_entry=entry, name=name, update_interval=interval)
        self._meter, self._store = meter, store
        self.totals = Totals(meter.points, None, store.saved, EnergyToday())
        self._presence = Presence.UNKNOWN
        self._polls = self._failures = 0
        self._measured_at = -math.inf
        self._followers: list[CALLBACK_TYPE] = []
        self._following: asyncio.Task[None] | None = None
        self._read_now: asyncio.Task[None] | None = None
        self.data = self._snapshot()
        entry.async_on_unload(hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, self._settle))

    @callback
    def async_read_soon(self) -> asyncio.Task[None]:
        """Start a poll. Calls that come together share one."""
        if self._read_now is None or self._read_now.done():
            self._read_now = self.config_entry.async_create_background_task(
                self.hass, self.async_refresh(), f"{self.name} read now"
            )
        return self._read_now

    async def async_read_now(self) -> None:
        """Poll, and wait for that."""
        await asyncio.wait([self.async_read_soon()])

    async def async_read_power(self) -> float | None:
        """Return the power now, or `None` if it cannot be read."""
        return (
            self._meter.values[Meter.power_key] if await self._measure(Priority.CONTROL) else None
        )

    @callback
    def async_publish(self) -> None:
        """Show what was read since the last poll."""
        self.data = self._snapshot()
        self.async_update_listeners()

    @callback
    def async_follow(self, key: str, listener: Callable[[float | None], None]) -> CALLBACK_TYPE:
        """Report a point every second, until the returned function is called.

        The entities keep their own pace, so that the database does not get a row a second.
        """

        @callback
        def report() -> None:
            listener(self._meter.values.get(key) if self._presence is Presence.AWAKE else None)

        @callback
        def stop() -> None:
            self._followers.remove(report)

        self._followers.append(report)
        if self._following is None or self._following.done():
            self._following = self.config_entry.async_create_background_task(
                self.hass, self._follow(), f"{self.name} every second", eager_start=False
            )
        return stop

    async def async_shutdown(self) -> None:
        """Stop reading, and leave the totals as the next start should find them."""
        await super().async_shutdown()
        if self._following is not None:
            self._following.cancel()
        self._settle()
        await self._store.async_close()

    async def _async_update_data(self) -> Snapshot:
        if await self._measure(Priority.POLL):
            values, now = self._meter.values, self.hass.loop.time()
            if self.totals.update(values, values, dt_util.now(), now, idle=False):
                await self._store.async_save()
            self._store.async_save_soon()
        self._polls += 1
        self.update_interval = timedelta(seconds=self._pause(self._interval))
        return self._snapshot()

    async def _follow(self) -> None:
        while self._followers:
            began = self.hass.loop.time()
            # A single read that fails is no news: the last report simply grows older.
            if await self._measure(Priority.CONTROL) or self._presence is Presence.OUTAGE:
                for report in list(self._followers):
                    report()
            await asyncio.sleep(began + self._pause(FOLLOW_INTERVAL) - self.hass.loop.time())

    async def _measure(self, rank: Priority) -> bool:
        """Read the meter, and return whether that gave a measurement."""
        try:
            with priority(rank):
                await self._meter.read(self._meter.points)
        except Exception as err:  # noqa: BLE001 - Even a bug must not freeze the readings.
            self._note_failure(err)
            return False
        if self._presence is Presence.OUTAGE:
            _LOGGER.info("%s answers again", self.name)
        self._presence, self._failures = Presence.AWAKE, 0
        self._measured_at = self.hass.loop.time()
        return True

    def _note_failure(self, error: Exception) -> None:
        self._failures += 1
        is_silent = self.hass.loop.time() - self._measured_at >= _SILENT_AFTER
        if is_silent and self._failures >= FAILURES_UNTIL_OUTAGE:
            if self._presence is not Presence.OUTAGE:
                bug = None if isinstance(error, ModbusError | InverterError) else error
                _LOGGER.warning("%s is unavailable: %s", self.name, error, exc_info=bug)
            self._presence = Presence.OUTAGE

    def _pause(self, interval: float) -> float:
        """Return the seconds to the next read. A silent meter must leave the line to others."""
        if not self._failures:
            return interval
        soon = min(interval, DEFAULT_SCAN_INTERVAL)
        if self._presence is Presence.OUTAGE and self._meter.unit.silent:
            return max(soon, min(self._meter.unit.probe_interval, _MAX_PROBE_INTERVAL))
        return soon

    def _snapshot(self) -> Snapshot:
        is_known = self._presence is not Presence.UNKNOWN
        return Snapshot(
            self._presence,
            MappingProxyType(dict(self._meter.values)),
            MappingProxyType(dict(self._meter.read_at)),
            MappingProxyType(self.totals.values(dt_util.now()) if is_known else {}),
            self._polls,
            self._failures,
        )

    @callback
    def _settle(self, _event: Event | None = None) -> None:
        self.totals.settle()
        self._store.async_save_soon()
