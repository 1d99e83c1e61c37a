"""The sensors of both kinds of entry."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .inverter.entities.sensor import sensors
from .limiter import is_limiter
from .limiter.entities import limiter_sensors

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: ConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the sensors that an entry has."""
    entities = limiter_sensors if is_limiter(entry) else sensors
    async_add_entities(entities(entry.runtime_data))
