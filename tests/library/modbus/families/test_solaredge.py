"""A SolarEdge's limit, through its dynamic block or its simple register."""

import asyncio

import pytest

from simulator import SolarEdge
from simulator.families.sunspec_solaredge import POINTS
from tests.library.control.field import PERCENT, STATUS, percent, reaches, stays, turn
from tests.rig import POLL

from .sunspec_helpers import add_with_rating

#: All that may ever be written, as the address of each register's words.
WRITABLE = {0xF001, 0xF300, *range(0xF30C, 0xF30E), *range(0xF310, 0xF314)}
WRITABLE |= {*range(0xF318, 0xF31C), *range(0xF322, 0xF324)}


def settings(device):
    return {name: device.control(name) for name in POINTS}


@pytest.fixture
def install(rig):
    """Add a SolarEdge, and check afterwards that nothing went to flash or the grid code."""
    devices = []

    async def add(*, dynamic_block=True, controls=None, **switches):
        devices.append(device := SolarEdge(dynamic_block=dynamic_block))
        turn(device, sun=1, **switches)
        for name, value in (controls or {}).items():
            device.set_control(name, value)
        await rig.serve(device, link="tcp")
        entry = await (rig.add(device) if dynamic_block else add_with_rating(rig, device, 17_000))
        return device, entry

    yield add
    for device in devices:
        written = {w.address + n for w in device.writes for n in range(len(w.values))}
        assert written <= WRITABLE
        assert (device.harmful_writes, device.stored_writes) == (0, 0)


async def test_a_limit_acts_at_once_and_a_release_gives_everything_back(install):
    device, inverter = await install()
    found = settings(device)
    assert (inverter.number("power_limit"), device.writes) == (17_000, [])

    await inverter.set("power_limit", 5100)
    assert (device.power, inverter.state(STATUS)) == (5100, "in_force")
    order = [write.address for write in device.writes]
    assert order.index(0xF300) > max(order.index(0xF310), order.index(0xF318))

    device.writes.clear()
    await inverter.set("power_limit", 8500)
    assert (device.power, len(device.writes)) == (8500, 1)

    await inverter.set(PERCENT, 100)
    await asyncio.sleep(POLL)
    assert (device.power, settings(device)) == (17_000, found)


async def test_a_limit_outlasts_a_long_restart_of_home_assistant(install, rig):
    device, inverter = await install()
    await inverter.set(PERCENT, 30)
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    await asyncio.sleep(3600)
    assert percent(device) == 30


@pytest.mark.parametrize("dynamic_block", [True, False])
async def test_it_follows_many_changes_without_a_budget(install, dynamic_block):
    device, inverter = await install(dynamic_block=dynamic_block)
    for wanted in [20, 80] * 15:
        await inverter.set(PERCENT, wanted)
        assert percent(device) == wanted


async def test_a_simple_limit_that_reverts_is_repeated_in_time(install):
    device, inverter = await install(dynamic_block=False, simple_limit_lasts=60)
    await inverter.set("power_limit", 5000)
    await stays(device, 29, 400)
    await inverter.set(PERCENT, 100)
    assert percent(device) == 100


async def test_firmware_that_ignores_the_block_that_it_lacks_gets_the_simple_limit(install):
    device, inverter = await install(dynamic_block=False, ignores_missing_blocks=True)
    await inverter.set(PERCENT, 40)
    assert percent(device) == 40


async def test_without_power_control_there_is_no_limit(rig):
    inverter = await rig.one(SolarEdge(power_control=False), link="tcp")
    assert "power_limit" not in inverter.entities


async def test_the_maker_s_rating_counts_where_the_standard_s_has_overflowed(rig):
    device = SolarEdge(max_power=100_000, models=(702, 704))
    turn(device, stated_rating=34_464)
    inverter = await rig.one(device, link="tcp")
    await inverter.set("power_limit", 50_000)
    await asyncio.sleep(POLL)
    assert (inverter.number("ac_power"), device.control("DynamicLimit")) == (50_000, 5000)


@pytest.mark.parametrize("seconds", [1, 2.5, 5])
async def test_silence_after_each_write_does_not_fail_a_call(install, seconds):
    device, inverter = await install(silent_after_write=seconds)
    found, powers = settings(device), inverter.record("ac_power")
    await inverter.set(PERCENT, 30)
    assert percent(device) == 30
    await inverter.set(PERCENT, 100)
    assert percent(device) == 100
    await asyncio.sleep(60)
    assert settings(device) == found
    assert "unavailable" not in powers


async def test_a_ramp_that_cannot_be_switched_off_is_made_as_fast_as_it_goes(install, rig):
    device, inverter = await install(refuses_no_ramp=True)
    found = settings(device)
    await inverter.set(PERCENT, 30)
    await reaches(device, 30, 45)
    device.writes.clear()
    await stays(device, 30, 200)
    assert (inverter.state(STATUS), rig.issues(), device.writes) == ("in_force", set(), [])
    await inverter.set(PERCENT, 100)
    await reaches(device, 100, 60)
    assert settings(device) == found


@pytest.mark.parametrize("base", [0, 500_000])
async def test_values_that_lie_dormant_in_the_block_never_act(install, base):
    device, inverter = await install(
        controls={"DynamicBase": base, "DynamicLimit": 0, "Fallback": 0}
    )
    found = settings(device)
    assert inverter.number("active_limit") == 17_000
    call = asyncio.create_task(inverter.set(PERCENT, 60))
    while not call.done():
        assert percent(device) >= 60
        await asyncio.sleep(0.02)
    await call
    await stays(device, 60, 100)
    await inverter.set(PERCENT, 100)
    await asyncio.sleep(POLL)
    assert (percent(device), settings(device)) == (100, found)


@pytest.mark.parametrize(
    ("controls", "unseen"),
    [
        ({"ActivePowerLimit": 7000}, False),
        ({"DynamicBase": 1_190_000, "DynamicEnable": 1}, False),
        ({"Fallback": 7000, "RampDown": -100, "CommandTimeout": 1, "DynamicEnable": 1}, False),
        ({"Fallback": 7000, "RampDown": -100, "CommandTimeout": 1, "DynamicEnable": 1}, True),
    ],
)
async def test_an_installer_s_cap_is_the_baseline(install, controls, unseen):
    device, inverter = await install(controls=controls, lapses_unseen=unseen)
    found = settings(device) | {"DynamicLimit": 0}
    await inverter.action("set_limit", source="high", percent=90)
    await stays(device, 70, 30)
    await inverter.action("set_limit", source="low", percent=20)
    assert percent(device) == 20
    for source in ("low", "high"):
        await inverter.action("release_limit", source=source)
    await stays(device, 70, 200)
    assert settings(device) | {"DynamicLimit": 0} == found


@pytest.mark.parametrize("dynamic_block", [True, False])
async def test_a_new_baseline_holds_and_the_ramps_go_back(install, dynamic_block):
    device, inverter = await install(dynamic_block=dynamic_block)
    found = settings(device)
    await inverter.set(PERCENT, 20)
    await inverter.action("set_baseline", percent=60)
    await inverter.set(PERCENT, 100)
    await stays(device, 60, 200)
    assert [device.control(r) for r in ("RampUp", "RampDown")] == [found["RampUp"]] * 2


async def test_deleting_the_entry_gives_everything_back(install, rig):
    device, inverter = await install()
    found = settings(device)
    await inverter.set(PERCENT, 20)
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert settings(device) == found


async def test_a_limit_without_effect_names_the_installer_s_setting(install, rig):
    _, inverter = await install(ignore_limit=True)
    await inverter.set(PERCENT, 20)
    await asyncio.sleep(300)
    assert (inverter.state(STATUS), rig.issues()) == ("no_effect", {"allow_control_solaredge"})


async def test_the_commit_and_the_grid_code_are_in_no_table(install):
    _, inverter = await install()
    registers = inverter.entry.runtime_data.inverter.registers.values()
    makers = {at for register in registers for at in register.span if at >= 0xE000}
    assert makers == WRITABLE | {0xF304, 0xF305}


async def test_a_block_that_is_found_under_a_standing_limit_is_given_back(rig):
    device = SolarEdge()
    turn(device, sun=1)
    found, device._stated_rating = settings(device), lambda: 0
    await rig.serve(device, link="tcp")
    inverter = await add_with_rating(rig, device, 17_000)
    await inverter.set(PERCENT, 30)
    del device._stated_rating
    await inverter.restart()
    await asyncio.sleep(60)
    await inverter.set(PERCENT, 100)
    await asyncio.sleep(60)
    assert settings(device) == found


async def test_a_limit_released_beneath_someones_lower_one_goes_when_that_goes(rig, install):
    device, inverter = await install()
    await inverter.set(PERCENT, 80)
    device.set_twin_cap(30)
    await stays(device, 30, 60)
    await inverter.set(PERCENT, 100)
    await stays(device, 30, 60)
    device.set_twin_cap(100)
    await reaches(device, 100, 60)
    await asyncio.sleep(40)
    assert (inverter.state(STATUS), rig.issues()) == ("released", set())
