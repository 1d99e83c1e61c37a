"""A counter that stands still while the inverter produces loses nothing when it catches up."""

import asyncio

import pytest

from simulator import Sungrow

TOTAL = 5143
HOUR = 3600


async def frozen_inverter(rig, sun):
    device = Sungrow(model="SG50CX")
    device.sun = sun
    inverter = await rig.one(device, {"scan_interval": 120})
    await asyncio.sleep(250)
    device.override("input", TOTAL, device.peek("input", TOTAL, 2))
    return device, inverter


@pytest.mark.parametrize("meanwhile", ["nothing", "restart", "dusk", "outage"])
async def test_the_catch_up_is_booked(rig, meanwhile):
    device, inverter = await frozen_inverter(rig, sun=1)
    # After an outage, a gateway may at first serve what it had before.
    device.silent = meanwhile == "outage"
    await asyncio.sleep(HOUR)
    device.silent = False
    if meanwhile == "restart":
        await inverter.restart()
    elif meanwhile == "dusk":
        device.sun = 0
    await asyncio.sleep(300)

    device.clear_overrides()
    device.sun = 0
    await asyncio.sleep(900)

    assert inverter.number("energy_total") == pytest.approx(device.energy_total, abs=0.1)


@pytest.mark.parametrize(("sun", "jump", "seconds"), [(0, 40, 900), (1, 200, 900), (1, 40, 400)])
async def test_a_jump_in_the_dark_too_large_or_too_brief_is_not(rig, sun, jump, seconds):
    device, inverter = await frozen_inverter(rig, sun)
    await asyncio.sleep(HOUR)
    before = inverter.number("energy_total")

    device.override("input", TOTAL, divmod(round(10 * (before + jump)), 0x10000)[::-1])
    await asyncio.sleep(seconds)

    assert inverter.number("energy_total") == before
