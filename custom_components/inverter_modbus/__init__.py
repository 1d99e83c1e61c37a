"""Read and control solar inverters over Modbus."""

import logging

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import config_validation as cv, issue_registry as ir
from homeassistant.helpers.typing import ConfigType
from modbus_connection import ModbusError

from . import limiter
from .actions import async_register_actions
from .connection import async_get_pool, async_open_line, line_settings
from .const import CONF_IDENTITY, DOMAIN
from .device import InverterConfigEntry, InverterDevice
from .identity import build_inverter
from .issues import anonymous_id, async_raise_issue
from .library.errors import InverterError
from .requests import StandingRequests, async_drop_requests
from .store import InverterStore

_LOGGER = logging.getLogger(__name__)
_NOT_RESTORED = "baseline_not_restored"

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
        return await limiter.async_setup_entry(hass, entry)
    return await _async_setup_inverter(hass, entry)


async def _async_setup_inverter(hass: HomeAssistant, entry: InverterConfigEntry) -> bool:
    """Set up an inverter from what is stored about it, without waiting for it to answer."""
    store = await _async_load_store(hass, entry)
    line = await async_open_line(hass, entry)
    ir.async_delete_issue(hass, DOMAIN, anonymous_id(_NOT_RESTORED, entry.unique_id))
    device = entry.runtime_data = InverterDevice(hass, entry, line, store)
    device.async_start(has_limiter=limiter.is_claimed(hass, entry))
    # The entities come before the first poll, because they say which points are worth reading.
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    device.async_read_soon()
    return True


async def async_unload_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Unload an entry. A standing limit stays as it is."""
    if limiter.is_limiter(entry):
        return await limiter.async_unload_entry(hass, entry)
    if unloaded := await hass.config_entries.async_unload_platforms(entry, PLATFORMS):
        await entry.runtime_data.async_shutdown()
    return unloaded


async def async_remove_entry(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Leave the inverter as it was found, or tell the owner that this failed."""
    if limiter.is_limiter(entry):
        await limiter.async_remove_entry(hass, entry)
        return
    store = await _async_load_store(hass, entry)
    if await async_drop_requests(store):
        try:
            async with async_get_pool(hass).use(line_settings(entry.data)) as line:
                inverter = build_inverter(entry, line)
                await StandingRequests(hass, entry, inverter, store).async_hand_back()
        except (ModbusError, InverterError) as err:
            # The file stays, so that adding the inverter again finishes the job.
            _LOGGER.warning("Could not restore the power limit of %s: %s", entry.title, err)
            issue_id = anonymous_id(_NOT_RESTORED, entry.unique_id)
            async_raise_issue(hass, issue_id, _NOT_RESTORED, persistent=True, name=entry.title)
            return
    await store.async_remove()


async def _async_load_store(hass: HomeAssistant, entry: ConfigEntry) -> InverterStore:
    store = InverterStore(hass, entry.data[CONF_IDENTITY]["serial"])
    await store.async_load()
    return store
