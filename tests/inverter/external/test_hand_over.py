"""A limiter whose inverters limit their own export hands them the limit in force."""

import asyncio

import pytest

from simulator import Sun2000
from tests.limiter.conftest import PHASES
from tests.rig import error_of


async def add_hybrid(home, name="hybrid"):
    hybrid = await home.neighbour(name=name, value=4000)
    hybrid.owned = await home.add_neighbour(hybrid, limit_kind="export")
    return hybrid


async def test_the_lowest_limit_is_handed_over_and_the_status_says_so(home):
    hybrid = await add_hybrid(home)
    result = await home.submit(grid_power=None)
    assert "needs no meter" in result["description_placeholders"]["reading"]
    limiter = await home.limiter(3000, grid_power=None)
    await limiter.action("set_limit", source="price", watts=0, duration=60)
    await asyncio.sleep(30)
    assert (hybrid.value, limiter.state("limiter_status")) == (0, "handed_over")
    await limiter.restart()
    await asyncio.sleep(60)
    await limiter.call("turn_off", "export_limiter")
    await asyncio.sleep(30)
    assert (hybrid.calls, home.rig.issues()) == ([3000, 0, 3000, 4000], set())


async def test_what_it_cannot_take_is_refused_or_said(home):
    hybrid = await add_hybrid(home)
    for entity_id in PHASES:
        home.show(0, entity_id)
    result = await home.submit(grid_power=None, advanced={"phase_power": PHASES, "per_phase": True})
    assert result["errors"] == {"base": "per_phase_handed_over"}
    limiter = await home.limiter(-500, grid_power=None)
    assert (hybrid.value, limiter.state("limiter_status")) == (0, "cannot_hold")
    assert await error_of(limiter.set("production_limit", 1000)) == "limiter_hands_over"


async def test_a_limit_is_kept_for_one_that_is_away(home):
    hybrid = await add_hybrid(home)
    hybrid.set_available(False)
    await asyncio.sleep(60)
    limiter = await home.limiter(1000, grid_power=None)
    assert limiter.state("limiter_status") == "waiting_for_inverter"
    hybrid.set_available(True)
    await asyncio.sleep(60)
    assert (hybrid.value, limiter.state("limiter_status")) == (1000, "handed_over")


async def test_a_meter_is_only_a_witness(home):
    """This hybrid's export control is switched off, so it goes on exporting."""
    hybrid = await add_hybrid(home)
    home.house.other_production = 6000
    home.start_meter()
    limiter = await home.limiter(1000, advanced={"fallback_on_stop": True, "fallback_power": 0})
    await home.until(lambda: "cannot_hold" in home.rig.issues(), 700)
    assert (
        home.repair("cannot_hold").translation_placeholders["inverters"] == hybrid.owned.entry.title
    )
    home.house.other_production = 0
    await asyncio.sleep(5)
    assert (limiter.state("limiter_status"), home.rig.issues()) == ("handed_over", set())
    home.publish = None
    await asyncio.sleep(200)
    await limiter.entry.runtime_data.async_fall_back()
    assert hybrid.calls == [1000]


@pytest.mark.parametrize("first", ["hybrid", "ours"])
async def test_an_inverter_of_the_other_kind_that_comes_later_is_left_out(home, first):
    home.start_meter()
    ours = Sun2000()
    if first == "hybrid":
        hybrid = await add_hybrid(home)
        await home.limiter(1000)
        await home.install(ours)
        newcomer = home.inverters[0]
    else:
        await home.install(ours)
        await home.limiter(1000)
        newcomer = (hybrid := await add_hybrid(home)).owned
    await asyncio.sleep(30)
    assert (hybrid.calls, bool(ours.writes)) == (
        ([1000], False) if first == "hybrid" else ([], True)
    )
    assert (
        home.repair("inverter_left_out").translation_placeholders["names"] == newcomer.entry.title
    )

    await home.hass.config_entries.async_remove(newcomer.entry.entry_id)
    await asyncio.sleep(5)
    assert "inverter_left_out" not in home.rig.issues()


async def test_a_set_point_that_the_number_does_not_take_is_not_called_handed_over(home):
    hybrid = await add_hybrid(home)
    obey, hybrid.obey = hybrid.obey, lambda *_: asyncio.sleep(0)
    limiter = await home.limiter(0, grid_power=None)
    await asyncio.sleep(30)
    assert hybrid.owned.state("limit_status") == "unconfirmed"
    await asyncio.sleep(200)
    assert limiter.state("limiter_status") == "cannot_hold"
    hybrid.obey = obey
    await home.until(lambda: limiter.state("limiter_status") == "handed_over", 300)
    assert hybrid.value == 0
