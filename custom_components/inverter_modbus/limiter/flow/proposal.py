"""The sensors and signs that are known already: our own meters', and the Energy dashboard's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from homeassistant.components.energy.data import async_get_manager
from homeassistant.core import HomeAssistant

from ...common.meters import own_meters
from ...common.words import Sentence
from ..const import (
    CHARGING_POSITIVE,
    CONF_BATTERY_POWER,
    CONF_BATTERY_SIGN,
    CONF_EXPORT_POWER,
    CONF_GRID_POWER,
    CONF_GRID_SIGN,
    CONF_PHASE_POWER,
    DISCHARGING_POSITIVE,
    EXPORT_POSITIVE,
    IMPORT_POSITIVE,
    PHASES,
)
from ..members import other_limiters
from ..meter import all_sensors, grid_sensors


class _Power(NamedTuple):
    """The power of one energy source, which is positive towards the house unless inverted."""

    sensor: str
    inverted: bool = False
    export_sensor: str | None = None


@dataclass(frozen=True, slots=True)
class KnownSensors:
    """What Home Assistant knows of the site's sensors, beside the limiter's options."""

    hass: HomeAssistant
    grid: list[_Power]
    battery: list[_Power]
    #: Whether the dashboard has a battery, with or without a power sensor.
    has_battery: bool

    def proposal(self) -> dict[str, Any]:
        """Return the options that there is no doubt about."""
        grid = self._own_meter() or self._if_present(_grid_options(self.grid))
        return grid and grid | self._if_present(_battery_options(self.battery))

    def contradictions(self, options: Mapping[str, Any]) -> Iterator[Sentence]:
        """Name each chosen sensor whose sign is known to be the other one."""
        export_positive = options.get(CONF_GRID_SIGN) == EXPORT_POSITIVE
        charging_positive = options.get(CONF_BATTERY_SIGN) == CHARGING_POSITIVE
        inverted = dict.fromkeys(grid_sensors(options), export_positive)
        if CONF_BATTERY_POWER in options:
            inverted[options[CONF_BATTERY_POWER]] = charging_positive
        for power in (*self.grid, *self.battery):
            if inverted.get(power.sensor, power.inverted) != power.inverted:
                yield "sign_unlike_dashboard", {"sensor": power.sensor}
        for sensor, meter in own_meters(self.hass).items():
            if meter.sign_is_known and export_positive and sensor in grid_sensors(options):
                yield "sign_unlike_meter", {"sensor": sensor}

    def _own_meter(self) -> dict[str, Any]:
        """Prefer the one meter at the grid that we can read every second."""
        taken = {
            one for entry in other_limiters(self.hass, None) for one in all_sensors(entry.options)
        }
        sensors = [
            sensor
            for sensor, meter in own_meters(self.hass).items()
            if meter.is_grid_total and meter.sign_is_known and sensor not in taken
        ]
        return _grid_options([_Power(sensors[0])]) if len(sensors) == 1 else {}

    def _if_present(self, options: dict[str, Any]) -> dict[str, Any]:
        # The dashboard also takes statistics that no sensor stands behind.
        return options if all(map(self.hass.states.get, all_sensors(options))) else {}


async def async_known_sensors(hass: HomeAssistant) -> KnownSensors:
    """Read the Energy dashboard's settings."""
    preferences = (await async_get_manager(hass)).data
    sources = preferences["energy_sources"] if preferences else []

    def powers(kind: str) -> list[_Power]:
        # Each tariff is a grid source of its own, and several may name one sensor.
        found = (_power(source) for source in sources if source["type"] == kind)
        return list(dict.fromkeys(filter(None, found)))

    has_battery = any(source["type"] == "battery" for source in sources)
    return KnownSensors(hass, powers("grid"), powers("battery"), has_battery)


def _power(source: Mapping[str, Any]) -> _Power | None:
    """Prefer the owner's sensors to the one derived from them, which passes on changes only."""
    match source.get("power_config"):
        case {"stat_rate_inverted": sensor}:
            return _Power(sensor, inverted=True)
        case {"stat_rate_from": imported, "stat_rate_to": exported} if source["type"] == "grid":
            return _Power(imported, export_sensor=exported)
    return _Power(source["stat_rate"]) if source.get("stat_rate") else None


def _grid_options(powers: list[_Power]) -> dict[str, Any]:
    if len({power.inverted for power in powers}) != 1:
        return {}
    first = powers[0]
    sign = {CONF_GRID_SIGN: EXPORT_POSITIVE if first.inverted else IMPORT_POSITIVE}
    if len(powers) == 1:
        export = {CONF_EXPORT_POWER: first.export_sensor} if first.export_sensor else {}
        return {CONF_GRID_POWER: first.sensor, **export, **sign}
    if len(powers) == PHASES and not any(power.export_sensor for power in powers):
        return {CONF_PHASE_POWER: [power.sensor for power in powers], **sign}
    return {}


def _battery_options(powers: list[_Power]) -> dict[str, Any]:
    if len(powers) != 1:
        return {}
    sign = CHARGING_POSITIVE if powers[0].inverted else DISCHARGING_POSITIVE
    return {CONF_BATTERY_POWER: powers[0].sensor, CONF_BATTERY_SIGN: sign}
