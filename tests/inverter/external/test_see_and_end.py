"""An inverter of another integration lists and ends its limits as our own do."""

import asyncio

from tests.common.test_leftovers import GONE, NOTICED, automation, load, run, set_limit
from tests.library.control.field import fix


async def test_its_limits_are_listed_and_ended_on_its_page_and_in_a_repair(home):
    inverter = await home.add_neighbour(await home.neighbour())
    await inverter.action("set_limit", source="generator", watts=200)
    await run(home.hass, automation(set_limit(inverter), id="1"))
    assert inverter.state("standing_limits") == "price: 0 W · generator: 200 W"

    await inverter.call("select_option", "end_limit", option="generator: 200 W")
    await load(home.hass)
    await asyncio.sleep(NOTICED)
    await fix(home.rig, GONE, "end")
    await asyncio.sleep(60)
    assert (inverter.state("standing_limits"), inverter.state("limit_status")) == (
        "none",
        "released",
    )
