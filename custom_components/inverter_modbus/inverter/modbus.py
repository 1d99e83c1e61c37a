"""The entry of an inverter that we read ourselves."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.device_registry import DeviceEntry, DeviceInfo

from ..common.const import DOMAIN
from ..common.entry_type import EntryType
from ..common.repairs import Repair, RepairKeeper, anonymous_id
from ..library.modbus.port import ModbusPort
from ..library.modbus.settings import SettingsWriter
from . import lifecycle
from .connection import async_get_pool, async_open_line, line_settings
from .control import Control
from .coordinator import InverterCoordinator
from .diagnostics import async_modbus_diagnostics
from .entities.base import async_publish_waiting
from .entities.modbus import ENTITIES
from .event_log import EventLogGuard
from .fixes import FIXES
from .following import async_follow
from .identity import build_inverter, entry_identity
from .meters.attached import MeterSearch, async_build_meters, async_forget_meter, listed_meters
from .meters.store import MeterStore
from .removal import async_hand_back
from .runtime import ModbusRuntime
from .settings_budget import async_spend
from .store import InverterStore
from .string_monitor import StringMonitor


async def _async_setup(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Set up an inverter from what is saved about it, without waiting for it to answer."""
    identity = entry_identity(entry)
    store = InverterStore(hass, identity.serial)
    await store.async_load()
    inverter = build_inverter(entry, await async_open_line(hass, entry))
    repairs = RepairKeeper(hass, entry, FIXES)
    port = ModbusPort(inverter)
    control = Control(hass, entry, port, store, repairs)
    readings = InverterCoordinator(hass, entry, inverter, store, control)
    device_info = DeviceInfo(
        identifiers={(DOMAIN, identity.serial)},
        manufacturer=identity.manufacturer,
        model=identity.product,
        serial_number=identity.serial,
        sw_version=identity.firmware,
    )
    meters = await async_build_meters(hass, entry, inverter)
    runtime = ModbusRuntime(
        entry=entry,
        unique_id=identity.serial,
        device_info=device_info,
        max_power=identity.max_power or 0.0,
        store=store,
        repairs=repairs,
        readings=readings,
        control=control,
        inverter=inverter,
        settings=SettingsWriter(port, control.controller, partial(async_spend, store)),
        strings=StringMonitor(hass, entry, inverter, store, readings, control),
        event_log=EventLogGuard(hass, entry, inverter, store, readings),
        meters=meters,
    )
    # The entities come before the first poll, because they say which points are worth reading.
    await lifecycle.async_start(hass, runtime, ENTITIES)
    entry.async_on_unload(readings.async_add_listener(partial(_show_line_repairs, runtime)))
    entry.async_on_unload(readings.async_add_listener(runtime.event_log.async_note_snapshot))
    async_follow(hass, entry, readings)
    search = MeterSearch(hass, entry, inverter, readings, meters)
    entry.async_on_unload(readings.async_add_listener(search.async_note_snapshot))
    readings.async_read_soon()
    for meter in meters:
        meter.readings.async_read_soon()
    return True


async def _async_unload(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    for meter in entry.runtime_data.meters:
        async_publish_waiting(hass, meter)
    return await lifecycle.async_stop(hass, entry.runtime_data, ENTITIES)


async def _async_remove(hass: HomeAssistant, entry: ConfigEntry) -> None:
    @asynccontextmanager
    async def reach() -> AsyncIterator[ModbusPort]:
        async with async_get_pool(hass).use(line_settings(entry.data)) as line:
            yield ModbusPort(build_inverter(entry, line))

    await async_hand_back(hass, entry, InverterStore(hass, entry_identity(entry).serial), reach)
    for meter in listed_meters(entry.data):
        await MeterStore(hass, meter.serial).async_remove()


async def _async_remove_device(
    hass: HomeAssistant, entry: ConfigEntry, device: DeviceEntry
) -> bool:
    """Let the owner delete a meter that no longer answers."""
    for meter in entry.runtime_data.meters if entry.state is ConfigEntryState.LOADED else ():
        if (DOMAIN, meter.unique_id) in device.identifiers and not meter.readings.data.is_awake:
            await meter.readings.async_shutdown()
            await async_forget_meter(hass, entry, meter.unique_id)
            return True
    return False


@callback
def _show_line_repairs(runtime: ModbusRuntime) -> None:
    """Tell of another device at the inverter's address, and of another master on its line."""
    unit, repairs = runtime.inverter.unit, []
    line = unit.line
    place = {"line": line.settings, "address": unit.address}
    if (error := runtime.readings.wrong_inverter) is not None:
        repairs.append(Repair(error.key, place | error.details))
    if line.health.suspects_second_master(line.now()):
        one_for_the_line = anonymous_id("second_master", line.settings)
        repairs.append(Repair("second_master", place, shared_id=one_for_the_line))
    runtime.repairs.show("line", repairs)


MODBUS_INVERTER = EntryType(
    async_setup=_async_setup,
    async_unload=_async_unload,
    async_remove=_async_remove,
    async_remove_device=_async_remove_device,
    async_diagnostics=async_modbus_diagnostics,
    entities=ENTITIES,
    fixes=FIXES,
)
