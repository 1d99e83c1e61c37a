"""Propose the limiter's sensors from what the owner has told the Energy dashboard."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from homeassistant.components.energy.data import async_get_manager
from homeassistant.core import HomeAssistant

from .const import (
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
from .meter import all_sensors


class _Power(NamedTuple):
    """The power of one energy source, which is positive towards the house unless inverted."""

    sensor: str
    inverted: bool = False
    export_sensor: str | None = None


async def async_propose(hass: HomeAssistant) -> dict[str, Any]:
    """Return the options that the Energy dashboard's settings leave no doubt about."""
    preferences = (await async_get_manager(hass)).data
    sources = preferences["energy_sources"] if preferences else []

    def powers(kind: str) -> list[_Power]:
        # Each tariff is a grid source of its own, and several may name one sensor.
        found = (_power(source) for source in sources if source["type"] == kind)
        return list(dict.fromkeys(filter(None, found)))

    def if_present(options: dict[str, Any]) -> dict[str, Any]:
        # The dashboard also takes statistics that no sensor stands behind.
        return options if all(map(hass.states.get, all_sensors(options))) else {}

    grid = if_present(_grid_options(powers("grid")))
    return grid and grid | if_present(_battery_options(powers("battery")))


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
