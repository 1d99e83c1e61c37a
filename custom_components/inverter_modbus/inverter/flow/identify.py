"""Identify the inverter at the address that the owner has entered."""

from dataclasses import replace

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import CONF_MODEL
from homeassistant.core import HomeAssistant
from modbus_connection import ModbusConnectionError

from ...common.const import AUTO, CONF_IDENTITY
from ...library.errors import InvalidValueError, InverterError
from ...library.modbus.bus import LineSettings, Priority, priority
from ...library.modbus.device import Identity
from ...library.modbus.search import Found, identify_at, is_address
from ..connection import async_get_pool
from ..store import InverterStore


async def async_identify(
    hass: HomeAssistant,
    settings: LineSettings,
    address: int,
    model: str,
    known: Identity | None = None,
) -> Found:
    """Return the inverter at an address, or raise why there is none of this model."""
    if not is_address(address, settings.transport):
        raise InvalidValueError("address_needs_tcp")
    async with async_get_pool(hass).use(settings) as line:
        line.retry_now()
        with priority(Priority.CONTROL):
            found = await identify_at(line, address, None if model == AUTO else model, known)
    # The line may have been open already, under a name of the port that is not fit to be stored.
    return replace(found, settings=settings)


async def async_identify_again(
    hass: HomeAssistant, entry: ConfigEntry, settings: LineSettings, address: int, model: str
) -> Found:
    """Return an entry's inverter at its new place, or raise why the entry cannot move there."""
    try:
        return await _async_recognise(hass, entry, settings, address, model)
    except ModbusConnectionError:
        if entry.state is not ConfigEntryState.LOADED:
            raise
    # This entry itself may hold the port, or the only connection that the host takes.
    await hass.config_entries.async_unload(entry.entry_id)
    try:
        return await _async_recognise(hass, entry, settings, address, model)
    except BaseException:
        hass.config_entries.async_schedule_reload(entry.entry_id)
        raise


async def _async_recognise(
    hass: HomeAssistant, entry: ConfigEntry, settings: LineSettings, address: int, model: str
) -> Found:
    """Identify an entry's inverter. Its model changes only by choice, or if it no longer fits."""
    old_model, known = entry.data[CONF_MODEL], Identity(**entry.data[CONF_IDENTITY])
    if model in (AUTO, old_model):
        try:
            found = await async_identify(hass, settings, address, old_model, known)
        except InverterError as err:
            if model != AUTO or err.key != "wrong_model":
                raise
            found = await async_identify(hass, settings, address, AUTO)
    else:
        found = await async_identify(hass, settings, address, model)
    if found.identity.serial != entry.unique_id:
        raise InverterError("different_inverter", found=found.name, serial=found.identity.serial)
    if found.family.model != old_model:
        store = InverterStore(hass, found.identity.serial)
        await store.async_load()
        # The baseline is in the registers of the old map.
        if store.has_baseline:
            raise InverterError("limit_standing")
    return found
