"""Poll one inverter, and turn what was read into snapshots. Nothing here writes to it."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from datetime import timedelta
from functools import partial
import logging
import time
from types import MappingProxyType

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_SCAN_INTERVAL, EVENT_HOMEASSISTANT_STOP
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from homeassistant.util import dt as dt_util
from modbus_connection import ModbusConnectionError, ModbusError, ServerDeviceFailureError

from ..common.const import DEFAULT_SCAN_INTERVAL
from ..common.sun import sun_elevation
from ..library.errors import AsleepError, InverterError, MapChangedError, WrongInverterError
from ..library.modbus.bus import Learned, Priority, priority
from ..library.modbus.device import Inverter
from ..library.readings.presence import Presence, PresenceTracker
from ..library.readings.snapshot import Snapshot
from ..library.readings.today import EnergyToday
from ..library.readings.totals import TODAY, TOTAL, Totals
from .control import Control
from .identity import async_refresh_identity
from .store import InverterStore

_LOGGER = logging.getLogger(__name__)

# Settings and details are read this often, in seconds.
SLOW_INTERVAL = 60.0
SLOW_FAILURES_UNTIL_UNKNOWN = 3
# A silent inverter is probed ever more rarely, but dawn is still noticed within a minute.
MAX_PROBE_INTERVAL = 40.0
MAX_RECONNECT_INTERVAL = 20.0
# An inverter or a dongle that is starting up may give no serial number for this many seconds.
STARTUP_TIME = 150.0
# An interval of zero would switch polling off.
_AT_ONCE = 0.01
# A dongle that stays awake reports a device failure for as long as its inverter sleeps.
_DORMANT = AsleepError, ServerDeviceFailureError
# The names and versions of parts of the saved state.
_LINK = "link", 1
_TODAY, _TODAY_1 = ("energy_today", 2), ("energy_today", 1)
_UNSUPPORTED = "unsupported", 1


class InverterCoordinator(DataUpdateCoordinator[Snapshot]):
    """Reads what its listeners want.

    Silence comes every night, so it is an ordinary result and no failed update.
    """

    config_entry: ConfigEntry

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        inverter: Inverter,
        store: InverterStore,
        control: Control,
    ) -> None:
        self._interval: float = entry.options.get(CONF_SCAN_INTERVAL, DEFAULT_SCAN_INTERVAL)
        super().__init__(
            hass,
            _LOGGER,
            config_entry=entry,
            name=entry.title,
            update_interval=timedelta(seconds=self._interval),
        )
        self._inverter = inverter
        self._store = store
        self._control = control
        inverter.unit.restore(Learned.from_dict(store.recall(*_LINK)))
        today = EnergyToday.from_json(store.recall(*_TODAY) or store.recall(*_TODAY_1))
        self.totals = Totals(inverter.points, inverter.rating, store.saved.counters, today)
        sun = partial(sun_elevation, hass)
        self._tracker = PresenceTracker(store.saved.last_seen, inverter.rating, sun)
        self._polls = 0
        self._line_is_full = False
        #: How many polls have failed since the inverter was found to be gone.
        self._probes = 0
        self._error: Exception | None = None
        self._nameless_since = 0.0
        self._identified = False
        self._reloading = False
        self._read_all = True
        self._read_all_failed = False
        self._slow_at = -SLOW_INTERVAL
        self._slow_failures = 0
        self._read_now: asyncio.Task[None] | None = None
        self._slow_task: asyncio.Task[None] | None = None
        #: Why the device at our address is not accepted as the inverter, if it is not.
        self.wrong_inverter: WrongInverterError | None = None
        if isinstance(key := store.recall(*_UNSUPPORTED), str):
            self.wrong_inverter = WrongInverterError(None, key)
        self.data = self._snapshot()
        entry.async_on_unload(hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, self._save_on_stop))

    def polled_keys(self, *, for_requests: bool = True) -> tuple[set[str], set[str]]:
        """Return the points to read with every poll, and those to read once a minute."""
        watched = self._control.controller.watched
        fast, slow = {"ac_power", *(watched if for_requests else ())}, set()
        for keys in self.async_contexts():
            fast.update(keys.fast)
            slow.update(keys.slow)
        if TODAY in fast:
            fast.add(TOTAL)  # It stands in for a daily counter that does not restart.
        if watched:
            slow.update(self._inverter.points.keys() & self._inverter.maximum_keys)
        return fast, slow - fast

    @callback
    def async_read_soon(self) -> asyncio.Task[None]:
        """Start a poll of all points that are wanted. Calls that come together share one."""
        if self._read_now is None or self._read_now.done():
            self._read_all = True
            self._inverter.unit.line.retry_now()
            self._read_now = self.config_entry.async_create_background_task(
                self.hass, self.async_refresh(), f"{self.name} read now"
            )
        return self._read_now

    async def async_read_now(self) -> None:
        """Poll all points that are wanted, and wait for that."""
        await asyncio.wait([self.async_read_soon()])

    async def async_read(self, keys: Iterable[str]) -> Snapshot:
        """Read these points, and return a snapshot that has them."""
        await self._read(set(keys))
        self.async_publish()
        return self.data

    async def async_read_power(self) -> float | None:
        """Return the output now, ahead of the polls, or `None` if it cannot be read."""
        if self.data.is_awake:
            with suppress(ModbusError, InverterError), priority(Priority.CONTROL):
                await self._inverter.read(["ac_power"])
                power: float | None = self._inverter.values["ac_power"]
                return power
        return None

    @callback
    def async_publish(self) -> None:
        """Show what was read since the last poll, without delaying the next one."""
        self.data = self._snapshot()
        self.async_update_listeners()

    async def async_shutdown(self) -> None:
        """Stop polling, and leave the totals as the next start should find them."""
        await super().async_shutdown()
        self.totals.settle()

    @callback
    def _save_on_stop(self, _event: Event) -> None:
        self.totals.settle()
        self._store.async_save_soon()

    async def _read(self, keys: Iterable[str]) -> None:
        """Read these points, and show the counters among them to their guards."""
        inverter, began = self._inverter, self.hass.loop.time()
        try:
            await inverter.read(keys)
        except AsleepError:
            # Some give their totals all night, and nothing else.
            given = [key for key, read_at in inverter.read_at.items() if read_at >= began]
            await self._count(given, idle=True)
            raise
        power, allowed = inverter.values.get("ac_power"), self._control.allowed_power
        await self._count(keys, idle=self._tracker.is_faded(power, allowed))

    async def _count(self, keys: Iterable[str], *, idle: bool) -> None:
        values, totals = self._inverter.values, self.totals
        must_save = totals.update(values, keys, dt_util.now(), self.hass.loop.time(), idle=idle)
        if totals.today is not None:
            self._store.async_remember(*_TODAY, asdict(totals.today))
        if must_save:
            await self._store.async_save()

    def _snapshot(self) -> Snapshot:
        presence = self._tracker.presence
        hidden = presence is Presence.UNKNOWN or _needs_owner(self.wrong_inverter)
        return Snapshot(
            presence,
            MappingProxyType(dict(self._inverter.values)),
            MappingProxyType(dict(self._inverter.read_at)),
            MappingProxyType({} if hidden else self.totals.values(dt_util.now())),
            self._polls,
            self._tracker.failures,
        )

    async def _async_update_data(self) -> Snapshot:
        started = self.hass.loop.time()
        try:
            with priority(Priority.POLL):
                await self._poll()
        except Exception as err:  # noqa: BLE001 - Even a bug must not freeze the readings.
            await self._note_failure(err)
        else:
            self._note_answer()
        self._polls += 1
        elapsed = self.hass.loop.time() - started
        self._line_is_full = elapsed > self._interval and not self._tracker.failures
        self.update_interval = timedelta(seconds=self._pause(elapsed))
        return self._snapshot()

    async def _poll(self) -> None:
        try:
            await self._read_polled_keys()
        except MapChangedError:
            await self._identify()
            raise

    async def _read_polled_keys(self) -> None:
        inverter, awake = self._inverter, self._tracker.presence is Presence.AWAKE
        if not awake:
            await inverter.verify()
            inverter.reader.retry_holes()
            # A restart may bring new firmware, or another maximum for the percentage to refer to.
            if not self._identified or self._tracker.is_gone:
                await self._identify()
        # If reading everything fails, the slow points must not keep the fast ones from returning.
        everything = (self._read_all or not awake) and not self._read_all_failed
        # On a full line, odd and even addresses take turns at reading the requests' registers.
        sits_out = self._line_is_full and (self._polls + inverter.unit.address) % 2
        fast, slow = self.polled_keys(for_requests=everything or not sits_out)
        if not (awake or everything):
            inverter.forget(slow)  # Their values date from before the silence.
            self._slow_at = -SLOW_INTERVAL
        self._read_all, self._read_all_failed = False, everything
        await self._read(fast | slow if everything else fast)
        self._read_all_failed = False
        now = self.hass.loop.time()
        if everything:
            self._slow_at = now
        elif now - self._slow_at >= SLOW_INTERVAL and not self._slow_task:
            self._slow_at = now
            self._slow_task = self.config_entry.async_create_background_task(
                self.hass, self._read_slowly(slow), f"{self.name} slow poll", eager_start=False
            )

    async def _read_slowly(self, keys: set[str]) -> None:
        """Read the slow points while the line is free. The next poll publishes them."""
        try:
            with priority(Priority.BACKGROUND):
                await self._read(keys)
            self._slow_failures = 0
        except MapChangedError:
            self._read_all = True  # The next poll will meet it too, and deal with it.
        except Exception as err:
            self._slow_failures += 1
            news = self._slow_failures == 1 and not _is_expected(err)
            level = logging.ERROR if news else logging.DEBUG
            _LOGGER.log(level, "A slow poll of %s failed: %r", self.name, err, exc_info=news)
            if self._slow_failures >= SLOW_FAILURES_UNTIL_UNKNOWN:
                self._inverter.forget(keys)
        finally:
            self._slow_task = None

    async def _identify(self) -> None:
        self._reloading |= await async_refresh_identity(
            self.hass, self.config_entry, self._inverter
        )
        self._identified = True

    def _note_answer(self) -> None:
        if self._tracker.is_gone:
            _LOGGER.info("%s answers again", self.name)
        power = self._inverter.values["ac_power"]
        self._tracker.note_answer(time.time(), power, self._control.allowed_power)
        self._error, self._probes = None, 0
        self._set_wrong_inverter(None)
        self._store.async_remember(*_LINK, asdict(self._inverter.unit.learned))

    async def _note_failure(self, error: Exception) -> None:
        if self._reloading:
            return
        tracker, before = self._tracker, self._tracker.presence
        if not _is_expected(error) and repr(error) != repr(self._error):
            _LOGGER.error("Unexpected error while reading %s", self.name, exc_info=error)
        now, is_wrong = self.hass.loop.time(), isinstance(error, WrongInverterError)
        if before is not Presence.OUTAGE or not isinstance(self._error, WrongInverterError):
            self._nameless_since = now
        self._error = error
        self._probes += tracker.is_gone
        if isinstance(error, WrongInverterError):
            if error.found or _needs_owner(error) or now - self._nameless_since >= STARTUP_TIME:
                self._set_wrong_inverter(error)
        elif not _needs_owner(self.wrong_inverter):
            self.wrong_inverter = None
        wrong = self.wrong_inverter
        if not _is_expected(error) or (wrong and (wrong.found or _needs_owner(wrong))):
            tracker.note_outage()
        elif isinstance(error, _DORMANT) or (is_wrong and self._store.saved.last_seen.at):
            tracker.note_dormant(time.time())
        else:
            tracker.note_failure(time.time(), self._inverter.unit.unheard_for)
        if tracker.presence is before:
            return
        if tracker.presence is Presence.ASLEEP:
            _LOGGER.info("%s is asleep", self.name)
        else:
            _LOGGER.warning("%s is unavailable: %s", self.name, error)
        self.totals.settle()
        await self._store.async_save()

    def _set_wrong_inverter(self, error: WrongInverterError | None) -> None:
        """Save a verdict on the entry itself, because it cannot be reached again at night."""
        if _needs_owner(error) != _needs_owner(self.wrong_inverter):
            key = error.key if error and _needs_owner(error) else None
            self._store.async_remember(*_UNSUPPORTED, key)
        self.wrong_inverter = error

    def _pause(self, elapsed: float) -> float:
        """Return the seconds until the next poll."""
        if not self._tracker.failures:
            # On a full line polls follow each other, and the turns share the delay evenly.
            return max(self._interval - elapsed, _AT_ONCE)
        unplugged = isinstance(self._error, ModbusConnectionError)
        longest = MAX_RECONNECT_INTERVAL if unplugged else MAX_PROBE_INTERVAL
        shortest = min(self._interval, DEFAULT_SCAN_INTERVAL)
        if self._control.controller.watched:
            # It may wake having forgotten its limit, so look as often as the line allows.
            longest = min(longest, max(self._interval, self._inverter.unit.probe_interval))
            if sun_elevation(self.hass) > 0:
                self._inverter.unit.line.connector.keep_watch()
        return float(min(longest, shortest * 2 ** min(6, self._probes)))


def _is_expected(error: Exception) -> bool:
    """Return whether an error comes from the line or the inverter, and is no bug of ours."""
    return isinstance(error, ModbusError | InverterError)


def _needs_owner(error: WrongInverterError | None) -> bool:
    """Return whether the entry itself is wrong, so that none of its values can be trusted."""
    return error is not None and error.key != "wrong_inverter"
