"""The binary sensors of both kinds of entry."""

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .inverter.entities.binary_sensor import binary_sensors
from .limiter import is_limiter
from .limiter.entities import limiter_binary_sensors

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant, entry: ConfigEntry, async_add_entities: AddConfigEntryEntitiesCallback
) -> None:
    """Add the binary sensors that an entry has."""
    entities = limiter_binary_sensors if is_limiter(entry) else binary_sensors
    async_add_entities(entities(entry.runtime_data))
