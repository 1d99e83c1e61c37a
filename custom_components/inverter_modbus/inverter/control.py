"""Run an inverter's controller inside Home Assistant, however the inverter is reached."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
import logging

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from modbus_connection import ModbusError

from ..common.const import CONF_EXCEED_BASELINE, CONF_VOLATILE_LIMIT
from ..common.errors import translated_errors
from ..common.repairs import Repair, RepairKeeper
from ..common.sun import next_noon, sun_elevation
from ..library.control.contact import Daylight
from ..library.control.controller import Controller
from ..library.control.limit import LimitOptions
from ..library.errors import InverterError
from ..library.port import Port
from ..library.readings.presence import LOW_SUN
from .readings import Readings
from .store import InverterStore

_LOGGER = logging.getLogger(__name__)


def build_controller(
    entry: ConfigEntry,
    port: Port,
    store: InverterStore,
    daylight: Daylight,
    on_change: Callable[[], None] = lambda: None,
) -> Controller:
    """Return the controller of an entry's inverter, with the requests that were saved."""
    options = LimitOptions(
        entry.options.get(CONF_VOLATILE_LIMIT, False),
        entry.options.get(CONF_EXCEED_BASELINE, False),
    )
    return Controller(port, options, store.saved.requests, store.async_save, daylight, on_change)


class Control:
    """Hands the controller each snapshot, and shows its view and its repairs."""

    _readings: Readings
    _task: asyncio.Task[None]

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        port: Port,
        store: InverterStore,
        repairs: RepairKeeper,
    ) -> None:
        self._hass = hass
        self._entry = entry
        self._store = store
        self._repairs = repairs
        self._polls = 0
        daylight = Daylight(
            is_idle=lambda: store.saved.last_seen.idle or sun_elevation(hass) < 0,
            is_twilight=lambda: sun_elevation(hass) < LOW_SUN,
            next_noon=lambda: next_noon(hass),
        )
        self.controller = build_controller(entry, port, store, daylight, self._note_change)
        #: The requests as they stood when the newest snapshot was taken.
        self.view = self.controller.view()

    @property
    def allowed_power(self) -> float | None:
        """Return the watts that limits and a stop allow, whoever set them, if that is known."""
        if self.view.running is False:
            return 0.0
        return None if self.view.limit is None else self.view.limit.in_force

    @callback
    def async_start(self, readings: Readings, *, has_limiter: bool) -> None:
        """Begin to see the requests through. Entities must start to listen only after this."""
        entry, self._readings = self._entry, readings
        if not has_limiter:
            self.controller.drop_limiter()  # It may have gone while this entry was not loaded.
            self.view = self.controller.view()
        entry.async_on_unload(readings.async_add_listener(self._note_snapshot))
        self._task = entry.async_create_background_task(
            self._hass, self.controller.run(), f"{entry.title} requests"
        )

    async def async_stop(self) -> None:
        """Stop writing. The requests stay as they are, but for those that nobody has confirmed."""
        self._task.cancel()
        await asyncio.wait([self._task])

    @asynccontextmanager
    async def call(self, *, needs_store: bool = True) -> AsyncIterator[Controller]:
        """Give a user's call the controller, translate its errors, and show what it has done.

        While the saved state cannot be read, a request could cost the baseline that is in it.
        """
        try:
            with translated_errors():
                if needs_store and self._store.is_unreadable:
                    raise InverterError("store_unreadable")
                yield self.controller
        finally:
            self._readings.async_publish()

    async def async_set_share(
        self, watts: float | None, *, save: bool = False, hurry: bool = False
    ) -> bool:
        """Set the export limiter's share, and return whether nothing went wrong.

        The share stands either way. Its value is saved only now and then, unless `save` is set.
        With `hurry`, a cut does not wait for the inverter's limit to be read first.
        """
        try:
            await self.controller.set_share(watts, hurry=hurry, even_asleep=save)
        except (ModbusError, InverterError) as err:
            _LOGGER.debug("%s did not take its share: %r", self._entry.title, err)
            return False
        except asyncio.CancelledError:
            self._note_change()  # A limiter that is stopping must see the share, to release it.
            raise
        finally:
            if save:
                await self._store.async_save()
        return True

    @callback
    def _note_snapshot(self) -> None:
        snapshot = self._readings.data
        if snapshot.polls != self._polls:
            self._polls = snapshot.polls
            self.controller.note_poll(snapshot)
        self.view = self.controller.view()
        repairs = [Repair(key, details) for key, details in self.view.repairs.items()]
        if self._store.is_unreadable:
            repairs.append(Repair("store_unreadable", {"file": self._store.key}))
        self._repairs.show("control", repairs + self._store.repairs)

    @callback
    def _note_change(self) -> None:
        if not self.controller.view().looks_like(self.view):
            self._readings.async_publish()
