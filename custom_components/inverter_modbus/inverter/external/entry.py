"""The entry of an inverter of another integration."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import DeviceInfo

from ...common.const import DOMAIN
from ...common.entry_type import EntryType
from ...common.limitable import LimitKind
from ...common.repairs import RepairKeeper
from ...library.export import Kind
from .. import lifecycle
from ..control import Control
from ..diagnostics import inverter_diagnostics
from ..entities.limit import LIMIT_ENTITIES
from ..fixes import FIXES
from ..removal import async_hand_back
from ..runtime import InverterRuntime
from .config import ExternalConfig, store_of
from .entity import ExternalEntity
from .port import EntityPort
from .readings import ExternalReadings
from .troubles import Troubles


async def _async_setup(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Set up from what is saved, whether or not the other integration is there yet."""
    config, store = ExternalConfig.from_entry(hass, entry), store_of(hass, entry)
    await store.async_load()
    port = EntityPort(hass, config, store)
    repairs = RepairKeeper(hass, entry, FIXES)
    control = Control(hass, entry, port, store, repairs)
    readings = ExternalReadings(hass, entry, config, port, store, lambda: control.allowed_power)
    runtime = InverterRuntime(
        entry=entry,
        unique_id=store.serial,
        device_info=_device_info(config, store.serial),
        max_power=config.rating,
        store=store,
        repairs=repairs,
        readings=readings,
        control=control,
        kind=Kind.EXPORT if config.kind is LimitKind.EXPORT else Kind.PRODUCTION,
    )
    await lifecycle.async_start(hass, runtime, LIMIT_ENTITIES)
    troubles = Troubles(hass, config, port, runtime)
    entry.async_on_unload(readings.async_add_listener(troubles.async_note_snapshot))
    readings.async_start()
    return True


def _device_info(config: ExternalConfig, unique_id: str) -> DeviceInfo:
    """Return a device of our own, since actions and dialogs tell our entries by their devices."""
    identifiers = {(DOMAIN, unique_id)}
    if (theirs := config.number.device) is None:
        return DeviceInfo(identifiers=identifiers)
    return DeviceInfo(
        identifiers=identifiers,
        manufacturer=theirs.manufacturer,
        model=theirs.model,
        via_device_id=theirs.id,
    )


async def _async_unload(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    return await lifecycle.async_stop(hass, entry.runtime_data, LIMIT_ENTITIES)


async def _async_remove(hass: HomeAssistant, entry: ConfigEntry) -> None:
    config, store = ExternalConfig.from_entry(hass, entry), store_of(hass, entry)

    @asynccontextmanager
    async def reach() -> AsyncIterator[EntityPort]:
        # A sleeping inverter has forgotten a volatile limit. Of a stored one, the owner is told.
        yield EntityPort(hass, config, store, waits_for_dawn=not config.is_volatile)

    await async_hand_back(hass, entry, store, reach)


async def _async_diagnostics(hass: HomeAssistant, entry: ConfigEntry) -> dict[str, Any]:
    config = ExternalConfig.from_entry(hass, entry)
    known, scale = config.number.known, config.scale
    return {
        **inverter_diagnostics(entry.runtime_data),
        "known_as": known and known.number,
        "scale": scale and asdict(scale),
        "entities": {field: _describe(entity) for field, entity in config.entities.items()},
    }


def _describe(entity: ExternalEntity) -> dict[str, Any]:
    """Return what an entity shows. Its ids and its name often hold a serial number."""
    registered, state = entity.registered, entity.state
    return {
        "integration": registered and registered.platform,
        "is_gone": entity.is_gone,
        "state": state and state.state,
        "unit": entity.unit,
        "last_reported": state and state.last_reported.isoformat(),
    }


EXTERNAL_INVERTER = EntryType(
    async_setup=_async_setup,
    async_unload=_async_unload,
    async_remove=_async_remove,
    async_diagnostics=_async_diagnostics,
    entities=LIMIT_ENTITIES,
    fixes=FIXES,
)
