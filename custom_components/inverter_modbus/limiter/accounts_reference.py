"""Read the sensor that shows what the sun offers."""

from datetime import timedelta
import math

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, UnitOfIrradiance, UnitOfPower
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_conversion import PowerConverter

from ..library.accounts import Reference
from .meter import MAX_WATTS

# An MQTT sensor whose device has died keeps its last number for good.
_STALE = timedelta(minutes=15)
_WATTS_PER_SQUARE_METER: dict[str | None, float] = {
    UnitOfIrradiance.WATTS_PER_SQUARE_METER: 1.0,
    UnitOfIrradiance.BTUS_PER_HOUR_SQUARE_FOOT: 3.154591,
}


def read_reference(hass: HomeAssistant, entity_id: str) -> Reference | None:
    """Return the reading, unless it is old, no number, or in a unit of something else."""
    state = hass.states.get(entity_id)
    if state is None or dt_util.utcnow() - state.last_reported > _STALE:
        return None
    try:
        value = float(state.state)
    except ValueError:
        return None
    unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
    if unit in _WATTS_PER_SQUARE_METER:
        reference = Reference(value * _WATTS_PER_SQUARE_METER[unit], is_irradiance=True)
    elif unit in PowerConverter.VALID_UNITS:
        reference = Reference(PowerConverter.convert(value, unit, UnitOfPower.WATT))
    else:
        return None
    return reference if math.isfinite(value) and abs(reference.value) < MAX_WATTS else None


def reference_identity(hass: HomeAssistant, entity_id: str) -> str:
    """Return a name for a sensor that outlasts a change of its entity id, where there is one."""
    entry = er.async_get(hass).async_get(entity_id)
    return entity_id if entry is None else entry.id
