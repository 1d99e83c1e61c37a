"""Wrong clocks, lost files and runaway counters book nothing that was not produced."""

import asyncio
from copy import deepcopy

from homeassistant.helpers import entity_registry as er
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from tests.library.readings.test_energy import HOUR, INTERVAL, booked, hold, idle_inverter
from tests.rig import first_polls

# One family with a daily counter and steps of 1 kWh, and one with neither.
pytestmark = [
    pytest.mark.usefixtures("recorder_mock"),
    pytest.mark.parametrize("model", ["conext_cl36", "sunspec"]),
]


async def unload(inverter):
    assert await inverter.hass.config_entries.async_unload(inverter.entry.entry_id)


async def add_again(rig, device, inverter):
    before = inverter.id("energy_total")
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    await asyncio.sleep(10)
    again = await rig.add(device, {"scan_interval": INTERVAL})
    assert again.id("energy_total") == before
    return again


@pytest.mark.parametrize("corrected_after", [60, 1200])
async def test_boot_with_the_time_of_the_shutdown(rig, clock, model, corrected_after):
    device, inverter = await idle_inverter(rig, model, 1000)
    await booked(inverter)
    await unload(inverter)
    device.energy_total = 1060
    await inverter.restart()
    await asyncio.sleep(corrected_after)
    clock.jump(6 * HOUR)
    await asyncio.sleep(900)

    assert inverter.number("energy_total") == 1060
    assert await booked(inverter) == pytest.approx(60)


@pytest.mark.parametrize(("old", "new", "unit"), [(2000, 800, "kWh"), (500, 1300, "MWh")])
async def test_added_again_after_a_new_board(rig, model, old, new, unit):
    device, inverter = await idle_inverter(rig, model, old)
    options = {"unit_of_measurement": unit}
    er.async_get(rig.hass).async_update_entity_options(
        inverter.id("energy_total"), "sensor", options
    )
    await hold(device, new, polls=15)
    inverter = await add_again(rig, device, inverter)
    await asyncio.sleep(900)
    await hold(device, new + 1)

    assert await booked(inverter) == pytest.approx(1 if unit == "kWh" else 0.001)


async def test_added_again_after_an_outage_keeps_what_was_produced(rig, model):
    device, inverter = await idle_inverter(rig, model, 1000)
    device.silent = True
    await asyncio.sleep(HOUR + 600)
    await unload(inverter)
    device.silent, device.energy_total = False, 1010
    inverter = await add_again(rig, device, inverter)
    await asyncio.sleep(900)

    assert inverter.number("energy_total") == 1010
    assert await booked(inverter) == pytest.approx(10)


async def test_two_polls_too_high_at_dawn(rig, clock, model):
    device, inverter = await idle_inverter(rig, model, 1000)
    device.silent = True
    await asyncio.sleep(300)
    clock.jump(12 * HOUR)
    device.silent = False
    await hold(device, 1200, polls=3)
    await hold(device, 1000, polls=15)

    assert inverter.number("energy_total") == 1000
    assert await booked(inverter) == 0


@pytest.mark.parametrize("new_board", [False, True])
async def test_old_store_with_a_newer_database(rig, hass_storage, model, new_board):
    device, inverter = await idle_inverter(rig, model, 20)
    await inverter.restart()
    key = next(key for key in hass_storage if key.startswith(DOMAIN))
    backup = deepcopy(hass_storage[key])
    for kwh in range(1, 9):
        device.energy_today += 1
        await hold(device, 20 + kwh, polls=6)
    if new_board:
        await hold(device, 7, polls=15)
    await unload(inverter)
    await asyncio.sleep(10)

    hass_storage[key], device.silent = backup, True
    totals = inverter.record("energy_total")
    await rig.hass.config_entries.async_setup(inverter.entry.entry_id)
    await first_polls(rig.hass)
    await asyncio.sleep(600)
    device.silent = False
    await asyncio.sleep(900)
    device.energy_today += 1
    await hold(device, device.energy_total + 1)

    assert [state for state in totals if state[0] != "u"] == ["28.0", "29.0"]
    assert await booked(inverter) == pytest.approx(9)
    assert await booked(inverter, "energy_today") == pytest.approx(9)


async def test_counter_climbs_at_five_times_the_rating(rig, model):
    device, inverter = await idle_inverter(rig, model, 1000)
    await inverter.configure(scan_interval=5)
    kwh_per_second = inverter.attributes("power_limit")["max"] / 3_600_000
    for _ in range(36):
        await asyncio.sleep(1 / (5 * kwh_per_second))
        device.energy_total += 1
    await inverter.configure(scan_interval=INTERVAL)
    await asyncio.sleep(900)

    assert await booked(inverter) <= 36 / 5
    before = inverter.number("energy_total")
    await hold(device, 1037)
    assert inverter.number("energy_total") == before + 1
