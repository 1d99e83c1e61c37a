"""Read and control solar inverters over Modbus."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.helpers.typing import ConfigType

from . import limiter
from .actions import async_register_actions
from .common.const import CONF_IDENTITY, DOMAIN
from .inverter.connection import async_open_line
from .inverter.device import InverterConfigEntry, InverterDevice
from .inverter.entities.base import publish_signal
from .inverter.limitable import as_limitable
from .inverter.removal import async_clear_removal_issues, async_hand_back
from .inverter.store import InverterStore

CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)
PLATFORMS = [
    Platform.BINARY_SENSOR,
    Platform.BUTTON,
    Platform.EVENT,
    Platform.NUMBER,
    Platform.SELECT,
    Platform.SENSOR,
    Platform.SWITCH,
]


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Register the actions."""
    async_register_actions(hass)
    limiter.async_register_blueprint_action(hass)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Set up an inverter or an export limiter."""
    if limiter.is_limiter(entry):
        return await limiter.async_setup_entry(hass, entry, as_limitable)
    return await _async_setup_inverter(hass, entry)


async def _async_setup_inverter(hass: HomeAssistant, entry: InverterConfigEntry) -> bool:
    """Set up an inverter from what is stored about it, without waiting for it to answer."""
    store = await _async_load_store(hass, entry)
    line = await async_open_line(hass, entry)
    async_clear_removal_issues(hass, entry)
    device = entry.runtime_data = InverterDevice(hass, entry, line, store)
    device.async_start(has_limiter=limiter.is_claimed(hass, entry))
    # The entities come before the first poll, because they say which points are worth reading.
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    device.async_read_soon()
    return True


async def async_unload_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Unload an entry. A standing limit stays as it is."""
    if limiter.is_limiter(entry):
        return await limiter.async_unload_entry(hass, entry, as_limitable)
    async_dispatcher_send(hass, publish_signal(entry.runtime_data))
    if unloaded := await hass.config_entries.async_unload_platforms(entry, PLATFORMS):
        await entry.runtime_data.async_shutdown()
    return unloaded


async def async_remove_entry(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Leave the inverter as it was found, or tell the owner that this failed."""
    if limiter.is_limiter(entry):
        await limiter.async_remove_entry(hass, entry, as_limitable)
        return
    await async_hand_back(hass, entry, await _async_load_store(hass, entry))


async def _async_load_store(hass: HomeAssistant, entry: ConfigEntry) -> InverterStore:
    store = InverterStore(hass, entry.data[CONF_IDENTITY]["serial"])
    await store.async_load()
    return store
