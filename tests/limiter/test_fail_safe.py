"""What the inverters are left with when Home Assistant stops, in good order or not."""

import asyncio

import pytest

from simulator import ConextCL36, Sun2000, SunSpec
from tests.limiter.conftest import GRID


@pytest.mark.parametrize(
    ("options", "other_production", "left"),
    [
        ({}, 0, 5950),
        ({"fallback_on_stop": True}, 0, 4000),
        ({"fallback_on_stop": True, "fallback_power": 9000}, 0, 9000),
        ({"fallback_on_stop": True}, 5000, 950),
    ],
)
async def test_the_fall_back_is_written_at_a_stop_if_the_owner_chose_it(
    home, options, other_production, left
):
    await home.install(ConextCL36(1), Sun2000(3), volatile=True)
    home.house.other_production = other_production
    await home.limiter(4000, advanced=options)
    home.publish = None
    await home.hass.async_stop()
    assert home.production == pytest.approx(left, abs=80)


async def test_a_stop_without_a_limit_writes_nothing(home):
    await home.install(Sun2000())
    await home.limiter(advanced={"fallback_on_stop": True, "fallback_power": 0})
    await home.hass.async_stop()
    assert home.writes == 0


async def crash(home, limiter):
    """Let the inverter hear no more from us."""
    for owned in (limiter, *home.inverters):
        await home.hass.config_entries.async_unload(owned.entry.entry_id)
    await asyncio.sleep(70)


@pytest.mark.parametrize(
    ("make", "options", "left"),
    [
        ("enphase", {}, 3000),
        ("enphase", {"revert_time": 60}, 1000),
        ("standard", {}, 3000),
        ("standard", {"revert_time": 60}, None),
    ],
)
async def test_a_revert_timer_acts_only_once_we_are_gone(home, make, options, left):
    await home.install(device := SunSpec(make=make), volatile=True)
    limiter = await home.limiter(1000, advanced=options)
    assert (await home.watch(limiter, 130)).swing == 0
    assert home.holds(1000)
    await crash(home, limiter)
    assert device.limit == pytest.approx(left or device.max_power, abs=100)


async def test_the_timer_also_falls_back_from_a_limit_that_never_held_anything(home):
    await home.install(device := SunSpec(make="enphase"), volatile=True)
    home.house.load = 100_000
    await asyncio.sleep(5)
    limiter = await home.limiter(1000, advanced={"revert_time": 60})
    assert device.limit == device.max_power
    await crash(home, limiter)
    assert device.limit == pytest.approx(1000, abs=100)


@pytest.mark.parametrize("ending", ["option", "release"])
async def test_the_timer_ends_with_its_option_or_with_the_limit(home, ending):
    await home.install(device := SunSpec(make="enphase"), volatile=True)
    limiter = await home.limiter(1000, advanced={"revert_time": 60})
    if ending == "option":
        await home.configure(limiter, grid_power=GRID)
    else:
        await limiter.call("press", "remove_export_limit")
    await asyncio.sleep(20)
    before = device.limit
    await crash(home, limiter)
    assert device.limit == before > 2800


async def test_a_timer_to_full_power_never_lifts_a_limit_on_the_inverter_itself(home):
    await home.install(device := SunSpec(make="standard"), volatile=True)
    limiter = await home.limiter(1000, advanced={"revert_time": 60})
    await home.inverters[0].action("set_limit", source="operator", watts=4000)
    await asyncio.sleep(10)
    await crash(home, limiter)
    assert device.limit <= 4000


async def test_the_timer_never_raises_export_beside_someone_elses_pv(home):
    await home.install(SunSpec(make="enphase"), volatile=True)
    home.house.other_production = 5000
    limiter = await home.limiter(4000, advanced={"revert_time": 60})
    await crash(home, limiter)
    assert home.holds(4000)


async def test_a_short_silence_does_not_cost_the_fall_back_at_a_stop(home):
    await home.install(device := Sun2000())
    await home.limiter(4000, advanced={"fallback_on_stop": True})
    device.silent = True
    while not home.inverters[0].entry.runtime_data.inverter.unit.silent:
        await asyncio.sleep(0.1)
    await asyncio.sleep(0.5)
    device.silent, home.publish = False, None
    await home.hass.async_stop()
    assert home.production == pytest.approx(4000, abs=80)
