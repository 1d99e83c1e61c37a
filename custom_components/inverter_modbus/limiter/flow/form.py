"""The fields of the limiter's form."""

from collections.abc import Iterable, Mapping
from typing import Any

from homeassistant.const import PERCENTAGE, Platform, UnitOfIrradiance, UnitOfPower, UnitOfTime
from homeassistant.data_entry_flow import section
from homeassistant.helpers import selector
from homeassistant.util.unit_conversion import PowerConverter

from ...common.forms import ADVANCED, choice, whole_number
from ...common.limitable import Limitable
from ...common.schema import vol
from ...library.export import DEFAULT_METER_TIMEOUT, Storage
from ..const import (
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
    CONF_REFERENCE,
    CONF_REVERT_TIME,
    CONF_STORAGE,
    CONF_STORAGE_POWER,
    DISCHARGING_POSITIVE,
    EXPORT_POSITIVE,
    IMPORT_POSITIVE,
    MAX_SITE_POWER,
)

POWER_UNITS: list[str] = sorted(map(str, PowerConverter.VALID_UNITS))
REFERENCE_UNITS = [*POWER_UNITS, *(unit.value for unit in UnitOfIrradiance)]
STORAGE_POWER_SCHEMA = vol.Schema(
    {vol.Required(CONF_STORAGE_POWER): whole_number(100, MAX_SITE_POWER, UnitOfPower.WATT)}
)


def inverter_list(names: Mapping[str, str]) -> selector.Selector[Any]:
    """Return a list of inverters to tick."""
    options = [selector.SelectOptionDict(value=key, label=name) for key, name in names.items()]
    return selector.SelectSelector(
        selector.SelectSelectorConfig(
            options=options, multiple=True, mode=selector.SelectSelectorMode.LIST
        )
    )


def _sensor(units: list[str], *, multiple: bool = False) -> selector.Selector[Any]:
    """Return a picker that goes by the unit, since many a home-made sensor has no device class."""
    return selector.EntitySelector(
        selector.EntitySelectorConfig(
            filter={"domain": Platform.SENSOR, "unit_of_measurement": units}, multiple=multiple
        )
    )


def battery_fields(marker: type[vol.Marker]) -> dict[vol.Marker, Any]:
    """Return the battery's sensor, required or optional, and its sign."""
    return {
        marker(CONF_BATTERY_POWER): _sensor(POWER_UNITS),
        vol.Required(CONF_BATTERY_SIGN, default=DISCHARGING_POSITIVE): choice(
            [DISCHARGING_POSITIVE, CHARGING_POSITIVE], CONF_BATTERY_SIGN
        ),
    }


def limiter_schema(options: Mapping[str, Any], inverters: Iterable[Limitable]) -> vol.Schema:
    """Return the form. It keeps offering a chosen inverter that has since been deleted."""
    chosen = (*options.get(CONF_INVERTERS, ()), *options.get(CONF_LEAST_LIMIT_INVERTERS, ()))
    names = {unique_id: unique_id for unique_id in chosen}
    names |= {one.entry.unique_id: one.entry.title for one in inverters}
    watts, seconds = UnitOfPower.WATT, UnitOfTime.SECONDS
    advanced = {
        vol.Optional(CONF_EXPORT_POWER): _sensor(POWER_UNITS),
        vol.Optional(CONF_PHASE_POWER): _sensor(POWER_UNITS, multiple=True),
        vol.Required(CONF_PER_PHASE, default=False): bool,
        vol.Optional(CONF_INVERTERS): inverter_list(names),
        vol.Optional(CONF_LEAST_LIMIT): whole_number(0, 100, PERCENTAGE),
        vol.Optional(CONF_LEAST_LIMIT_INVERTERS): inverter_list(names),
        vol.Optional(CONF_MARGIN): whole_number(0, 100_000, watts),
        vol.Required(CONF_METER_TIMEOUT, default=DEFAULT_METER_TIMEOUT): whole_number(
            5, 3600, seconds
        ),
        vol.Optional(CONF_FALLBACK_POWER): whole_number(0, MAX_SITE_POWER, watts),
        vol.Required(CONF_FALLBACK_ON_STOP, default=False): bool,
        vol.Optional(CONF_REVERT_TIME): whole_number(60, 3600, seconds),
        vol.Optional(CONF_REFERENCE): _sensor(REFERENCE_UNITS),
        vol.Optional(CONF_NARROW_RANGE): bool,
    }
    # A part of the meter is never hidden, least of all one that was only proposed.
    collapsed = not (options.get(CONF_EXPORT_POWER) or options.get(CONF_PHASE_POWER))
    return vol.Schema(
        {
            vol.Optional(CONF_GRID_POWER): _sensor(POWER_UNITS),
            vol.Required(CONF_GRID_SIGN, default=IMPORT_POSITIVE): choice(
                [IMPORT_POSITIVE, EXPORT_POSITIVE], CONF_GRID_SIGN
            ),
            vol.Optional(CONF_STORAGE): choice([one.value for one in Storage], CONF_STORAGE),
            **battery_fields(vol.Optional),
            vol.Optional(ADVANCED): section(vol.Schema(advanced), {"collapsed": collapsed}),
        }
    )
