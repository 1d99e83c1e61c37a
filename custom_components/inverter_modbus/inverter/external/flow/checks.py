"""What the dialog refuses. Each function returns the key of its reason."""

from homeassistant.components.number import NumberDeviceClass
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import ATTR_DEVICE_CLASS, Platform

from ....common.const import CONF_MAX_POWER, CONF_VOLATILE_LIMIT, DOMAIN
from ....common.limitable import LimitKind
from ....limiter.meter import grid_sensors
from ...flow.rating import MIN_RATING, find_rating_error
from ..config import (
    CONF_ENABLE_ENTITY,
    CONF_LIMIT_KIND,
    CONF_POWER_ENTITY,
    ExternalConfig,
    other_configs,
)
from ..entity import ExternalEntity, LimitNumber, watts_of_unit
from ..known import Memory

# Some integrations give a percentage the class of a power factor, for the sake of its unit.
_LIMIT_CLASSES = (None, NumberDeviceClass.POWER, NumberDeviceClass.POWER_FACTOR)
# An idle inverter draws a little. More than this share of its rating is a reversed sensor.
_STANDBY_DRAW = 0.05


def find_number_error(number: LimitNumber, own: ConfigEntry | None) -> str | None:
    """Return why this cannot be the limit of the inverter `own`, or of a new one."""
    if error := _entity_error(number, own):
        return error
    assert number.state is not None
    if number.state.attributes.get(ATTR_DEVICE_CLASS) not in _LIMIT_CLASSES:
        return "not_a_limit"
    if number.scale(MIN_RATING) is None:
        return "not_a_limit"
    if number.is_converted:
        return "limit_unit_changed"
    if _is_added(number, own):
        return "inverter_in_use"
    return None


def find_errors(config: ExternalConfig, own: ConfigEntry | None) -> dict[str, str]:
    """Return what is wrong with the other fields, by their names."""
    errors = {
        CONF_POWER_ENTITY: _sensor_error(config, own),
        CONF_ENABLE_ENTITY: _switch_error(config, own),
        CONF_LIMIT_KIND: _kind_error(config),
    }
    found = {field: key for field, key in errors.items() if key}
    # The rating is checked against the sensor, so that must be right first.
    return found or find_option_errors(config) or _range_errors(config)


def find_option_errors(config: ExternalConfig) -> dict[str, str]:
    """Return what is wrong with the fields that the options have too."""
    errors, known = {}, config.number.known
    # A hybrid's sensor may count the panels' power, which can be far above its rating.
    output = config.sensor.watts if config.kind is LimitKind.OUTPUT else None
    if error := find_rating_error(config.rating, output):
        errors[CONF_MAX_POWER] = error
    elif (scale := config.number.scale(config.rating)) and scale.least_watts >= config.rating:
        errors[CONF_MAX_POWER] = "rating_below_range"
    if config.is_volatile and known is not None and known.memory is Memory.STORED:
        errors[CONF_VOLATILE_LIMIT] = "limit_is_stored"
    return errors


def _range_errors(config: ExternalConfig) -> dict[str, str]:
    """Refuse a number that could never be set back to what it shows now."""
    scale, value = config.scale, config.number.value
    if scale is None or value is None:
        return {}
    if value < 0:
        return {"base": "limit_negative"}
    is_beyond = scale.watts(scale.maximum) < min(scale.watts(value), config.rating)
    return {"base": "limit_above_range"} if is_beyond else {}


def _entity_error(entity: ExternalEntity, own: ConfigEntry | None) -> str | None:
    if (registered := entity.registered) and registered.platform == DOMAIN:
        return "own_entity"
    if entity.state is None:
        return "entity_missing"
    for other in other_configs(entity.hass, own):
        if any(theirs.entity_id == entity.entity_id for theirs in other.entities.values()):
            return "entity_in_use"
    return None


def _is_added(number: LimitNumber, own: ConfigEntry | None) -> bool:
    """Return whether we limit this inverter already, over Modbus or through another number."""
    if (device := number.device) is None:
        return False
    entries = number.hass.config_entries
    if device.serial_number and entries.async_entry_for_domain_unique_id(
        DOMAIN, device.serial_number
    ):
        return True
    # A device that the owner has put together may hold the numbers of several inverters.
    others = (other.number for other in other_configs(number.hass, own) if other.number.known)
    return number.known is not None and any(other.device is device for other in others)


def _sensor_error(config: ExternalConfig, own: ConfigEntry | None) -> str | None:
    sensor = config.sensor
    if error := _entity_error(sensor, own):
        return error
    if watts_of_unit(sensor.unit) is None:
        return "not_a_power_sensor"
    entries = sensor.hass.config_entries.async_entries(DOMAIN)
    if any(sensor.entity_id in grid_sensors(entry.options) for entry in entries):
        return "sensor_is_meter"
    is_reversed = (sensor.watts or 0) < -_STANDBY_DRAW * abs(config.rating)
    return "power_negative" if is_reversed and config.kind is LimitKind.OUTPUT else None


def _switch_error(config: ExternalConfig, own: ConfigEntry | None) -> str | None:
    switch, known = config.switch, config.number.known
    if switch is not None and (error := _entity_error(switch, own)):
        return error
    if known is None:
        return None
    # Any other switch of a known inverter does something else, such as starting it.
    if known.switch is None:
        return None if switch is None else "switch_not_needed"
    needed = config.number.companion(Platform.SWITCH, known.switch)
    if needed is not None and (switch is None or switch.entity_id != needed.entity_id):
        return "switch_needed"
    return None


def _kind_error(config: ExternalConfig) -> str | None:
    known = config.number.known
    if known is None or known.kind is config.kind:
        return None
    return "is_export_limit" if known.kind is LimitKind.EXPORT else "is_output_limit"
