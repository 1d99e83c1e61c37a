"""A limiter's cut skips the reading of the controls only where that is safe."""

import asyncio

from .field import install, percent


async def under_a_share(rig):
    """Return an inverter at a share of 50 %, whose controls were last read 40 s ago."""
    device, inverter = await install(rig, "conext_cl36", None, 300, {"volatile_limit": True})
    runtime = inverter.entry.runtime_data
    await runtime.control.async_set_share(0.5 * device.max_power)
    await asyncio.sleep(72)
    assert 35 < age_of_controls(runtime) < 50
    return device, runtime


def age_of_controls(runtime):
    return asyncio.get_running_loop().time() - runtime.inverter.read_at["limit_percent"]


async def test_an_output_at_our_limit_spares_the_reading(rig):
    device, runtime = await under_a_share(rig)
    await runtime.readings.async_read_power()
    await runtime.control.async_set_share(0.4 * device.max_power, hurry=True)
    assert percent(device) == 40
    assert age_of_controls(runtime) > 35


async def test_an_output_below_our_limit_saves_an_installers_new_cap(rig):
    device, runtime = await under_a_share(rig)
    device.set_cap(30)
    await asyncio.sleep(2)
    await runtime.readings.async_read_power()
    await runtime.control.async_set_share(0.4 * device.max_power, hurry=True)
    assert percent(device) == 30


async def test_an_old_output_vouches_for_nothing(rig):
    device, runtime = await under_a_share(rig)
    device.set_cap(30)
    await runtime.control.async_set_share(0.4 * device.max_power, hurry=True)
    assert percent(device) == 30


async def test_a_cut_does_not_wait_for_the_reading_of_a_raise(rig):
    device, runtime = await under_a_share(rig)
    await runtime.readings.async_read_power()
    device.writes.clear()
    device.response_time = 0.1
    rising = asyncio.create_task(runtime.control.async_set_share(device.max_power, hurry=True))
    await asyncio.sleep(0.05)
    await runtime.control.async_set_share(0.2 * device.max_power, hurry=True)
    assert await rising
    assert (percent(device), len(device.writes)) == (20, 1)
    assert age_of_controls(runtime) > 35
