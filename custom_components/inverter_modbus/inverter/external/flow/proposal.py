"""Fill the form in with what is known about the chosen number."""

import re
from typing import Any

from homeassistant.const import CONF_NAME, Platform

from ....common.const import CONF_MAX_POWER, CONF_VOLATILE_LIMIT
from ....common.limitable import LimitKind
from ..config import CONF_ENABLE_ENTITY, CONF_LIMIT_KIND, CONF_POWER_ENTITY
from ..entity import ExternalEntity, LimitNumber
from ..known import OPENDTU_PERCENT, OPENDTU_WATTS, Memory

# An SE17K gives 17 kW, an SE12.5K 12.5 kW, and an SE5000H 5000 W.
_SOLAREDGE_MODEL = re.compile(r"SE(?:(?P<kilowatts>\d+(?:\.\d+)?)K|(?P<watts>\d{4,5}))")


def propose(number: LimitNumber) -> dict[str, Any]:
    """Return values for the form. A field of which nothing is known is left out."""
    known, device, state = number.known, number.device, number.state
    proposal: dict[str, Any] = {
        CONF_NAME: (device and (device.name_by_user or device.name)) or (state and state.name),
        CONF_LIMIT_KIND: (known.kind if known else LimitKind.OUTPUT).value,
        CONF_VOLATILE_LIMIT: known is not None and known.memory is Memory.VOLATILE,
    }
    if known is not None:
        sensor = number.companion(Platform.SENSOR, known.power)
        switch = number.companion(Platform.SWITCH, known.switch)
        proposal[CONF_POWER_ENTITY] = sensor and sensor.entity_id
        proposal[CONF_ENABLE_ENTITY] = switch and switch.entity_id
        rating = _stated_rating(number) or _opendtu_rating(number) or _solaredge_rating(number)
        proposal[CONF_MAX_POWER] = rating and round(rating)
    return {field: value for field, value in proposal.items() if value is not None}


def _stated_rating(number: LimitNumber) -> float | None:
    """Return the number's maximum, but only where that is known to come from the inverter."""
    known, scale = number.known, number.scale(rating=0)
    return scale.watts(scale.maximum) if known and known.maximum_is_rating and scale else None


def _opendtu_rating(number: LimitNumber) -> float | None:
    twins = (number.companion(Platform.NUMBER, one) for one in (OPENDTU_WATTS, OPENDTU_PERCENT))
    watts, percent = (ExternalEntity(number.hass, one.id).value if one else None for one in twins)
    return round(100 * watts / percent, -1) if watts and percent else None


def _solaredge_rating(number: LimitNumber) -> float | None:
    if not (match := _SOLAREDGE_MODEL.match((number.device and number.device.model) or "")):
        return None
    return 1000 * float(match["kilowatts"]) if match["kilowatts"] else float(match["watts"])
