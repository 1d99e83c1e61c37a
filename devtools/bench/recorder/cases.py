"""Play a day through Home Assistant on virtual time, with the integration or the YAML hub."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from math import pi, sin
from pathlib import Path
from random import Random

from homeassistant.core import HomeAssistant

from devtools.flows import add_entry
from devtools.soak.home import Home
from simulator import ConextCL36, Line
from simulator.fastclock import FastClock
from simulator.house import SUNRISE, SUNSET, House, Household, Meter, Sky

from .database import Growth, catch_up, contents, start_recorder
from .day import Day
from .hub import start_hub

GRID, REFERENCE = "sensor.grid", "sensor.reference"
#: The rows a minute that the limiter's entities may add, with all of its accounts.
LIMITER_ROWS = 25
_START = datetime(2026, 6, 21, 6, tzinfo=UTC)
_WARM_UP = 90
# The seconds of steady sun before that, in which a limiter calibrates its reference.
_CALIBRATION = 780


@dataclass(frozen=True, slots=True)
class Case:
    """One way to run the inverter, and the rows a minute that its entities may add."""

    title: str
    #: Fewer rows than this mean that the run was broken, or that the noise is too kind.
    least: int = 12
    most: int = 40
    clouds: bool = True
    hub: bool = False
    #: With one, there is an export limiter.
    export_limit: int | None = None


CASES = {
    "hub": Case("YAML hub, passing clouds", least=150, most=300, hub=True),
    "clear": Case("Inverter Modbus, clear sky", clouds=False),
    "clouds": Case("Inverter Modbus, passing clouds"),
    # Low enough for the limit to hold most of the day, and high enough for clouds to matter too.
    "limiter": Case("Inverter Modbus, passing clouds, export limit of 10 kW", export_limit=10_000),
    "zero": Case("Inverter Modbus, passing clouds, export limit of 0", export_limit=0),
}


async def play(case: Case, day: Day, folder: Path) -> Growth:
    """Return what a day adds to the database, once everything is set up."""
    with FastClock(_START) as clock:
        device, home = ConextCL36(), Home(folder, lambda *_: None)
        device.noisy, device.noise_source = True, Random(day.seed)
        async with Line([device], paced=False) as line:
            await home.start()
            try:
                await start_recorder(home.hass, clock, exclude=[GRID, REFERENCE])
                return await _play(home.hass, case, day, device, await line.serve_tcp())
            finally:
                await home.stop()


async def _play(hass: HomeAssistant, case: Case, day: Day, device: ConextCL36, port: int) -> Growth:
    has_limiter = case.export_limit is not None
    start, sky = _START.timestamp() + _WARM_UP + has_limiter * _CALIBRATION, Sky(day.seed)
    light = sky.sun if case.clouds else _clear_sky

    def sun(wall: float) -> float:
        return 0.5 if wall < start - _WARM_UP else light(day.time(wall - start))

    device.sun = sun
    if case.hub:
        await start_hub(hass, port)
    else:
        await _add_inverter(hass, port)
    if case.export_limit is not None:
        hass.async_create_background_task(_run_meter(hass, day, device, start), "meter")
        hass.async_create_background_task(_run_reference(hass, sun), "reference")
        await _add_limiter(hass, case.export_limit)
    await asyncio.sleep(start - datetime.now(UTC).timestamp())

    before = await contents(hass)
    for _ in range(day.minutes):
        await asyncio.sleep(60)
        await catch_up(hass)
    if has_limiter and len(device.writes) < day.minutes:
        raise RuntimeError("The export limiter had nothing to do")
    return (await contents(hass)).since(before)


def _clear_sky(time: float) -> float:
    return sin(pi * (time - SUNRISE) / (SUNSET - SUNRISE))


async def _run_meter(hass: HomeAssistant, day: Day, device: ConextCL36, start: float) -> None:
    """Report each second, a second late."""
    household = Household(day.seed)
    house = House(lambda: device.power, meter=Meter(seed=day.seed))
    while True:
        house.load = household.load(day.time(datetime.now(UTC).timestamp() - start))
        if (grid := house.advance(hass.loop.time())) is not None:
            hass.states.async_set(GRID, str(grid), {"unit_of_measurement": "W"})
        await asyncio.sleep(1)


async def _run_reference(hass: HomeAssistant, sun: Callable[[float], float]) -> None:
    """Report the power of a small inverter each second, with 1 % of noise."""
    random = Random(0)
    while True:
        watts = round(2000 * sun(datetime.now(UTC).timestamp()) * random.gauss(1, 0.01))
        hass.states.async_set(REFERENCE, str(watts), {"unit_of_measurement": "W"})
        await asyncio.sleep(1)


async def _add_inverter(hass: HomeAssistant, port: int) -> None:
    entry = await add_entry(hass, "tcp", {"host": "127.0.0.1", "port": port, "unit_id": 1})
    # Without a write budget the limiter moves the limit most often.
    form = await hass.config_entries.options.async_init(entry.entry_id)
    await hass.config_entries.options.async_configure(form["flow_id"], {"volatile_limit": True})
    await asyncio.sleep(10)


async def _add_limiter(hass: HomeAssistant, export_limit: int) -> None:
    await asyncio.sleep(5)
    sensors = {"grid_power": GRID, "advanced": {"reference": REFERENCE}}
    await add_entry(hass, "export_limiter", sensors, {"next_step_id": "stored_limits"})
    await asyncio.sleep(_CALIBRATION - 40)
    if not hass.states.is_state("sensor.export_limiter_spare_power", "0"):
        raise RuntimeError("The reference was not calibrated")
    limit = {"entity_id": "number.export_limiter_export_limit", "value": export_limit}
    await hass.services.async_call("number", "set_value", limit, blocking=True)
