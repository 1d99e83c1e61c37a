"""The switches of both kinds of entry."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .inverter.entities.switch import switches
from .limiter import ENTITIES, is_limiter

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: ConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the switches that an entry has."""
    entities = ENTITIES[Platform.SWITCH] if is_limiter(entry) else switches
    async_add_entities(entities(entry.runtime_data))
