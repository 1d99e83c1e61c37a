"""Start and stop an inverter's entry, however the inverter is reached."""

from collections.abc import Iterable

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant

from ..common.leftovers import Leftovers
from ..limiter import is_claimed
from .entities.base import async_publish_waiting
from .removal import async_clear_removal_repairs
from .runtime import InverterRuntime


async def async_start(
    hass: HomeAssistant, runtime: InverterRuntime, platforms: Iterable[Platform]
) -> None:
    """Put the parts to work, and add the entities."""
    entry = runtime.entry
    entry.runtime_data = runtime
    async_clear_removal_repairs(hass, entry)
    runtime.control.async_start(runtime.readings, has_limiter=is_claimed(hass, entry))
    Leftovers(hass, runtime.named_limits, runtime.repairs).async_start(entry)
    await hass.config_entries.async_forward_entry_setups(entry, platforms)


async def async_stop(
    hass: HomeAssistant, runtime: InverterRuntime, platforms: Iterable[Platform]
) -> bool:
    """Stop reading and writing, and save for the last time. A standing limit stays as it is."""
    async_publish_waiting(hass, runtime)
    if not await hass.config_entries.async_unload_platforms(runtime.entry, platforms):
        return False
    await runtime.readings.async_shutdown()
    await runtime.control.async_stop()
    await runtime.store.async_save()
    await runtime.store.async_close()
    return True
