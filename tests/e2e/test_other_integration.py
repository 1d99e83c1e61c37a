"""The page on other integrations, followed by an owner who has no inverter that we read."""

import asyncio
import time

from devtools.demo.balcony import add_through_entities
from devtools.demo.plant import DOMAIN, find_entry
from devtools.hass import NEWEST_PYTHON, Hass
from simulator import Line, SolarEdge
from simulator.house import House, Meter

from .main_job import until

GRID, PRICE = "sensor.grid_power", "sensor.price"


async def run_meter(api, house):
    attributes = {"unit_of_measurement": "W", "device_class": "power"}
    while True:
        if (watts := house.advance(time.monotonic())) is not None:
            await api.rest("POST", f"states/{GRID}", {"state": watts, "attributes": attributes})
        await asyncio.sleep(0.25)


async def add_to_its_own_integration(api, inverter, port):
    """Return the number and the sensor that Home Assistant's SolarEdge integration offers."""
    link = {"host": "127.0.0.1", "port": port, "more_options": {"unit_id": inverter.unit_id}}
    entry_id = await api.add_entry("solaredge_modbus", {"next_step_id": "tcp"}, link)
    theirs = await find_entry(api, entry_id, inverter.serial)
    return theirs["active_power_limit"], theirs["ac_power"]


async def follow_the_page(api, number, sensor, rating):
    entry = await add_through_entities(api, "Roof", number, sensor, rating)
    steps = {"next_step_id": "export_limiter"}, {"grid_power": GRID}
    entry_id = await api.add_entry(DOMAIN, *steps, {"next_step_id": "stored_limits"})
    limiter = await find_entry(api, entry_id, entry_id)
    await api.call("button.press", entity_id=limiter["install_blueprints"])
    inputs = {"price": PRICE, "export_limit": limiter["export_limit"]}
    blueprint = {"path": f"{DOMAIN}/negative_price.yaml", "input": inputs}
    await api.rest("POST", "config/automation/config/price", {"use_blueprint": blueprint})
    await api.call("automation.reload")
    return entry


async def test_nothing_is_exported_while_the_price_is_negative(tmp_path):
    inverter = SolarEdge()
    house = House(lambda: inverter.power, load=3000, meter=Meter(noise=2))
    async with (
        Line([inverter]) as line,
        Hass(tmp_path / "config", python=NEWEST_PYTHON) as hass,
        asyncio.TaskGroup() as tasks,
    ):
        api, unlimited = hass.api, inverter.power
        meter = tasks.create_task(run_meter(api, house))
        await api.rest("POST", f"states/{PRICE}", {"state": 0.08})
        theirs = await add_to_its_own_integration(api, inverter, await line.serve_tcp())
        entry = await follow_the_page(api, *theirs, inverter.max_power)
        await asyncio.sleep(2)
        assert inverter.writes == []
        assert house.export > 10_000

        await api.rest("POST", f"states/{PRICE}", {"state": -0.02})
        await until(lambda: -400 <= house.export <= 0, timeout=90)
        for _ in range(12):  # longer than it takes the other integration to read the power
            await asyncio.sleep(1)
            assert house.export <= 0
        await until(lambda: house.export >= -400, timeout=60)
        assert await api.state(entry["limit_source"]) == "export_limiter"

        await api.rest("POST", f"states/{PRICE}", {"state": 0.08})
        await until(lambda: inverter.power == unlimited, timeout=60)
        assert {write.address for write in inverter.writes} == {0xF001}
        assert (await api.command("repairs/list_issues"))["issues"] == []
        meter.cancel()
    assert hass.complaints() == []
