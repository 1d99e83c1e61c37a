"""The fields of the limiter's form, and what can be wrong with them."""

from collections.abc import Mapping
from typing import Any

from homeassistant.components.sensor import SensorDeviceClass
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import (
    PERCENTAGE,
    STATE_UNAVAILABLE,
    STATE_UNKNOWN,
    Platform,
    UnitOfPower,
    UnitOfTime,
)
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import section
from homeassistant.helpers import entity_registry as er, selector

from ..common.const import DOMAIN
from ..common.forms import ADVANCED, choice, whole_number
from ..common.schema import vol
from ..library.export import DEFAULT_MARGIN, DEFAULT_METER_TIMEOUT
from .const import (
    CHARGING_POSITIVE,
    CONF_BATTERY_POWER,
    CONF_BATTERY_SIGN,
    CONF_EXPORT_POWER,
    CONF_FALLBACK_ON_STOP,
    CONF_FALLBACK_POWER,
    CONF_GRID_POWER,
    CONF_GRID_SIGN,
    CONF_INVERTERS,
    CONF_LEAST_LIMIT,
    CONF_LEAST_LIMIT_INVERTERS,
    CONF_MARGIN,
    CONF_METER_TIMEOUT,
    CONF_NARROW_RANGE,
    CONF_PER_PHASE,
    CONF_PHASE_POWER,
    CONF_REVERT_TIME,
    DISCHARGING_POSITIVE,
    EXPORT_POSITIVE,
    IMPORT_POSITIVE,
    MAX_SITE_POWER,
    PHASES,
)
from .members import is_limiter, other_limiters
from .meter import all_sensors, grid_sensors, has_power_unit, share_a_meter

# The picker offers these power sensors of ours too, and none of them is a meter.
_PRODUCTION_SENSORS = ("ac_power", "dc_power", "total_production", "allowed_production")


def inverter_list(names: Mapping[str, str]) -> selector.Selector[Any]:
    """Return a list of inverters to tick."""
    options = [selector.SelectOptionDict(value=key, label=name) for key, name in names.items()]
    return selector.SelectSelector(
        selector.SelectSelectorConfig(
            options=options, multiple=True, mode=selector.SelectSelectorMode.LIST
        )
    )


def _power_sensor(*, multiple: bool = False) -> selector.Selector[Any]:
    return selector.EntitySelector(
        selector.EntitySelectorConfig(
            domain=Platform.SENSOR, device_class=SensorDeviceClass.POWER, multiple=multiple
        )
    )


def limiter_schema(hass: HomeAssistant, options: Mapping[str, Any]) -> vol.Schema:
    """Return the form. It keeps offering a chosen inverter that has since been deleted."""
    chosen = (*options.get(CONF_INVERTERS, ()), *options.get(CONF_LEAST_LIMIT_INVERTERS, ()))
    entries = hass.config_entries.async_entries(DOMAIN)
    names = {serial: serial for serial in chosen}
    names |= {entry.unique_id: entry.title for entry in entries if not is_limiter(entry)}
    watts, seconds = UnitOfPower.WATT, UnitOfTime.SECONDS
    advanced = {
        vol.Optional(CONF_EXPORT_POWER): _power_sensor(),
        vol.Optional(CONF_PHASE_POWER): _power_sensor(multiple=True),
        vol.Required(CONF_PER_PHASE, default=False): bool,
        vol.Optional(CONF_INVERTERS): inverter_list(names),
        vol.Optional(CONF_LEAST_LIMIT): whole_number(0, 100, PERCENTAGE),
        vol.Optional(CONF_LEAST_LIMIT_INVERTERS): inverter_list(names),
        vol.Required(CONF_MARGIN, default=DEFAULT_MARGIN): whole_number(0, 100_000, watts),
        vol.Required(CONF_METER_TIMEOUT, default=DEFAULT_METER_TIMEOUT): whole_number(
            5, 3600, seconds
        ),
        vol.Optional(CONF_FALLBACK_POWER): whole_number(0, MAX_SITE_POWER, watts),
        vol.Required(CONF_FALLBACK_ON_STOP, default=False): bool,
        vol.Optional(CONF_REVERT_TIME): whole_number(60, 3600, seconds),
        vol.Optional(CONF_NARROW_RANGE): bool,
    }
    # A part of the meter is never hidden, least of all one that was only proposed.
    collapsed = not (options.get(CONF_EXPORT_POWER) or options.get(CONF_PHASE_POWER))
    return vol.Schema(
        {
            vol.Optional(CONF_GRID_POWER): _power_sensor(),
            vol.Required(CONF_GRID_SIGN, default=IMPORT_POSITIVE): choice(
                [IMPORT_POSITIVE, EXPORT_POSITIVE], CONF_GRID_SIGN
            ),
            vol.Optional(CONF_BATTERY_POWER): _power_sensor(),
            vol.Required(CONF_BATTERY_SIGN, default=DISCHARGING_POSITIVE): choice(
                [DISCHARGING_POSITIVE, CHARGING_POSITIVE], CONF_BATTERY_SIGN
            ),
            vol.Optional(ADVANCED): section(vol.Schema(advanced), {"collapsed": collapsed}),
        }
    )


def find_error(
    hass: HomeAssistant, options: Mapping[str, Any], own: ConfigEntry | None
) -> str | None:
    """Return the key of the first thing that is wrong with the options of the limiter `own`."""
    if _overlaps(hass, options, own):
        return "inverter_taken"
    # Limiters that release 0.1.0 let share a meter get a repair, and can still be changed.
    if any(
        share_a_meter(options, other.options)
        and not (own and share_a_meter(own.options, other.options))
        for other in other_limiters(hass, own)
    ):
        return "meter_taken"
    return _combination_error(options) or _sensor_error(hass, options)


def _combination_error(options: Mapping[str, Any]) -> str | None:
    phases, sensors = options.get(CONF_PHASE_POWER), all_sensors(options)
    if phases and len(grid_sensors(options)) > len(phases):
        return "phases_and_total"
    if (phases or options.get(CONF_PER_PHASE)) and len(phases or ()) != PHASES:
        return "three_phases_needed"
    if sensors and not phases and CONF_GRID_POWER not in options:
        return "grid_power_needed"
    if len(set(sensors)) < len(sensors):
        return "same_sensor"
    if CONF_EXPORT_POWER in options and options[CONF_GRID_SIGN] == EXPORT_POSITIVE:
        return "sign_with_two_sensors"
    return None


def _sensor_error(hass: HomeAssistant, options: Mapping[str, Any]) -> str | None:
    registry = er.async_get(hass)
    for entity_id in all_sensors(options):
        if (state := hass.states.get(entity_id)) is None:
            return "sensor_missing"
        if state.state not in (STATE_UNAVAILABLE, STATE_UNKNOWN) and not has_power_unit(state):
            return "not_a_power_sensor"
        entity = registry.async_get(entity_id)
        if entity and entity.platform == DOMAIN and entity.translation_key in _PRODUCTION_SENSORS:
            return "production_sensor"
    return None


def _overlaps(hass: HomeAssistant, options: Mapping[str, Any], own: ConfigEntry | None) -> bool:
    """Return whether an inverter would have two limiters. Naming none means all."""
    ours = set(options.get(CONF_INVERTERS, ()))
    others = (set(entry.options.get(CONF_INVERTERS, ())) for entry in other_limiters(hass, own))
    return any(not ours or not theirs or ours & theirs for theirs in others)
