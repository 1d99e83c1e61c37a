"""The diagnostics download of both kinds of entry."""

from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant

from .inverter.diagnostics import inverter_diagnostics
from .limiter import is_limiter
from .limiter.diagnostics import limiter_diagnostics


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: ConfigEntry
) -> dict[str, Any]:
    """Return all that is known about an inverter or an export limiter."""
    if is_limiter(entry):
        return limiter_diagnostics(entry.runtime_data)
    return await inverter_diagnostics(hass, entry)
