"""The buttons of both kinds of entry."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .inverter.entities.button import buttons
from .limiter import ENTITIES, is_limiter

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: ConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the buttons that an entry has."""
    entities = ENTITIES[Platform.BUTTON] if is_limiter(entry) else buttons
    async_add_entities(entities(entry.runtime_data))
