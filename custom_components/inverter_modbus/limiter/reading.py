"""Put what the chosen sensors show into words, so that a wrong sign is plain to see."""

from collections.abc import Iterator, Mapping
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers.translation import async_get_translations

from ..common.const import DOMAIN
from ..library.export import DEFAULT_METER_TIMEOUT
from .const import CONF_BATTERY_POWER, CONF_METER_TIMEOUT
from .members import Members
from .meter import SensorMeter, grid_sensors

# The sensors and the inverters are read at different moments, so small sums prove nothing.
_TOLERANCE = 200.0
_TOLERANCE_OF_PRODUCTION = 0.05

type _Sentence = tuple[str, dict[str, int]]


async def async_describe_reading(
    hass: HomeAssistant, options: Mapping[str, Any], members: Members
) -> str:
    """Return a few paragraphs in Home Assistant's language."""
    texts = await async_get_translations(hass, hass.config.language, "common", [DOMAIN])
    return "\n\n".join(
        texts[f"component.{DOMAIN}.common.reading_{key}"].format(**numbers)
        for key, numbers in _sentences(hass, options, members)
    )


def _sentences(
    hass: HomeAssistant, options: Mapping[str, Any], members: Members
) -> Iterator[_Sentence]:
    if not grid_sensors(options):
        yield "no_meter", {}
        return
    report = SensorMeter(hass, options).report()
    if report is None:
        yield "no_number", {}
        return
    yield _flow(report.grid, "importing", "exporting", "balanced")
    for phase, watts in enumerate(report.phases or (), start=1):
        key, numbers = _flow(watts, "phase_importing", "phase_exporting", "phase_importing")
        yield key, {**numbers, "phase": phase}
    if (age := hass.loop.time() - report.time) > options.get(
        CONF_METER_TIMEOUT, DEFAULT_METER_TIMEOUT
    ):
        yield "old", {"seconds": round(age)}
    if report.battery is not None:
        yield _flow(report.battery, "discharging", "charging", "battery_idle")
    elif CONF_BATTERY_POWER in options:
        yield "battery_no_number", {}
        return

    if members and (production := members.production) is not None:
        load = production + report.grid + (report.battery or 0.0)
        possible = load > -max(_TOLERANCE, _TOLERANCE_OF_PRODUCTION * production)
        numbers = {"production": round(production), "load": round(max(load, 0))}
        yield "load" if possible else "impossible", numbers
        if report.battery:
            yield "hybrid", {}


def _flow(watts: float, positive: str, negative: str, zero: str) -> _Sentence:
    whole = round(watts)
    return positive if whole > 0 else negative if whole < 0 else zero, {"watts": abs(whole)}
