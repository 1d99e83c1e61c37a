"""What release 0.1.0 really stored opens whole. The samples' README says how they were made."""

import asyncio

import pytest

from simulator import FAMILIES, ConextCL, ConextCL36, Replay, Sun2000, SunSpec
from tests.library.control.field import PERCENT, STATUS, percent, reaches, stays, until
from tests.upgrade import Release

#: The raw settings with which 0.1.0 left each family at 20 %.
AT_20_PERCENT = {
    "conext_cl36": {0x138E: 0xAA, 0x138F: 200},
    "conext_cl": {0xFA19: 50},
    "conext_tl": {0xFA19: 40},
    "sun2000": {40125: 200},
    "sunspec": {40187: 2000, 40191: 1},
}


@pytest.fixture
def release(rig, clock, hass_storage):
    return Release("0.1.0", rig, clock, hass_storage)


@pytest.mark.parametrize("forgotten", [False, True], ids=["held", "forgotten"])
@pytest.mark.parametrize("model", AT_20_PERCENT)
async def test_a_standing_limit_and_its_baseline(rig, release, model, forgotten):
    device = FAMILIES[model]()
    device.energy_total += 0.2
    device.set_cap(70)
    if not forgotten:
        device.configure(AT_20_PERCENT[model])
    (inverter,) = await release.upgrade(model, device)

    assert (percent(device), bool(device.writes)) == (20, forgotten)
    release.check_states(model, inverter)
    assert inverter.state("limit_source") == "manual"
    await inverter.restart()
    await inverter.set(PERCENT, 100)
    await stays(device, 70, 30)
    assert (inverter.state(STATUS), rig.issues()) == ("released", set())


async def test_an_inverter_without_a_limit(rig, release):
    device = FAMILIES["canadian_solar"]()
    (inverter,) = await release.upgrade("canadian_solar", device)
    release.check_states("canadian_solar", inverter)
    assert (device.writes, rig.issues()) == ([], set())


async def test_a_sun2000_whose_command_has_lapsed(rig, release):
    device = Sun2000()
    device.energy_total += 0.2
    device.configure({40118: 4})
    (inverter,) = await release.upgrade("sun2000_remote", device)
    assert (percent(device), device.stored_writes) == (20, 0)
    release.check_states("sun2000_remote", inverter)

    await inverter.set(PERCENT, 100)
    assert (percent(device), device.settings[40118], rig.issues()) == (100, 0, set())


async def test_a_release_that_was_waiting_for_dawn(rig, release):
    device = ConextCL()
    device.configure(AT_20_PERCENT["conext_cl"])
    (inverter,) = await release.upgrade("release_at_night", device)
    await reaches(device, 70, within=30)
    assert await until(lambda: inverter.state(STATUS) == "released", 120)
    assert rig.issues() == set()


@pytest.mark.parametrize("reverted", [False, True], ids=["held", "reverted"])
async def test_a_held_stop(release, reverted):
    device = SunSpec(connect_revert_timeout=60)
    device.set_control("Conn", int(reverted))
    (inverter,) = await release.upgrade("sunspec_stop", device)
    assert not await until(lambda: device.running, 150)
    assert (inverter.state("run"), bool(device.writes)) == ("off", True)

    await inverter.call("turn_on", "run")
    assert device.running


async def test_a_reactive_request(release):
    device = ConextCL36()
    (inverter,) = await release.upgrade("reactive", device)
    assert device.power_factor == pytest.approx(-0.9)
    await inverter.enable("reactive_mode", "power_factor_setpoint")
    assert inverter.state("reactive_mode") == "power_factor"
    assert inverter.number("power_factor_setpoint") == -0.9


async def test_a_limiter_and_its_share(rig, release):
    device = ConextCL36()
    device.set_cap(70)
    device.configure({0x138F: 193})

    async def meter():
        while True:
            grid = str(2000 - device.power)
            rig.hass.states.async_set("sensor.grid", grid, {"unit_of_measurement": "W"})
            await asyncio.sleep(1)

    reports = asyncio.create_task(meter())
    rig.stack.callback(reports.cancel)
    inverter, limiter = await release.upgrade("limiter_share", device)

    assert (limiter.state("export_limiter"), limiter.number("export_limit")) == ("on", 5000)
    assert inverter.state("limit_source") == "export_limiter"
    assert not await until(lambda: not 6500 <= device.power <= 7000, 30)
    await limiter.call("turn_off", "export_limiter")
    await reaches(device, 70, within=15)


@pytest.mark.parametrize("ending", ["release", "removal", "removal_before_any_set_up"])
@pytest.mark.parametrize("name", ["sma", "sma_exceeded"])
async def test_the_zero_that_an_sma_shows_is_never_written_back(rig, release, name, ending):
    device = SunSpec(make="sma")
    if name == "sma_exceeded":
        device.set_control("WMaxLimPct", 5000)
    if ending == "removal_before_any_set_up":
        (entry,) = await release.restore(name, device)
    else:
        (inverter,) = await release.upgrade(name, device)
        entry = inverter.entry
        assert (percent(device), inverter.number(PERCENT), inverter.state("run")) == (50, 50, "on")

    if ending == "release":
        await inverter.action("release_limit", source="manual")
    else:
        await rig.hass.config_entries.async_remove(entry.entry_id)
    await stays(device, 100, 60)

    at = device.controls["WMaxLimPct"]
    sent = [dict(enumerate(write.values, write.address)).get(at) for write in device.writes]
    assert (0 in sent, device.harmful_writes, rig.issues()) == (False, 0, set())


async def test_a_diagnostics_download_is_still_an_inverter(rig, release):
    inverter = await rig.one(Replay.from_file(release.folder / "diagnostics.json"))
    shown = [inverter.number(key) for key in ("ac_power", "energy_total", "active_limit")]
    assert (inverter.device.model, shown) == ("Conext CL36", [7200, 12345, 7200])
