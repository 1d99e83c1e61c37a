"""The entry of a meter that stands alone. It has sensors, and nothing that could be written."""

from contextlib import suppress
import math
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback
from modbus_connection import ModbusError

from ..common.entry_type import Entities, EntryType
from ..library.errors import InverterError
from ..library.modbus.bus import Priority, priority
from ..library.readings.presence import Presence
from .connection import async_open_line
from .diagnostics import entry_diagnostics
from .entities.base import async_publish_waiting
from .entities.meter import meter_sensors
from .following import async_follow
from .identity import async_refresh_identity, entry_identity
from .meters.runtime import MeterRuntime, async_build_meter, meter_diagnostics
from .meters.store import MeterStore

ENTITIES: Entities[MeterRuntime] = {Platform.SENSOR: meter_sensors}
# A meter that gives no readings is asked this often whether its map has moved, in seconds.
_IDENTIFY_INTERVAL = 120.0


async def _async_setup(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Set up a meter from what is saved about it, without waiting for it to answer."""
    line = await async_open_line(hass, entry)
    runtime = await async_build_meter(hass, entry, line, entry_identity(entry), entry.title)
    entry.runtime_data, identified_at = runtime, -math.inf

    async def identify() -> None:
        with suppress(ModbusError, InverterError), priority(Priority.BACKGROUND):
            await async_refresh_identity(hass, entry, runtime.meter)

    @callback
    def identify_if_due() -> None:
        nonlocal identified_at
        in_doubt = identified_at < 0 or runtime.readings.data.presence is Presence.OUTAGE
        is_due = hass.loop.time() - identified_at >= _IDENTIFY_INTERVAL
        if in_doubt and is_due and not runtime.meter.unit.silent:
            identified_at = hass.loop.time()
            entry.async_create_background_task(hass, identify(), f"{entry.title} identity")

    await hass.config_entries.async_forward_entry_setups(entry, ENTITIES)
    entry.async_on_unload(runtime.readings.async_add_listener(identify_if_due))
    async_follow(hass, entry, runtime.readings)
    runtime.readings.async_read_soon()
    return True


async def _async_unload(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    async_publish_waiting(hass, entry.runtime_data)
    return await hass.config_entries.async_unload_platforms(entry, ENTITIES)


async def _async_remove(hass: HomeAssistant, entry: ConfigEntry) -> None:
    await MeterStore(hass, entry_identity(entry).serial).async_remove()


async def _async_diagnostics(hass: HomeAssistant, entry: ConfigEntry) -> dict[str, Any]:
    runtime = getattr(entry, "runtime_data", None)
    return {**entry_diagnostics(entry), "meters": [meter_diagnostics(runtime)] if runtime else []}


METER = EntryType(
    async_setup=_async_setup,
    async_unload=_async_unload,
    async_remove=_async_remove,
    async_diagnostics=_async_diagnostics,
    entities=ENTITIES,
    fixes={},
)
