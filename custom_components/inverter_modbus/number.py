"""The numbers of both kinds of entry."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .inverter.entities.number import numbers
from .limiter import ENTITIES, is_limiter

# Calls do not queue here: of several values that arrive together, the last one is written.
PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: ConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the numbers that an entry has."""
    entities = ENTITIES[Platform.NUMBER] if is_limiter(entry) else numbers
    async_add_entities(entities(entry.runtime_data))
