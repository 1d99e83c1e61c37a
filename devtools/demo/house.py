"""The simulated house, with its battery, car charger and meters, as Home Assistant entities."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
import time

import aiohttp

from devtools.hass import Client, HassError, Json
from simulator import Device
from simulator.house import HOUR, Battery, House, Household
from simulator.micro.inverter import MicroInverter

# Export is positive, so that its curve can be laid over the limit's.
EXPORT = "sensor.grid_export"
BATTERY = "sensor.battery_power"
BATTERY_LEVEL = "sensor.battery_level"
IMPORTED, EXPORTED = "sensor.imported_energy", "sensor.exported_energy"
DISCHARGED, CHARGED = "sensor.discharged_energy", "sensor.charged_energy"
# A small inverter on the same roof, which nothing limits.
REFERENCE, REFERENCE_WATTS = "sensor.reference_power", 3000
CHARGER, CHARGER_CURRENT = "input_boolean.car_charger", "input_number.charging_current"
WATTS_PER_AMP = 690
DEAD_STRING = "input_boolean.dead_string"
EXPORT_LIMIT = "input_number.export_limit"
EXTRA_LOAD = "input_number.extra_load"
PRICE = "input_number.price"
SUNSHINE = "input_number.sunshine"

YAML = """\
input_boolean:
  car_charger: {name: Car charger, icon: "mdi:ev-station"}
  dead_string: {name: Dead string, icon: "mdi:fuse-alert", initial: false}
input_number:
  charging_current:
    {name: Charging current, icon: "mdi:current-ac", unit_of_measurement: A, min: 6, max: 16}
  export_limit:
    {name: Export limit, icon: "mdi:transmission-tower-import", unit_of_measurement: W,
     min: 0, max: 130000, step: 1000, initial: 60000}
  extra_load:
    {name: Extra load, icon: "mdi:factory", unit_of_measurement: kW,
     min: 0, max: 60, initial: 10}
  price:
    {name: Price, icon: "mdi:cash", unit_of_measurement: EUR/kWh,
     min: -0.1, max: 0.2, step: 0.01, initial: 0.08}
  sunshine:
    {name: Sunshine, icon: "mdi:white-balance-sunny", unit_of_measurement: "%",
     min: 0, max: 100, step: 5, initial: 80}
"""

#: The grid and the battery, as an owner would have told the Energy dashboard about them.
ENERGY_SOURCES: list[Json] = [
    {
        "type": "grid",
        "stat_energy_from": IMPORTED,
        "stat_energy_to": EXPORTED,
        "entity_energy_price_export": PRICE,
        "power_config": {"stat_rate_inverted": EXPORT},
        "cost_adjustment_day": 0,
    },
    {
        "type": "battery",
        "stat_energy_from": DISCHARGED,
        "stat_energy_to": CHARGED,
        "power_config": {"stat_rate": BATTERY},
    },
]

_STEP_SECONDS = 0.25
_REPORTS_PER_TOTAL = 10
_POWER = {"device_class": "power", "state_class": "measurement", "unit_of_measurement": "W"}
_LEVEL = {"device_class": "battery", "state_class": "measurement", "unit_of_measurement": "%"}
_TOTAL = {"device_class": "energy", "state_class": "total_increasing", "unit_of_measurement": "kWh"}


async def _show(api: Client, entity_id: str, state: float, attributes: Json) -> None:
    name = entity_id.removeprefix("sensor.").replace("_", " ").capitalize()
    body = {"state": state, "attributes": attributes | {"friendly_name": name}}
    await api.rest("POST", f"states/{entity_id}", body)


async def _chosen_load(api: Client) -> float:
    amps = float(await api.state(CHARGER_CURRENT)) if await api.state(CHARGER) == "on" else 0
    return 1000 * float(await api.state(EXTRA_LOAD)) + WATTS_PER_AMP * amps


async def run_house(api: Client, inverters: Sequence[Device | MicroInverter]) -> None:
    """Report the grid and the battery every second, and follow the sliders, until cancelled."""
    household = Household()
    # The battery is small, so that it fills within a quarter of an hour.
    battery = Battery(capacity=2000, charge=800)
    house = House(lambda: sum(inverter.power for inverter in inverters), battery=battery)
    totals = dict.fromkeys((IMPORTED, EXPORTED, DISCHARGED, CHARGED), 0.0)
    reports, then = 0, time.monotonic()
    while True:
        await asyncio.sleep(_STEP_SECONDS)
        now = time.monotonic()
        if (watts := house.advance(now)) is None:
            continue
        totals[IMPORTED if watts > 0 else EXPORTED] += abs(watts) * (now - then) / HOUR
        flow = battery.power
        totals[DISCHARGED if flow > 0 else CHARGED] += abs(flow) * (now - then) / HOUR
        then = now
        with suppress(aiohttp.ClientError, HassError):  # Home Assistant may be restarting
            await _show(api, BATTERY, round(flow), _POWER)
            await _show(api, EXPORT, -watts, _POWER | {"icon": "mdi:transmission-tower"})
            if reports % _REPORTS_PER_TOTAL == 0:
                level = round(100 * battery.charge / battery.capacity)
                await _show(api, BATTERY_LEVEL, level, _LEVEL)
                for entity_id, watt_hours in totals.items():
                    await _show(api, entity_id, round(watt_hours / 1000, 3), _TOTAL)
            reports += 1
            house.load = household.load(time.time()) + await _chosen_load(api)
            sun = float(await api.state(SUNSHINE)) / 100
            for inverter in inverters:
                inverter.sun = sun
            await _show(api, REFERENCE, round(sun * REFERENCE_WATTS), _POWER)
