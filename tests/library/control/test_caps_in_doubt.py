"""A cap is not given up on the word of one witness, and the owner's choice of none lasts."""

import asyncio

import pytest

from custom_components.inverter_modbus.library.control import baseline

from .bare import Bare, on_the_core
from .field import STATUS, fix, install, percent, reaches, stays


async def test_a_power_reading_that_is_far_too_high_does_not_lift_a_cap(rig):
    device, inverter = await install(rig, "conext_tl", cap=50, poll=30, power_reading_error=0.6)
    await inverter.action("set_limit", source="price", percent=90, keep_trying=True)
    await stays(device, 50, 150)
    assert rig.issues() == {"limit_unsure"}
    await inverter.action("release_limit", source="price", keep_trying=True)
    await stays(device, 50, 60)


async def test_zeros_that_a_producing_inverter_shows_do_not_cost_its_cap(rig):
    device, inverter = await install(rig, "conext_tl", cap=70, poll=30)
    for address in device.limit_settings:
        device.override("holding", address, [0])
    await inverter.action("set_limit", source="price", percent=80, keep_trying=True)
    for _ in range(30):
        await asyncio.sleep(5)
        assert percent(device) <= 70
    assert rig.issues() == {"limit_unsure"}

    device.clear_overrides()
    await inverter.action("set_baseline", percent=70)
    assert (percent(device), rig.issues()) == (70, set())


async def test_a_limit_of_ours_beneath_a_lower_twin_goes_when_that_does(rig):
    device, inverter = await install(rig, "conext_cl36")
    await inverter.action("set_limit", source="price", percent=60)
    device.set_twin_cap(30)
    await inverter.action("release_limit", source="price")
    await stays(device, 30, 40)
    assert inverter.state(STATUS) == "overridden"
    await fix(rig, "limit_lowered", "lift")
    await reaches(device, 100, within=10)
    assert inverter.state(STATUS) == "released"


@pytest.mark.parametrize("volatile", [True, False])
@on_the_core
async def test_a_baseline_of_full_power_outlasts_a_night(volatile):
    story = await Bare.of("sungrow", cap=70, volatile=volatile)
    world, world.cap = story.world, 10_000
    world.may_write.add("limit")
    world.expected = lambda: (10_000, 10_000)
    await world.call(world.controller.change_baseline(lambda old: baseline.chosen(old, 10_000)))
    await story.dusk()
    await story.dawn(0.95)
    await story.wait(10)
    assert (story.percent, story.shown) == (100, ("released", set()))
    # One that has kept it through a night needs no more watching.
    assert bool(world.controller.watched) is volatile
