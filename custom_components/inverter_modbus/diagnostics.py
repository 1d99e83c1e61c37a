"""The diagnostics download of every type of entry."""

from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant

from . import type_of
from .common.diagnostics import finite, unloaded_diagnostics


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: ConfigEntry
) -> dict[str, Any]:
    """Return all that is known about an entry."""
    if entry.state is not ConfigEntryState.LOADED:
        return unloaded_diagnostics(entry)
    download: dict[str, Any] = finite(await type_of(entry).async_diagnostics(hass, entry))
    return download
