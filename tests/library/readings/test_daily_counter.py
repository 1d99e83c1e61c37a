"""A daily counter is shown while it restarts each day, and the total's rise where it does not."""

import asyncio

from homeassistant.util import dt as dt_util
import pytest

from simulator import FAMILIES, Sungrow
from tests.library.readings.test_energy import HOUR, INTERVAL, booked
from tests.twins import MODELS

ZONE = "US/Pacific"  # That of the test instance.


async def add(rig, device, *, restarts):
    device.sun, device.energy_total = 0, 1000
    device.time_zone, device.keeps_daily_energy = ZONE, not restarts
    inverter = await rig.one(device, {"scan_interval": INTERVAL})
    await asyncio.sleep(2 * INTERVAL)
    return inverter


async def next_day(clock, device):
    """Let the inverter answer until 19:00, and again from 07:00."""
    clock.jump((19 - dt_util.now().hour) * HOUR)
    await asyncio.sleep(2 * INTERVAL)
    device.silent = True
    await asyncio.sleep(2 * INTERVAL)
    clock.jump(12 * HOUR)
    device.silent = False
    await asyncio.sleep(4 * INTERVAL)


async def produce(device, kwh):
    """Move both counters in steps that any of the inverters could make."""
    for _ in range(round(kwh / 0.5)):
        device.energy_total += 0.5
        device.energy_today += 0.5
        await asyncio.sleep(8 * INTERVAL if device.max_power < 10_000 else 3 * INTERVAL)


@pytest.mark.parametrize("model", [model for model in MODELS if model != "sunspec"])
async def test_a_counter_that_never_restarts_gives_way_to_the_total(rig, clock, model):
    device = FAMILIES[model]()
    inverter = await add(rig, device, restarts=False)
    states = inverter.record("energy_today")
    await next_day(clock, device)
    await produce(device, 2)
    assert inverter.number("energy_today") == 2
    assert max(map(float, states)) == 2

    await inverter.restart()
    await next_day(clock, device)
    assert inverter.number("energy_today") == 0
    await produce(device, 1)
    assert inverter.number("energy_today") == 1


@pytest.mark.usefixtures("recorder_mock")
async def test_the_change_books_nothing_twice_and_ends_when_the_counter_is_mended(rig, clock):
    device = Sungrow()
    inverter = await add(rig, device, restarts=False)
    await booked(inverter, "energy_today")
    await next_day(clock, device)
    await produce(device, 1)

    device.keeps_daily_energy = False
    await next_day(clock, device)
    await produce(device, 1)
    device.energy_today += 0.3  # Only the counter shows this.
    await asyncio.sleep(3 * INTERVAL)
    assert inverter.number("energy_today") == 1.3
    assert await booked(inverter, "energy_today") == pytest.approx(2.3)


async def test_a_counter_that_is_too_high_from_the_start_or_overflows(rig, clock):
    device = Sungrow(model="SG3.6RS", unlisted_readings=True)
    device.energy_today = 6552
    inverter = await add(rig, device, restarts=False)
    assert inverter.state("energy_today") == "unknown"
    await produce(device, 1.5)
    assert inverter.number("energy_today") == 1.5

    device.energy_today = 0
    await produce(device, 0.5)
    assert inverter.number("energy_today") == 2


async def test_a_sound_counter_stays_although_the_total_is_coarser(rig, clock):
    device = FAMILIES["conext_cl36"]()
    inverter = await add(rig, device, restarts=True)
    await next_day(clock, device)
    await produce(device, 1.5)
    assert inverter.number("energy_today") == 1.5


@pytest.mark.usefixtures("recorder_mock")
async def test_a_finer_total_books_no_jump(rig):
    device = Sungrow(model="SG5.0RS", unlisted_readings=True)
    device.override("input", 5143, [0, 0])
    device.sun, device.energy_total = 0, 1000.8
    inverter = await rig.one(device, {"scan_interval": INTERVAL})
    await asyncio.sleep(2 * INTERVAL)
    await booked(inverter)

    device.clear_overrides()
    await inverter.restart()
    await asyncio.sleep(3 * INTERVAL)
    assert inverter.number("energy_total") == 1000
    device.energy_total += 0.1
    await asyncio.sleep(3 * INTERVAL)
    assert await booked(inverter) == pytest.approx(0.1)
