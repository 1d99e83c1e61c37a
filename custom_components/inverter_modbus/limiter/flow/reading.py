"""Put what was chosen into words, so that a wrong sign or a useless inverter is plain to see."""

from collections.abc import Iterator, Mapping
from typing import Any

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant

from ...common.limitable import LimitKind
from ...common.words import Sentence
from ...library.export import DEFAULT_METER_TIMEOUT, Storage
from ..const import CONF_BATTERY_POWER, CONF_METER_TIMEOUT
from ..members import Members
from ..meter import SensorMeter, grid_sensors
from ..settings import is_storage_unsaid, storage_of
from .proposal import KnownSensors

# The sensors and the inverters are read at different moments, so small sums prove nothing.
_TOLERANCE = 200.0
_TOLERANCE_OF_PRODUCTION = 0.05


def describe_site(
    hass: HomeAssistant,
    options: Mapping[str, Any],
    members: Members,
    known: KnownSensors,
    *,
    has_export_limit: bool,
) -> list[Sentence]:
    """Return what the sensors show, and what the owner should know before going on."""
    sentences: list[Sentence] = []
    if members.kind is LimitKind.EXPORT:
        sentences.append(("handed_over", {}))
    elif not grid_sensors(options):
        sentences.append(("limit_without_meter" if has_export_limit else "no_meter", {}))
    if grid_sensors(options):
        sentences += _readings(hass, options, members)
        sentences += known.contradictions(options)
        if known.has_battery and is_storage_unsaid(options) and members.kind is LimitKind.OUTPUT:
            sentences.append(("battery_left_out", {}))
    sentences += _beyond_control(members)
    return [(f"reading_{key}", placeholders) for key, placeholders in sentences]


def _readings(
    hass: HomeAssistant, options: Mapping[str, Any], members: Members
) -> Iterator[Sentence]:
    report = SensorMeter(hass, options).report()
    if report is None:
        yield "no_number", {}
        return
    yield _flow(report.grid, "importing", "exporting", "balanced")
    for phase, watts in enumerate(report.phases or (), start=1):
        key, numbers = _flow(watts, "phase_importing", "phase_exporting", "phase_importing")
        yield key, {**numbers, "phase": phase}
    age = hass.loop.time() - report.time
    if age > options.get(CONF_METER_TIMEOUT, DEFAULT_METER_TIMEOUT):
        yield "old", {"seconds": round(age)}
    if report.battery is not None:
        yield _flow(report.battery, "discharging", "charging", "battery_idle")
    elif CONF_BATTERY_POWER in options:
        yield "battery_no_number", {}
        return

    # Storage that no sensor shows is missing from this sum.
    is_complete = storage_of(options) is not Storage.WITHOUT_SENSOR
    if members and is_complete and (production := members.production) is not None:
        load = production + report.grid + (report.battery or 0.0)
        possible = load > -max(_TOLERANCE, _TOLERANCE_OF_PRODUCTION * production)
        numbers = {"production": round(production), "load": round(max(load, 0))}
        yield "load" if possible else "impossible", numbers
        if report.battery:
            yield "hybrid", {}


def _flow(watts: float, positive: str, negative: str, zero: str) -> Sentence:
    whole = round(watts)
    return positive if whole > 0 else negative if whole < 0 else zero, {"watts": abs(whole)}


def _beyond_control(members: Members) -> Iterator[Sentence]:
    if not members:
        yield "no_inverter", {}
    for member in members:
        state, name = member.state, {"name": member.entry.title}
        if member.entry.state is not ConfigEntryState.LOADED:
            yield "inverter_not_loaded", name
        elif state.limit is None:
            yield "inverter_without_limit", name
        elif not state.limit.obeys:
            yield "inverter_disobeys", name
