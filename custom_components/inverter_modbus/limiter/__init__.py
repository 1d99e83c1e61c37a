"""The export limiter's config entry. Its law is in `library.export`."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant

from .blueprints import async_register_blueprint_action
from .coordinator import LimiterConfigEntry, LimiterCoordinator
from .members import async_release_unclaimed, is_claimed, is_limiter
from .store import LimiterStore

__all__ = [
    "LimiterConfigEntry",
    "LimiterCoordinator",
    "async_register_blueprint_action",
    "is_claimed",
    "is_limiter",
]

PLATFORMS = [
    Platform.BINARY_SENSOR,
    Platform.BUTTON,
    Platform.NUMBER,
    Platform.SENSOR,
    Platform.SWITCH,
]


async def async_setup_entry(hass: HomeAssistant, entry: LimiterConfigEntry) -> bool:
    """Start the limiter, whether or not its meter and inverters are there yet."""
    store = LimiterStore(hass, entry.entry_id)
    entry.runtime_data = LimiterCoordinator(hass, entry, store, await store.async_load())
    await entry.runtime_data.async_start()
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    return True


async def async_unload_entry(hass: HomeAssistant, entry: LimiterConfigEntry) -> bool:
    """Stop the limiter. Its shares outlast a reload, but not being disabled."""
    if unloaded := await hass.config_entries.async_unload_platforms(entry, PLATFORMS):
        await entry.runtime_data.async_shutdown()
        await async_release_unclaimed(hass)
    return unloaded


async def async_remove_entry(hass: HomeAssistant, entry: ConfigEntry) -> None:
    """Release the limiter's shares, and nothing else."""
    await async_release_unclaimed(hass)
    await LimiterStore(hass, entry.entry_id).async_remove()
