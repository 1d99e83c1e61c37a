"""Identify the inverter at the address that the owner has entered."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import CONF_MODEL
from homeassistant.core import HomeAssistant
from modbus_connection import ModbusConnectionError, ModbusProtocolError, ModbusTimeoutError

from ...common.const import AUTO, CONF_IDENTITY
from ...library.errors import InvalidValueError, InverterError
from ...library.modbus.bus import (
    HostUnreachableError,
    LineSettings,
    Priority,
    SettingsClashError,
    priority,
)
from ...library.modbus.device import Identity
from ...library.modbus.search import (
    Found,
    check_framing,
    identify_at,
    is_address,
    other_framing,
    with_meters,
)
from ..connection import async_get_pool
from ..store import InverterStore

# The seconds to wait for an answer in the framing that the owner did not choose.
_FRAMING_TIMEOUT = 3.0


@dataclass(frozen=True, slots=True)
class Place:
    """Where the owner says that an inverter is."""

    settings: LineSettings
    address: int
    #: This is called as soon as a device proves to be there.
    on_answer: Callable[[], None]


async def async_identify(
    hass: HomeAssistant, place: Place, model: str, known: Identity | None = None
) -> Found:
    """Return the inverter at a place, or raise why there is none of this model."""
    if not is_address(place.address, place.settings.transport):
        raise InvalidValueError("address_needs_tcp")
    wanted = None if model == AUTO else model
    try:
        async with async_get_pool(hass).use(place.settings) as line:
            line.retry_now()
            with priority(Priority.CONTROL):
                found = await identify_at(line, place.address, wanted, known, place.on_answer)
            if known is None:
                with priority(Priority.BACKGROUND):
                    found = await with_meters(line, found)
    except HostUnreachableError:
        raise
    except ModbusTimeoutError, ModbusProtocolError, ModbusConnectionError:
        await _async_check_framing(hass, place)
        raise
    # The line may have been open already, under a name of the port that is not fit to be stored.
    return replace(found, settings=place.settings)


async def _async_check_framing(hass: HomeAssistant, place: Place) -> None:
    if (other := other_framing(place.settings)) is not None:
        with suppress(SettingsClashError):  # An entry uses the gateway as the owner has chosen.
            async with async_get_pool(hass).use(other) as line:
                await check_framing(line, [place.address], _FRAMING_TIMEOUT)


async def async_identify_again(
    hass: HomeAssistant, entry: ConfigEntry, place: Place, model: str
) -> Found:
    """Return an entry's inverter at its new place, or raise why the entry cannot move there."""
    try:
        return await _async_recognise(hass, entry, place, model)
    except ModbusConnectionError:
        if entry.state is not ConfigEntryState.LOADED:
            raise
    # This entry itself may hold the port, or the only connection that the host takes.
    await hass.config_entries.async_unload(entry.entry_id)
    try:
        return await _async_recognise(hass, entry, place, model)
    except BaseException:
        hass.config_entries.async_schedule_reload(entry.entry_id)
        raise


async def _async_recognise(
    hass: HomeAssistant, entry: ConfigEntry, place: Place, model: str
) -> Found:
    """Identify an entry's inverter. Its model changes only by choice, or if it no longer fits."""
    old_model, known = entry.data[CONF_MODEL], Identity(**entry.data[CONF_IDENTITY])
    if model in (AUTO, old_model):
        try:
            found = await async_identify(hass, place, old_model, known)
        except InverterError as err:
            if model != AUTO or err.key != "wrong_model":
                raise
            found = await async_identify(hass, place, AUTO)
    else:
        found = await async_identify(hass, place, model)
    if found.identity.serial != entry.unique_id:
        raise InverterError("different_inverter", found=found.name, serial=found.identity.serial)
    if found.family.model != old_model:
        store = InverterStore(hass, found.identity.serial)
        await store.async_load()
        # The baseline is in the registers of the old map.
        if store.has_baseline:
            raise InverterError("limit_standing")
    return found
