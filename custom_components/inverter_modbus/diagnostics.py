"""The diagnostics download of every type of entry."""

from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from . import type_of


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: ConfigEntry
) -> dict[str, Any]:
    """Return all that is known about an entry."""
    return await type_of(entry).async_diagnostics(hass, entry)
