"""An export limiter that regulates a SolarEdge on the meter behind it."""

import asyncio

import pytest

from simulator import SolarEdge, SunSpecMeter
from simulator.families.sunspec_solaredge import POINTS
from tests.library.control.field import turn, until


async def regulated(home, *, advanced=None, **switches):
    """Return a SolarEdge, its meter, and a limiter that holds an export limit of 0."""
    meter = SunSpecMeter(make="solaredge")
    meter.grid_power, home.house.load = lambda: -home.house.export, 12_000
    device = SolarEdge(meters=[meter])
    turn(device, **switches)
    await home.install(device, link="tcp", paced=False)
    grid = home.inverters[0].id(f"{meter.serial}_meter_power")
    limiter = await home.limiter(0, grid_power=grid, advanced=advanced or {})
    await asyncio.sleep(30)
    assert home.holds(0)
    return device, meter, limiter


@pytest.mark.parametrize("silence", [0, 1, 2])
async def test_a_drop_in_load_is_followed_within_two_seconds_and_any_silence(home, silence):
    await regulated(home, advanced={"revert_time": 60}, silent_after_write=silence)
    loop, seconds = asyncio.get_running_loop(), []
    for n in range(20):
        await asyncio.sleep(10 + n / 5)  # Across the repeat of the limit, which comes after 12 s.
        home.house.load, began = home.house.load - 500, loop.time()
        await until(lambda: home.house.export <= 0, 30, step=0.05)
        seconds.append(round(loop.time() - began, 2))
    assert max(seconds) <= 2 + silence


@pytest.mark.parametrize("loss", ["zeros", "markers", "exception", "frozen"])
async def test_a_lost_meter_sends_it_to_the_fall_back(home, loss):
    device, meter, limiter = await regulated(home, advanced={"fallback_power": 1700})
    meter.lost = loss
    await asyncio.sleep(100 if loss == "frozen" else 40)
    assert (device.power, limiter.state("limiter_status")) == (1700, "meter_unavailable")


@pytest.mark.parametrize("lapses_unseen", [False, True])
async def test_it_falls_back_by_itself_and_comes_back_with_us(home, lapses_unseen):
    advanced = {"revert_time": 60, "fallback_power": 1700}
    device, _, limiter = await regulated(home, advanced=advanced, lapses_unseen=lapses_unseen)
    assert (await home.watch(limiter, 130)).swing == 0
    home.rig.line.refuse_connections()
    await asyncio.sleep(61)
    assert device.power == 1700
    await home.rig.line.accept_connections()
    await home.until(lambda: home.holds(0), 600)
    assert home.rig.issues() == set()


async def test_removing_the_limiter_gives_everything_back(home):
    found = {name: SolarEdge().control(name) for name in POINTS}
    device, _, limiter = await regulated(home, advanced={"revert_time": 60})
    await home.hass.config_entries.async_remove(limiter.entry.entry_id)
    await asyncio.sleep(10)
    assert {name: device.control(name) for name in POINTS} == found
    assert (device.harmful_writes, device.stored_writes) == (0, 0)
