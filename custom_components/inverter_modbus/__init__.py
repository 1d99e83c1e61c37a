"""Read and control solar inverters over Modbus."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TYPE
from homeassistant.core import HomeAssistant
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.device_registry import DeviceEntry
from homeassistant.helpers.typing import ConfigType

from .actions import async_register_actions
from .common.const import DOMAIN, ENTITIES, EXPORT_LIMITER
from .common.entry_type import EntryType
from .common.words import async_follow_language
from .inverter.external.entry import EXTERNAL_INVERTER
from .inverter.identity import is_meter
from .inverter.limitable import as_limitable
from .inverter.meter import METER
from .inverter.modbus import MODBUS_INVERTER
from .library.modbus.bus import Transport
from .limiter import async_follow_renames, async_register_blueprint_action, limiter_entry_type

CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)

#: By the `type` in an entry's data. That of a Modbus inverter is the transport that reaches it.
ENTRY_TYPES: dict[str, EntryType] = {
    **{transport.value: MODBUS_INVERTER for transport in Transport},
    ENTITIES: EXTERNAL_INVERTER,
    EXPORT_LIMITER: limiter_entry_type(as_limitable),
}


def type_of(entry: ConfigEntry) -> EntryType:
    """Return what handles an entry."""
    return METER if is_meter(entry) else ENTRY_TYPES[entry.data[CONF_TYPE]]


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Register the actions, and what all entries share."""
    async_register_actions(hass)
    async_register_blueprint_action(hass)
    async_follow_renames(hass)
    async_follow_language(hass)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Set up an entry."""
    return await type_of(entry).async_setup(hass, entry)


async def async_unload_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Unload an entry."""
    return await type_of(entry).async_unload(hass, entry)


async def async_remove_entry(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Undo what a deleted entry has done, or tell the owner that this failed."""
    await type_of(entry).async_remove(hass, entry)


async def async_remove_config_entry_device(
    hass: HomeAssistant, entry: ConfigEntry, device: DeviceEntry
) -> bool:
    """Return whether a device may be deleted while its entry stays."""
    remove = type_of(entry).async_remove_device
    return remove is not None and await remove(hass, entry, device)
