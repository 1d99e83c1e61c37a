"""Pass the states of the owner's power sensors to the export law's meter."""

from collections.abc import Callable, Mapping
from functools import partial
import math
from typing import Any

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, UnitOfPower
from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, State, callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.event import (
    async_track_state_change_event,
    async_track_state_report_event,
)
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_conversion import PowerConverter

from ..common.meters import SIGNAL_METER, own_meters
from ..library.export import Meter, Report
from .const import (
    CHARGING_POSITIVE,
    CONF_BATTERY_POWER,
    CONF_BATTERY_SIGN,
    CONF_EXPORT_POWER,
    CONF_GRID_POWER,
    CONF_GRID_SIGN,
    CONF_PHASE_POWER,
    EXPORT_POSITIVE,
)

# A number beyond any site is a meter's way of saying that it has none.
MAX_WATTS = 1e8


def grid_sensors(options: Mapping[str, Any]) -> list[str]:
    """Return the sensors at the grid connection. A limiter without a meter has none."""
    single = [options[key] for key in (CONF_GRID_POWER, CONF_EXPORT_POWER) if key in options]
    return [*single, *options.get(CONF_PHASE_POWER, ())]


def share_a_meter(options: Mapping[str, Any], others: Mapping[str, Any]) -> bool:
    """Return whether two limiters have a grid sensor in common."""
    return not set(grid_sensors(options)).isdisjoint(grid_sensors(others))


def all_sensors(options: Mapping[str, Any]) -> list[str]:
    """Return the grid sensors, and the battery's if there is one."""
    battery = [options[CONF_BATTERY_POWER]] if CONF_BATTERY_POWER in options else []
    return grid_sensors(options) + battery


def _watts(state: State | None) -> float | None:
    unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT) if state else None
    if state is None or unit not in PowerConverter.VALID_UNITS:
        return None
    try:
        value = float(state.state)
    except ValueError:
        return None
    watts = PowerConverter.convert(value, unit, UnitOfPower.WATT)
    return watts if math.isfinite(watts) and abs(watts) < MAX_WATTS else None


class SensorMeter:
    """The meter that a limiter's options describe, starting from the sensors' present states."""

    def __init__(self, hass: HomeAssistant, options: Mapping[str, Any]) -> None:
        self._hass = hass
        self._entity_ids = all_sensors(options)
        self._on_report: Callable[[], None] = lambda: None
        self._reads_often = False
        self._followed: dict[str, CALLBACK_TYPE] = {}
        self._meter = Meter(
            grid=options.get(CONF_PHASE_POWER) or grid_sensors(options)[:1],
            export=options.get(CONF_EXPORT_POWER),
            battery=options.get(CONF_BATTERY_POWER),
            export_positive=options.get(CONF_GRID_SIGN) == EXPORT_POSITIVE,
            charging_positive=options.get(CONF_BATTERY_SIGN) == CHARGING_POSITIVE,
        )
        states = filter(None, map(hass.states.get, self._entity_ids))
        for state in sorted(states, key=lambda state: state.last_reported):
            age = max((dt_util.utcnow() - state.last_reported).total_seconds(), 0.0)
            # The law counts on the loop's clock, which cannot jump.
            self._meter.note(state.entity_id, hass.loop.time() - age, _watts(state))

    @callback
    def async_listen(self, on_report: Callable[[], None]) -> CALLBACK_TYPE:
        """Follow the sensors. One that repeats its value is as alive as one that changes it."""
        hass, self._on_report = self._hass, on_report
        stops = [
            async_track_state_change_event(hass, self._entity_ids, self._note_state),
            async_track_state_report_event(hass, self._entity_ids, self._note_state),
            async_dispatcher_connect(hass, SIGNAL_METER, self._follow_own_meter),
        ]

        @callback
        def stop() -> None:
            self.read_own_meters(often=False)
            for stop_one in stops:
                stop_one()

        return stop

    @callback
    def read_own_meters(self, *, often: bool) -> None:
        """Have those of the sensors that are our own meters' read every second, or no longer."""
        if often != self._reads_often:
            self._reads_often = often
            for entity_id in self._entity_ids:
                self._follow_own_meter(entity_id)

    def report(self) -> Report | None:
        """Return the latest report, or nothing until every grid sensor has shown a power."""
        return self._meter.report() if self._entity_ids else None

    @callback
    def _follow_own_meter(self, entity_id: str) -> None:
        if stop := self._followed.pop(entity_id, None):
            stop()
        meter = own_meters(self._hass).get(entity_id)
        if meter is not None and self._reads_often and entity_id in self._entity_ids:
            self._followed[entity_id] = meter.async_follow(partial(self._note, entity_id))

    @callback
    def _note_state(self, event: Event[Any]) -> None:
        # The state of a meter of ours trails its readings, to spare the recorder.
        if (entity_id := event.data["entity_id"]) not in self._followed:
            self._note(entity_id, _watts(event.data["new_state"]))

    @callback
    def _note(self, entity_id: str, watts: float | None) -> None:
        self._meter.note(entity_id, self._hass.loop.time(), watts)
        self._on_report()
