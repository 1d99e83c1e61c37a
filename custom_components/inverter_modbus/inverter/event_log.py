"""Never leave an inverter's event log in a mode in which it does not log."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from modbus_connection import ModbusError

from ..library.errors import InverterError
from ..library.modbus.bus import Priority, priority
from ..library.modbus.device import Inverter
from ..library.modbus.device.procedures import ModalEventLog
from .store import InverterStore


class EventLogGuard:
    """Keeps a note on disk while the log is in use, in case its use is cut short."""

    def __init__(self, inverter: Inverter, store: InverterStore) -> None:
        self._inverter = inverter
        self._store = store
        self._lock = asyncio.Lock()

    @property
    def was_left_open(self) -> bool:
        """Return whether logging may be paused although nobody is using the log."""
        return self._store.saved.log_open and not self._lock.locked()

    @asynccontextmanager
    async def use(self) -> AsyncIterator[None]:
        """Give one caller at a time the use of the log."""
        async with self._lock:
            if isinstance(self._inverter, ModalEventLog):
                await self._note(is_open=True)
            yield
            await self._note(is_open=False)

    async def resume_logging(self) -> None:
        """Make the inverter log again. If that fails, the note stays for the next attempt."""
        async with self._lock:
            with suppress(ModbusError, InverterError), priority(Priority.WRITE):
                if isinstance(self._inverter, ModalEventLog):
                    await self._inverter.resume_logging()
                await self._note(is_open=False)

    async def _note(self, *, is_open: bool) -> None:
        self._store.saved.log_open = is_open
        await self._store.async_save()
