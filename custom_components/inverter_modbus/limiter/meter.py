"""Turn one or two power sensors into the reports of a grid meter."""

from collections.abc import Callable, Mapping
import math
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, UnitOfPower
from homeassistant.core import Event, HomeAssistant, State, callback
from homeassistant.helpers.event import (
    async_track_state_change_event,
    async_track_state_report_event,
)
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_conversion import PowerConverter

from ..library.export import Report
from .const import CONF_EXPORT_POWER, CONF_GRID_POWER, CONF_GRID_SIGN, EXPORT_POSITIVE

# Beyond any site: such a number is a meter's way of saying that it has none.
MAX_WATTS = 1e8


def sensors(options: Mapping[str, Any]) -> list[str]:
    """Return the grid sensor, or the import and the export sensor."""
    return [options[key] for key in (CONF_GRID_POWER, CONF_EXPORT_POWER) if key in options]


def has_power_unit(state: State) -> bool:
    """Return whether a sensor's unit can be converted to watts."""
    return state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) in PowerConverter.VALID_UNITS


def _watts(state: State | None) -> float | None:
    if state is None or not has_power_unit(state):
        return None
    try:
        value = float(state.state)
    except ValueError:
        return None
    unit = state.attributes[ATTR_UNIT_OF_MEASUREMENT]
    watts = PowerConverter.convert(value, unit, UnitOfPower.WATT)
    return watts if math.isfinite(watts) and abs(watts) < MAX_WATTS else None


class GridMeter:
    """A sensor that repeats its value is as alive as one that changes it."""

    def __init__(self, hass: HomeAssistant, options: Mapping[str, Any]) -> None:
        self._hass = hass
        self.entity_ids = sensors(options)
        self._sign = -1 if options.get(CONF_GRID_SIGN) == EXPORT_POSITIVE else 1
        # On the loop's clock, which cannot jump.
        self._heard: dict[str, float] = {}

    @callback
    def async_listen(self, entry: ConfigEntry, on_report: Callable[[], None]) -> None:
        """Follow the sensors until the entry is unloaded."""
        hass = self._hass

        @callback
        def heard(event: Event[Any]) -> None:
            self._heard[event.data["entity_id"]] = hass.loop.time()
            on_report()

        for entity_id in self.entity_ids:
            if state := hass.states.get(entity_id):
                age = (dt_util.utcnow() - state.last_reported).total_seconds()
                self._heard[entity_id] = hass.loop.time() - max(age, 0.0)
        entry.async_on_unload(async_track_state_change_event(hass, self.entity_ids, heard))
        entry.async_on_unload(async_track_state_report_event(hass, self.entity_ids, heard))

    def report(self) -> Report | None:
        """Return the latest report, or nothing unless every sensor shows a power."""
        readings = [_watts(self._hass.states.get(entity_id)) for entity_id in self.entity_ids]
        # A state is visible a moment before its event arrives.
        if len(self._heard) < len(readings):
            return None
        # The older of two: an export sensor that has died at 0 W must not pass for a reading.
        time = min(self._heard.values())
        match readings:
            case [float(grid)]:
                return Report(time, self._sign * grid)
            case [float(imported), float(exported)]:
                return Report(time, abs(imported) - abs(exported))
        return None
