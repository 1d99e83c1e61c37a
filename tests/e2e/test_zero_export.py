"""The limiter's main job on real input: zero export, and then a meter that fails at 0 W."""

import asyncio

import pytest

from devtools.demo.plant import DOMAIN, find_entry
from devtools.hass import Hass
from simulator import Line, LiveDump
from simulator.house import House, Meter
from tests.captures import capture, needs_captures

from .main_job import until

GRID = "sensor.grid"


class Site:
    """A house whose meter reports through Home Assistant's API, until it is told to fail."""

    def __init__(self, api, inverter):
        self.api = api
        self.house = House(lambda: inverter.power, meter=Meter(lag=0.3))
        self.has_failed = False

    async def show(self, watts):
        state = {"state": watts, "attributes": {"unit_of_measurement": "W"}}
        await self.api.rest("POST", f"states/{GRID}", state)

    async def run(self):
        while True:
            grid = self.house.advance(asyncio.get_running_loop().time())
            if grid is not None:
                await self.show(0 if self.has_failed else grid)
            await asyncio.sleep(0.1)

    async def holds_zero(self, load):
        """Change the load, and see production follow it closely from below, and stay there."""
        self.house.load = load
        await until(lambda: -250 <= self.house.export <= 0, timeout=60)
        for _ in range(30):
            await asyncio.sleep(0.1)
            assert self.house.export <= 0


@needs_captures
@pytest.mark.timeout(900)
async def test_a_limiter_holds_zero_and_falls_back_when_its_meter_sticks_at_zero(tmp_path):
    inverter = LiveDump.from_file(capture("fronius-ig-plus"))
    inverter.sun = 1
    async with Line([inverter]) as line, Hass(tmp_path / "config") as hass:
        api = hass.api
        site = Site(api, inverter)
        await site.show(0)
        meter = asyncio.create_task(site.run())
        try:
            link = {
                "host": "127.0.0.1",
                "port": await line.serve_tcp(),
                "unit_id": inverter.unit_id,
            }
            entry_id = await api.add_entry(DOMAIN, {"next_step_id": "tcp"}, link)
            shown = await find_entry(api, entry_id, inverter.serial)
            await api.wait_for_state(shown["ac_power"], lambda state: float(state) > 0)
            entry_id = await api.add_entry(
                DOMAIN,
                {"next_step_id": "export_limiter"},
                {"grid_power": GRID, "storage": "none"},
                {"next_step_id": "stored_limits"},
                {"volatile_inverters": [inverter.serial]},
            )
            limiter = await find_entry(api, entry_id, entry_id)
            site.house.load = 0.6 * inverter.max_power
            await api.call("number.set_value", entity_id=limiter["export_limit"], value=0)
            for share in (0.6, 0.4):
                await site.holds_zero(share * inverter.max_power)
            assert await api.state(limiter["limiter_status"]) == "limiting"
            assert (await api.command("repairs/list_issues"))["issues"] == []

            site.has_failed, site.house.load = True, 0.15 * inverter.max_power
            await until(lambda: inverter.power == 0, timeout=300)
            async with asyncio.timeout(400):
                while not (issues := (await api.command("repairs/list_issues"))["issues"]):
                    assert site.house.export <= 0
                    await asyncio.sleep(1)
            (issue,) = issues
            assert issue["translation_key"] == "meter_stuck"
            assert issue["translation_placeholders"]["meter"] == GRID
            assert await api.state(limiter["limiter_status"]) == "meter_stale"
            assert (site.house.export <= 0, inverter.harmful_writes) == (True, 0)
        finally:
            meter.cancel()
            await asyncio.wait([meter])
    assert [line for line in hass.complaints() if "falls back" not in line] == []
