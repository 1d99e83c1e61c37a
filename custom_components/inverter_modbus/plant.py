"""An entry's inverter, together with everything that guards and controls it."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
import time
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_MODEL
from homeassistant.util import dt as dt_util
from modbus_connection import ModbusError

from .const import (
    CONF_EXCEED_BASELINE,
    CONF_IDENTITY,
    CONF_LIMIT_METHOD,
    CONF_MAX_POWER,
    CONF_UNIT_ID,
    CONF_VOLATILE_LIMIT,
)
from .library.bus import Line, Priority, Unit, priority
from .library.control.limit import LimitKeeper, LimitOptions
from .library.control.orders import Orders
from .library.control.reactive import ReactiveKeeper
from .library.detect import FAMILIES
from .library.errors import InverterError
from .library.inverter import Context, Identity
from .library.inverter.procedures import ModalEventLog
from .library.readings.counter import CounterGuard, CounterState
from .library.registers import Quantity
from .store import InverterStore

COUNTERS = (Quantity.ENERGY, Quantity.DAILY_ENERGY, Quantity.GRID_ENERGY)
# A meter sees the whole site, whatever the inverter's rating.
_METER_MAX_POWER = 100_000.0


def _wall_clock() -> float:
    return time.time()


def stored_identity(data: Mapping[str, Any]) -> Identity:
    """Return the identity in an entry's data, with the rating that its owner supplied."""
    identity = Identity(**data[CONF_IDENTITY])
    return replace(identity, max_power=identity.max_power or data.get(CONF_MAX_POWER))


class Plant:
    """Built from stored data alone, so that it exists while the inverter sleeps."""

    def __init__(self, entry: ConfigEntry, line: Line, store: InverterStore) -> None:
        self.store = store
        saved, options = store.saved, entry.options
        self.inverter = inverter = FAMILIES[entry.data[CONF_MODEL]](
            Unit(line, entry.data[CONF_UNIT_ID]),
            stored_identity(entry.data),
            Context(dt_util.now, options.get(CONF_LIMIT_METHOD)),
        )
        limit_options = LimitOptions(
            options.get(CONF_VOLATILE_LIMIT, False), options.get(CONF_EXCEED_BASELINE, False)
        )
        services = _wall_clock, store.async_save
        self.limit: LimitKeeper | None = None
        self.reactive: ReactiveKeeper | None = None
        if inverter.limit is not None:
            budget = saved.limit_budget
            self.limit = LimitKeeper(inverter, saved.limit, limit_options, budget, *services)
        if inverter.reactive is not None:
            budget = saved.settings_budget
            self.reactive = ReactiveKeeper(inverter, saved.reactive, budget, *services)
        self.keepers = [keeper for keeper in (self.limit, self.reactive) if keeper is not None]
        self.orders = Orders(inverter, saved.run, saved.settings_budget, *services)
        self.guards = {
            key: CounterGuard(
                saved.counters.setdefault(key, CounterState()),
                _METER_MAX_POWER if point.quantity is Quantity.GRID_ENERGY else inverter.max_power,
                daily=point.quantity is Quantity.DAILY_ENERGY,
            )
            for key, point in inverter.points.items()
            if point.quantity in COUNTERS
        }
        self._log_lock = asyncio.Lock()

    @property
    def watched(self) -> set[str]:
        """Return the points that each poll must read, whichever entities are enabled."""
        controls = (*self.keepers, self.orders)
        return {"ac_power", *(key for control in controls for key in control.watched)}

    @property
    def resend_interval(self) -> float | None:
        """Return how often `maintain` must run so that nothing lapses."""
        intervals = [keeper.holder.resend_interval for keeper in self.keepers]
        return min(filter(None, [*intervals, self.orders.resend_interval]), default=None)

    def count(self, keys: set[str]) -> bool:
        """Show fresh readings to their guards; return whether they must be saved at once."""
        now, day = _wall_clock(), dt_util.now().toordinal()
        moved = False
        for key in keys & self.guards.keys():
            state = self.guards[key].state
            before = state.offset, state.reset_day, state.settled
            self.guards[key].feed(self.inverter.values.get(key), now, day)
            moved |= before != (state.offset, state.reset_day, state.settled)
        return moved

    def note_silence(self) -> None:
        """Note that the inverter has gone silent."""
        for keeper in self.keepers:
            keeper.note_silence()
        self.settle()

    def settle(self) -> None:
        """Note that the totals will not move for a while, so that a restart may show them."""
        for guard in self.guards.values():
            guard.settle()

    async def maintain(self) -> None:
        """Make the writes that standing requests call for, if any."""
        with priority(Priority.WRITE):
            for control in (*self.keepers, self.orders):
                await control.maintain()
            if self.store.saved.log_open and not self._log_lock.locked():
                with suppress(ModbusError, InverterError):
                    await self._close_log()

    @asynccontextmanager
    async def event_log(self) -> AsyncIterator[None]:
        """Use the event log, leaving a note on disk in case we cannot close it again."""
        async with self._log_lock:
            if isinstance(self.inverter, ModalEventLog):
                self.store.saved.log_open = True
                await self.store.async_save()
            yield
            self.store.saved.log_open = False
            await self.store.async_save()

    async def _close_log(self) -> None:
        if isinstance(self.inverter, ModalEventLog):
            await self.inverter.resume_logging()
        self.store.saved.log_open = False
        await self.store.async_save()
