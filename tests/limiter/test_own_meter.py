"""A meter that we read ourselves is proposed, and read every second while it is needed."""

import asyncio

from homeassistant.components.energy.data import async_get_manager
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import Sun2000
from tests.inverter.test_meters import install
from tests.limiter.conftest import BATTERY, GRID
from tests.limiter.test_flow import filled_in


async def proposal(home):
    flow = home.hass.config_entries.flow
    result = await flow.async_init(DOMAIN, context={"source": "user"})
    return filled_in(
        await flow.async_configure(result["flow_id"], {"next_step_id": "export_limiter"})
    )


async def test_it_is_proposed_with_its_sign_beside_the_dashboards_battery(home):
    _, shown, _ = await install(home.rig, "solaredge")
    home.show(0, BATTERY)
    sources = [{"type": "grid", "stat_rate": GRID}, {"type": "battery", "stat_rate": BATTERY}]
    await (await async_get_manager(home.hass)).async_update({"energy_sources": sources})
    assert await proposal(home) == {
        "grid_power": shown.id("meter_power"),
        "grid_sign": "import_positive",
        "battery_power": BATTERY,
        "battery_sign": "discharging_positive",
    }


@pytest.mark.parametrize("doubt", ["elsewhere", "two"])
async def test_none_is_proposed_where_there_is_doubt(home, doubt):
    await install(home.rig, "solaredge", options="Production" if doubt == "elsewhere" else None)
    if doubt == "two":
        await install(home.rig, "kostal")
    assert await proposal(home) == {}


async def test_the_other_sign_is_warned_of(home):
    _, shown, _ = await install(home.rig, "kostal")
    result = await home.submit(grid_power=shown.id("meter_power"), grid_sign="export_positive")
    assert "shows import as positive" in result["description_placeholders"]["reading"]


async def test_it_is_read_every_second_only_under_an_export_limit_and_across_its_reload(home):
    await home.install(Sun2000())
    meter, shown, _ = await install(home.rig, "kostal")
    meter.grid_power, line = lambda: -home.house.export, home.rig.line
    limiter = await home.limiter(grid_power=shown.id("meter_power"))

    async def requests_in_20_s():
        before = line.requests
        await asyncio.sleep(20)
        return line.requests - before

    assert await requests_in_20_s() < 12
    await limiter.set("export_limit", 0)
    await shown.restart()
    for load in (9000, 7000, 6500, 3000):
        assert await requests_in_20_s() >= 20
        home.house.load = load
        await asyncio.sleep(2)
        assert home.house.export <= 0
    assert home.holds(0)
    await limiter.call("press", "remove_export_limit")
    assert await requests_in_20_s() < 12


async def test_when_it_falls_silent_the_site_falls_back(home):
    await home.install(device := Sun2000())
    meter, shown, _ = await install(home.rig, "kostal")
    meter.grid_power = lambda: -home.house.export
    limiter = await home.limiter(1000, grid_power=shown.id("meter_power"))
    meter.silent = True
    await asyncio.sleep(60)
    assert (limiter.state("limiter_status"), device.power) == ("meter_unavailable", 1000)
