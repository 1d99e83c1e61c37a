"""Never leave an inverter's event log in a mode in which it does not log."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from modbus_connection import ModbusError

from ..library.errors import InverterError
from ..library.modbus.bus import Priority, priority
from ..library.modbus.device import Inverter
from ..library.modbus.device.procedures import ModalEventLog
from .readings import Readings
from .store import InverterStore


class EventLogGuard:
    """Keeps a note on disk while the log is in use, in case its use is cut short."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        inverter: Inverter,
        store: InverterStore,
        readings: Readings,
    ) -> None:
        self._hass = hass
        self._entry = entry
        self._inverter = inverter
        self._store = store
        self._readings = readings
        self._lock = asyncio.Lock()
        self._polls = 0

    @callback
    def async_note_snapshot(self) -> None:
        """After a poll that was answered, close a log that is open although nobody uses it."""
        snapshot = self._readings.data
        answered = snapshot.polls != self._polls and not snapshot.failed_polls
        self._polls = snapshot.polls
        if answered and self._store.saved.log_open and not self._lock.locked():
            name = f"{self._entry.title} event log"
            self._entry.async_create_background_task(self._hass, self._resume_logging(), name)

    @asynccontextmanager
    async def use(self) -> AsyncIterator[None]:
        """Give one caller at a time the use of the log."""
        async with self._lock:
            if isinstance(self._inverter, ModalEventLog):
                await self._note(is_open=True)
            yield
            await self._note(is_open=False)

    async def _resume_logging(self) -> None:
        """Make the inverter log again. If that fails, the note stays for the next attempt."""
        async with self._lock:
            with suppress(ModbusError, InverterError), priority(Priority.WRITE):
                if isinstance(self._inverter, ModalEventLog):
                    await self._inverter.resume_logging()
                await self._note(is_open=False)

    async def _note(self, *, is_open: bool) -> None:
        self._store.saved.log_open = is_open
        await self._store.async_save()
