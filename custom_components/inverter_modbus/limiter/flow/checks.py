"""What can be wrong with a limiter's options. Each check returns the key of an error, or none."""

from collections.abc import Mapping
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, STATE_UNAVAILABLE, STATE_UNKNOWN
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er

from ...common.const import DOMAIN
from ...common.limitable import LimitKind
from ...library.export import Storage
from ..const import (
    CONF_BATTERY_POWER,
    CONF_EXPORT_POWER,
    CONF_GRID_POWER,
    CONF_GRID_SIGN,
    CONF_INVERTERS,
    CONF_PER_PHASE,
    CONF_PHASE_POWER,
    CONF_REFERENCE,
    EXPORT_POSITIVE,
    PHASES,
)
from ..members import Members, other_limiters
from ..meter import all_sensors, grid_sensors, share_a_meter
from ..settings import storage_of
from .form import POWER_UNITS, REFERENCE_UNITS

type _Options = Mapping[str, Any]

# The picker offers all our sensors in watts, limits too. Their keys say what they measure.
_AT_A_METER = ("meter_power", "ct_power")
_PRODUCTION = ("ac_power", "dc_power")


def find_error(
    hass: HomeAssistant, options: _Options, members: Members, own: ConfigEntry | None
) -> str | None:
    """Return the first thing that is wrong with the options of the limiter `own`."""
    return (
        _rival_error(hass, options, own)
        or _kind_error(options, members)
        or _combination_error(options)
        or _storage_error(options)
        or next(filter(None, (_meter_error(hass, one) for one in all_sensors(options))), None)
        or _inverter_power_error(options, members)
        or _reference_error(hass, options, members)
    )


def battery_error(hass: HomeAssistant, options: _Options) -> str | None:
    """Return what is wrong with a battery sensor that is added to sound options."""
    return _combination_error(options) or _meter_error(hass, options[CONF_BATTERY_POWER])


def _rival_error(hass: HomeAssistant, options: _Options, own: ConfigEntry | None) -> str | None:
    others, ours = other_limiters(hass, own), set(options.get(CONF_INVERTERS, ()))
    for other in others:
        theirs = set(other.options.get(CONF_INVERTERS, ()))
        # Naming none means all.
        if not ours or not theirs or ours & theirs:
            return "inverter_taken"
    for other in others:
        # Limiters that release 0.1.0 let share a meter get a repair, and can still be changed.
        was_shared = own is not None and share_a_meter(own.options, other.options)
        if share_a_meter(options, other.options) and not was_shared:
            return "meter_taken"
    return None


def _kind_error(options: _Options, members: Members) -> str | None:
    if members.left_out:
        return "mixed_limiter"
    if members.kind is LimitKind.EXPORT and options.get(CONF_PER_PHASE):
        return "per_phase_handed_over"
    return None


def _combination_error(options: _Options) -> str | None:
    phases, sensors = options.get(CONF_PHASE_POWER), all_sensors(options)
    if phases and len(grid_sensors(options)) > len(phases):
        return "phases_and_total"
    if (phases or options.get(CONF_PER_PHASE)) and len(phases or ()) != PHASES:
        return "three_phases_needed"
    if sensors and not phases and CONF_GRID_POWER not in options:
        return "grid_power_needed"
    if len(set(sensors)) < len(sensors) or options.get(CONF_REFERENCE) in sensors:
        return "same_sensor"
    if CONF_EXPORT_POWER in options and options[CONF_GRID_SIGN] == EXPORT_POSITIVE:
        return "sign_with_two_sensors"
    return None


def _storage_error(options: _Options) -> str | None:
    needs_sensor = storage_of(options) is Storage.BATTERY_WITH_SENSOR
    if needs_sensor and CONF_BATTERY_POWER not in options:
        return "battery_power_needed"
    if not needs_sensor and CONF_BATTERY_POWER in options:
        return "battery_power_unused"
    return None


def _meter_error(hass: HomeAssistant, entity_id: str) -> str | None:
    if error := _unit_error(hass, entity_id, POWER_UNITS, "not_a_power_sensor"):
        return error
    ours = _our_entity(hass, entity_id)
    if ours and not (ours.translation_key or "").startswith(_AT_A_METER):
        return "production_sensor"
    return None


def _inverter_power_error(options: _Options, members: Members) -> str | None:
    sensors = all_sensors(options)
    is_chosen = any(member.state.power_sensor in sensors for member in members)
    return "production_sensor" if is_chosen else None


def _reference_error(hass: HomeAssistant, options: _Options, members: Members) -> str | None:
    if (entity_id := options.get(CONF_REFERENCE)) is None:
        return None
    if error := _unit_error(hass, entity_id, REFERENCE_UNITS, "not_a_reference"):
        return error
    ours = _our_entity(hass, entity_id)
    if ours and ours.translation_key not in _PRODUCTION:
        return "not_a_reference"
    for member in members:
        state, entry = member.state, member.entry
        is_its_power = state.power_sensor == entity_id or (
            ours is not None and ours.config_entry_id == entry.entry_id
        )
        has_no_limit = entry.state is ConfigEntryState.LOADED and state.limit is None
        if is_its_power and not has_no_limit:
            return "reference_is_limited"
    return None


def _unit_error(hass: HomeAssistant, entity_id: str, units: list[str], error: str) -> str | None:
    if (state := hass.states.get(entity_id)) is None:
        return "sensor_missing"
    if state.state in (STATE_UNAVAILABLE, STATE_UNKNOWN):
        return None
    return None if state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) in units else error


def _our_entity(hass: HomeAssistant, entity_id: str) -> er.RegistryEntry | None:
    entity = er.async_get(hass).async_get(entity_id)
    return entity if entity and entity.platform == DOMAIN else None
