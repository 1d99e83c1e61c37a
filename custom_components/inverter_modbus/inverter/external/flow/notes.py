"""What the dialog tells the owner before anything is saved, in words."""

from collections.abc import Iterator

from homeassistant.components.automation import automations_with_entity
from homeassistant.components.script import scripts_with_entity
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util

from ....common.limitable import LimitKind
from ....common.words import Sentence
from ....library.control.judge import TOLERANCE
from ..config import ExternalConfig
from ..entity import LimitNumber
from ..known import Memory, sounds_like_export_limit

# Seconds between two reports of the power, from which on the owner is told.
_SLOW_INTERVAL = 60
_MEMORY_NOTES = {
    Memory.VOLATILE: "external_volatile",
    Memory.UNKNOWN: "external_memory_unknown",
    Memory.STORED_ON_SOME: "external_stored_on_some",
    Memory.STORED: "external_stored",
}


def about_number(number: LimitNumber) -> Iterator[Sentence]:
    """Yield what is known of the chosen number."""
    known = number.known
    if known is None:
        yield "external_unlisted", {}
        yield from _doubts(number)
    elif known.kind is LimitKind.EXPORT:
        yield "external_export", {}
    elif look_alike := list(_look_alike(number)):
        yield from look_alike
    else:
        yield _MEMORY_NOTES[known.memory], {}


def about_config(config: ExternalConfig, *, is_new: bool) -> Iterator[Sentence]:
    """Yield what the entities show now, and what the answers will cost."""
    number = config.number
    if is_new:
        yield _present_limit(config)  # Later it may be our own, and no cap.
    yield from _present_power(config)
    if config.kind is LimitKind.OUTPUT:
        yield from _doubts(number)
        yield from _costs(config)
    if (scale := number.scale(config.rating)) and scale.least_watts:
        yield "external_least", {"watts": round(scale.least_watts)}
    yield from _look_alike(number)
    if writers := _writers(config):
        yield "external_automations", {"names": ", ".join(writers)}


def _look_alike(number: LimitNumber) -> Iterator[Sentence]:
    if (known := number.known) and (twin := number.companion(Platform.NUMBER, known.volatile_twin)):
        yield "external_look_alike", {"twin": twin.entity_id}


def _doubts(number: LimitNumber) -> Iterator[Sentence]:
    """Yield the signs that a number which is not listed is no limit on the output."""
    if number.known is not None or (state := number.state) is None:
        return
    if sounds_like_export_limit(f"{state.entity_id} {state.name}"):
        yield "external_sounds_like_export", {}
    device = number.device
    siblings = er.async_entries_for_device(er.async_get(number.hass), device.id) if device else []
    numbers = (one for one in siblings if one.domain == Platform.NUMBER)
    if listed := [one.entity_id for one in numbers if LimitNumber(number.hass, one.id).known]:
        yield "external_other_number", {"numbers": ", ".join(listed)}


def _present_limit(config: ExternalConfig) -> Sentence:
    scale, value = config.number.scale(config.rating), config.number.value
    is_on = config.switch.is_on if config.switch else True
    if scale is None or value is None or is_on is None:
        return "external_limit_unknown", {}
    if not is_on or scale.watts(value) >= config.rating:
        return "external_no_cap", {}
    cap = scale.watts(value)
    # The control core drops a cap that the output contradicts, so a wrong sensor would lift it.
    is_exceeded = (config.output or 0) > cap + TOLERANCE * config.rating
    if is_exceeded and config.kind is LimitKind.OUTPUT:
        return "external_cap_exceeded", {"watts": round(cap)}
    return "external_cap", {"watts": round(cap)}


def _present_power(config: ExternalConfig) -> Iterator[Sentence]:
    state, watts = config.sensor.state, config.sensor.watts
    if state is None or watts is None:
        yield "external_power_unknown", {}
        return
    yield "external_power", {"watts": round(watts)}
    age = (dt_util.utcnow() - state.last_reported).total_seconds()
    # Many sensors say nothing while their value stays at zero.
    if watts and age >= _SLOW_INTERVAL and config.kind is LimitKind.OUTPUT:
        yield "external_power_old", {"seconds": round(age)}


def _costs(config: ExternalConfig) -> Iterator[Sentence]:
    known = config.number.known
    usual = config.number.companion(Platform.SENSOR, known.power) if known else None
    is_usual_sensor = usual is not None and usual.entity_id == config.sensor.entity_id
    if known and is_usual_sensor and (known.power_interval or 0) >= _SLOW_INTERVAL:
        yield "external_power_slow", {"seconds": known.power_interval}
    if not config.is_volatile:
        yield "external_budget", {}
    elif known is None or known.memory is not Memory.VOLATILE:
        yield "external_declared_volatile", {}


def _writers(config: ExternalConfig) -> list[str]:
    """Return the names of the automations and scripts that may set the limit too."""
    hass = config.number.hass
    controls = (entity.entity_id for entity in (config.number, config.switch) if entity)
    found = {
        writer
        for entity_id in filter(None, controls)
        for writer in (
            *(one for one in automations_with_entity(hass, entity_id) if _is_on(hass, one)),
            *scripts_with_entity(hass, entity_id),
        )
    }
    return sorted(state.name for state in map(hass.states.get, found) if state)


def _is_on(hass: HomeAssistant, entity_id: str) -> bool:
    return hass.states.is_state(entity_id, "on")
