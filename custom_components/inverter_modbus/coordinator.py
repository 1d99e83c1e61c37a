"""Poll one inverter, and decide what its silence means."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
import logging
import time

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_SCAN_INTERVAL, EVENT_HOMEASSISTANT_STOP
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator
from modbus_connection import ModbusConnectionError, ModbusError

from .const import CONF_IDENTITY, DEFAULT_SCAN_INTERVAL
from .errors import translated_errors
from .issues import Issues
from .library.bus import Priority, priority
from .library.errors import InverterError, NotThisFamilyError, WrongInverterError
from .library.inverter import Identity
from .library.readings.presence import Presence, Watch
from .plant import Plant
from .sun import sun_elevation

_LOGGER = logging.getLogger(__name__)

SLOW_INTERVAL = 60.0
SLOW_FAILURES_UNTIL_UNKNOWN = 3
# Both keep the first poll after dawn within a minute.
MAX_PROBE_INTERVAL = 40.0
MAX_RECONNECT_INTERVAL = 20.0
# An interval of zero would switch polling off.
_AT_ONCE = 0.01

type InverterConfigEntry = ConfigEntry[InverterCoordinator]


@dataclass(frozen=True, slots=True)
class Needs:
    """The points that an enabled entity wants read with every poll, and once a minute."""

    fast: tuple[str, ...] = ()
    slow: tuple[str, ...] = ()


class InverterCoordinator(DataUpdateCoordinator[Presence]):
    """Its data is the inverter's presence; the values are the inverter's own.

    Silence is an ordinary result and no failed update, because it comes every night.
    """

    config_entry: InverterConfigEntry

    def __init__(self, hass: HomeAssistant, entry: InverterConfigEntry, plant: Plant) -> None:
        self._interval: float = entry.options.get(CONF_SCAN_INTERVAL, DEFAULT_SCAN_INTERVAL)
        super().__init__(
            hass,
            _LOGGER,
            config_entry=entry,
            name=entry.title,
            update_interval=timedelta(seconds=self._interval),
        )
        self.data = Presence.UNKNOWN
        self.plant = plant
        self.inverter = plant.inverter
        self._issues = Issues(hass, entry, plant)
        self._watch = Watch(plant.store.saved.last_seen, self.inverter.identity.max_power)
        self._probes = 0
        self._error: ModbusError | InverterError | None = None
        self._identified = False
        self._read_all = True
        self._tail_failed = False
        self._slow_at = -SLOW_INTERVAL
        self._slow_failures = 0
        self._asked_read: asyncio.Task[None] | None = None
        self._slow_task: asyncio.Task[None] | None = None
        entry.async_on_unload(hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, self._save_on_stop))

    @property
    def is_awake(self) -> bool:
        """Return whether the inverter answers."""
        return self.data is Presence.AWAKE

    def wanted(self) -> tuple[set[str], set[str]]:
        """Return the points to read with every poll, and those to read once a minute."""
        fast, slow = self.plant.watched, set()
        for needs in self.async_contexts():
            fast.update(needs.fast)
            slow.update(needs.slow)
        return fast, slow - fast

    def is_asleep(self) -> bool:
        """Return whether a request that goes unanswered should be kept for dawn."""
        if self.data is Presence.ASLEEP:
            return True
        just_gone = self.inverter.unit.silent and self.data is not Presence.OUTAGE
        return just_gone and self.plant.store.saved.last_seen.idle

    @asynccontextmanager
    async def acting(self, rank: Priority = Priority.WRITE) -> AsyncIterator[None]:
        """Do something that was asked for: ahead of the polls, and with translated errors."""
        try:
            with translated_errors(), priority(rank):
                yield
        finally:
            self._publish()

    async def async_read_now(self) -> None:
        """Read everything that is wanted. Calls that come together share one read."""
        if self._asked_read is None or self._asked_read.done():
            self._read_all = True
            self.inverter.unit.line.retry_now()
            self._asked_read = self.config_entry.async_create_background_task(
                self.hass, self.async_refresh(), f"{self.name} read now"
            )
        await asyncio.wait([self._asked_read])

    async def async_read_power(self) -> float | None:
        """Return the output now, for the export limiter, or nothing if it cannot be read."""
        if self.is_awake:
            with suppress(ModbusError, InverterError), priority(Priority.CONTROL):
                await self.inverter.read(["ac_power"])
                power: float | None = self.inverter.values["ac_power"]
                return power
        return None

    async def async_set_share(self, watts: float | None) -> bool:
        """Set the export limiter's share, and return whether nothing went wrong.

        Either way it stands, and each poll sees it through.
        """
        assert self.plant.limit is not None
        try:
            with priority(Priority.WRITE):
                await self.plant.limit.set_share(watts)
        except (ModbusError, InverterError) as err:
            _LOGGER.debug("%s did not take its share: %r", self.name, err)
            return False
        finally:
            self._publish()
        return True

    async def async_shutdown(self) -> None:
        """Stop polling, withdraw this inverter's repairs, and save for the last time."""
        await super().async_shutdown()
        self._issues.clear()
        self.plant.settle()
        await self.plant.store.async_close()

    @callback
    def _save_on_stop(self, _event: Event) -> None:
        self.plant.settle()
        self.plant.store.async_save_soon()

    async def _async_update_data(self) -> Presence:
        started = self.hass.loop.time()
        try:
            with priority(Priority.POLL):
                await self._poll()
        except (ModbusError, InverterError) as err:
            await self._note_failure(err)
        else:
            if self._watch.has_verdict:
                _LOGGER.info("%s answers again", self.name)
            self._watch.note_answer(time.time(), self.inverter.values["ac_power"])
            self._error, self._probes = None, 0
            self.plant.store.async_save_soon()
            await self.plant.maintain()
        self._issues.update(self._stranger())
        self.update_interval = timedelta(seconds=self._pause(self.hass.loop.time() - started))
        return self._watch.presence

    async def _poll(self) -> None:
        inverter = self.inverter
        if not self.is_awake:
            await inverter.verify()
            inverter.reader.forget_holes()
            await self._identify()
        fast, slow = self.wanted()
        # After a failure, the long tail must not keep the main readings from coming back.
        everything = (self._read_all or not self.is_awake) and not self._tail_failed
        self._read_all, self._tail_failed = False, everything
        await self._read(fast | slow if everything else fast)
        self._tail_failed = False
        now = self.hass.loop.time()
        if everything:
            self._slow_at = now
        elif now - self._slow_at >= SLOW_INTERVAL and not self._slow_task:
            self._slow_at = now
            self._slow_task = self.config_entry.async_create_background_task(
                self.hass, self._read_slowly(slow), f"{self.name} slow poll", eager_start=False
            )

    async def _read(self, keys: set[str]) -> None:
        await self.inverter.read(keys)
        if self.plant.count(keys):
            await self.plant.store.async_save()

    async def _read_slowly(self, keys: set[str]) -> None:
        """Read the long tail in the gaps. The next poll publishes it."""
        try:
            with priority(Priority.BACKGROUND):
                await self._read(keys)
            self._slow_failures = 0
        except (ModbusError, InverterError) as err:
            _LOGGER.debug("%s: slow poll failed: %r", self.name, err)
            self._slow_failures += 1
            if self._slow_failures >= SLOW_FAILURES_UNTIL_UNKNOWN:
                self.inverter.forget(keys)
        finally:
            self._slow_task = None

    async def _identify(self) -> None:
        """Look once for new firmware or a meter that was not there, and reload if so."""
        if self._identified:
            return
        entry, inverter = self.config_entry, self.inverter
        known = Identity(**entry.data[CONF_IDENTITY])
        try:
            found = await inverter.identify(inverter.unit, known)
        except NotThisFamilyError as err:
            raise WrongInverterError(None) from err
        self._identified = True
        # An inverter that is only half awake may leave these out.
        found = replace(
            found,
            firmware=found.firmware or known.firmware,
            max_power=found.max_power or known.max_power,
        )
        if found != known and found.serial == known.serial:
            data = {**entry.data, CONF_IDENTITY: asdict(found)}
            self.hass.config_entries.async_update_entry(entry, data=data)
            self.hass.config_entries.async_schedule_reload(entry.entry_id)

    async def _note_failure(self, error: ModbusError | InverterError) -> None:
        self._error, watch = error, self._watch
        self._probes += watch.has_verdict
        for keeper in self.plant.keepers:
            keeper.holder.resend_soon()
        if isinstance(error, WrongInverterError) and error.found is not None:
            watch.note_stranger()
        else:
            unheard_for = self.inverter.unit.unheard_for
            watch.note_failure(time.time(), unheard_for, sun_elevation(self.hass))
        if watch.presence is self.data:
            return
        if watch.presence is Presence.ASLEEP:
            _LOGGER.info("%s is asleep", self.name)
        else:
            _LOGGER.warning("%s is unavailable: %s", self.name, error)
        self.plant.note_silence()
        await self.plant.store.async_save()

    def _stranger(self) -> str | None:
        """Return the serial number of another device that keeps answering at our address."""
        error = self._error
        if not isinstance(error, WrongInverterError):
            return None
        # An inverter that is starting up may not know its own serial number yet.
        return error.found or ("?" if self._probes > 2 else None)

    def _pause(self, elapsed: float) -> float:
        """Return the seconds until the next poll."""
        if not self._watch.failures:
            interval = min(self._interval, self.plant.resend_interval or self._interval)
            # On a full line polls follow each other, and the turns share the delay evenly.
            return max(interval - elapsed, _AT_ONCE)
        unplugged = isinstance(self._error, ModbusConnectionError)
        longest = MAX_RECONNECT_INTERVAL if unplugged else MAX_PROBE_INTERVAL
        shortest = min(self._interval, DEFAULT_SCAN_INTERVAL)
        if self.plant.limit is not None and self.plant.limit.is_standing:
            # It may wake having forgotten its limit, so look as often as the line allows.
            longest = min(longest, max(self._interval, self.inverter.unit.probe_interval))
        return float(min(longest, shortest * 2 ** min(6, self._probes)))

    @callback
    def _publish(self) -> None:
        self._issues.update(self._stranger())
        self.async_update_listeners()
        # A command that lapses within seconds cannot wait for a poll that is minutes away.
        interval = self.plant.resend_interval if self.is_awake else None
        if interval and self.update_interval and interval < self.update_interval.total_seconds():
            self.update_interval = timedelta(seconds=interval)
            self.async_set_updated_data(self.data)
