"""Show the dead-string detector a sample every ten minutes, and keep what it learns."""

from collections.abc import Mapping
import logging
import math
import time
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import CALLBACK_TYPE, CoreState, HomeAssistant, callback
from modbus_connection import ModbusError

from ..library.errors import InverterError
from ..library.modbus.bus import Priority, priority
from ..library.modbus.device import Inverter, Status
from ..library.readings.snapshot import Snapshot
from ..library.readings.strings import SAMPLE_INTERVAL, StringWatch, is_comparable
from .control import Control
from .coordinator import InverterCoordinator
from .readings import PolledKeys
from .store import InverterStore

_LOGGER = logging.getLogger(__name__)

# The name and version of this part of the saved state.
SAVED_AS = "strings", 1


class StringMonitor:
    """Uses the currents that the polls bring, and reads the others while the line is free."""

    def __init__(
        self,
        hass: HomeAssistant,
        entry: ConfigEntry,
        inverter: Inverter,
        store: InverterStore,
        readings: InverterCoordinator,
        control: Control,
    ) -> None:
        self._hass = hass
        self._entry = entry
        self._store = store
        self._readings = readings
        self._control = control
        self._points = inverter.points
        self._max_power = inverter.max_power
        self._lowest_ceiling = math.inf
        self._has_limit = self.is_watching = False
        self._start(StringWatch(self._points, store.recall(*SAVED_AS)))

    @property
    def is_possible(self) -> bool:
        """Return whether the inverter reports two or more currents that can be compared."""
        return bool(self._watch.groups)

    @callback
    def async_watch(self) -> CALLBACK_TYPE:
        """Look for dead strings, until the returned function is called."""
        remove = self._readings.async_add_listener(
            self._note_snapshot, PolledKeys(fast=("status",))
        )
        self.is_watching = True

        @callback
        def stop() -> None:
            remove()
            self.is_watching = False

        return stop

    async def async_accept(self) -> None:
        """Forget what was usual, and learn the strings as they are now."""
        self._start(StringWatch(self._points))
        self._store.async_remember(*SAVED_AS, self._watch.to_json())
        self._readings.async_publish()
        await self._store.async_save()

    @callback
    def _note_snapshot(self) -> None:
        """Take a sample if one is due."""
        snapshot, limit = self._readings.data, self._control.view.limit
        most, allowed = self._max_power, self._control.allowed_power
        ceiling = most if allowed is None else min(allowed, most)
        # The most may be 110 % of the rating, and a setting of 100 % is no limit.
        self._has_limit = ceiling <= 0.9 * most or bool(limit and limit.sources)
        self._lowest_ceiling = min(self._lowest_ceiling, ceiling)
        # No automation would hear of a verdict while Home Assistant starts.
        if self._hass.state is not CoreState.running:
            return
        # The clock may have been set back.
        if abs(time.time() - self._sampled_at) < SAMPLE_INTERVAL:
            return
        # An inverter can take minutes to rise from a limit that has been lifted since.
        ceiling, self._lowest_ceiling = self._lowest_ceiling, ceiling
        is_fresh = snapshot.is_awake and not snapshot.failed_polls
        is_usable = is_fresh and self._is_comparable(snapshot.values, ceiling)
        missing = self._missing_from(snapshot) if is_usable else []
        self._observe(snapshot.values if is_usable and not missing else {})
        if missing:
            name = f"{self._entry.title} strings"
            sample = self._read_and_observe(missing, ceiling)
            self._entry.async_create_background_task(self._hass, sample, name, eager_start=False)

    def _start(self, watch: StringWatch) -> None:
        self._watch = watch
        self._sampled_at = watch.sampled_at or time.time()
        #: What is wrong with the strings, and whether too few are in use to tell.
        self.problem, self.is_blind = watch.problem, watch.is_blind

    def _is_comparable(self, values: Mapping[str, Any], ceiling: float) -> bool:
        # This state may last while a limit is set, reached or not. If none is known, it may stand
        # for one that we cannot see.
        if self._has_limit and (state := values.get("vendor_state")) is not None:
            is_dispatched = self._points["vendor_state"].name_of(state) == "dispatched"
            values = {**values, "status": Status.RUNNING} if is_dispatched else values
        return is_comparable(values, ceiling)

    def _missing_from(self, snapshot: Snapshot) -> list[str]:
        """Return each group of currents that the last poll did not bring as a whole."""
        read_at = snapshot.read_at
        return [
            key
            for group in self._watch.groups.values()
            if any(read_at.get(key, -math.inf) != read_at["status"] for key in group)
            for key in group
        ]

    async def _read_and_observe(self, keys: list[str], ceiling: float) -> None:
        try:
            with priority(Priority.BACKGROUND):
                snapshot = await self._readings.async_read(keys)
        except (ModbusError, InverterError) as err:
            _LOGGER.debug("The strings of %s could not be read: %r", self._entry.title, err)
            return
        if self._is_comparable(snapshot.values, ceiling):
            self._observe(snapshot.values)

    def _observe(self, values: Mapping[str, Any]) -> None:
        watch = self._watch
        watch.observe(time.time(), values)
        self._start(watch)
        # At night nothing but the time changes, which is not worth a write to the disk.
        saved, data = self._store.recall(*SAVED_AS), watch.to_json()
        if not isinstance(saved, dict) or saved | {"sampled_at": watch.sampled_at} != data:
            self._store.async_remember(*SAVED_AS, data)
