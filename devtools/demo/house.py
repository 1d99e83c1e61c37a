"""The simulated house and its grid meter, as Home Assistant entities."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
import time

import aiohttp

from devtools.hass import Client, HassError
from simulator import Device
from simulator.house import House, Household

# Export is positive, so that its curve can be laid over the limit's.
EXPORT = "sensor.grid_export"
EXTRA_LOAD = "input_number.extra_load"
SUNSHINE = "input_number.sunshine"

YAML = """\
input_number:
  extra_load:
    {name: Extra load, icon: "mdi:ev-station", unit_of_measurement: kW,
     min: 0, max: 60, initial: 10}
  sunshine:
    {name: Sunshine, icon: "mdi:white-balance-sunny", unit_of_measurement: "%",
     min: 0, max: 100, step: 5, initial: 80}
"""

_STEP_SECONDS = 0.25
_METER = {
    "friendly_name": "Grid export",
    "icon": "mdi:transmission-tower",
    "device_class": "power",
    "state_class": "measurement",
    "unit_of_measurement": "W",
}


async def run_house(api: Client, inverters: Sequence[Device]) -> None:
    """Report the grid flow every second, and follow the two sliders, until cancelled."""
    household = Household()
    house = House(lambda: sum(inverter.power for inverter in inverters))
    while True:
        await asyncio.sleep(_STEP_SECONDS)
        if (watts := house.advance(time.monotonic())) is None:
            continue
        with suppress(aiohttp.ClientError, HassError):  # Home Assistant may be restarting
            await api.rest("POST", f"states/{EXPORT}", {"state": -watts, "attributes": _METER})
            house.load = household.load(time.time()) + 1000 * float(await api.state(EXTRA_LOAD))
            sun = float(await api.state(SUNSHINE)) / 100
            for inverter in inverters:
                inverter.sun = sun
