"""What a caller is told is true, and neither a gap nor a full disk loses a cut."""

import asyncio
from unittest.mock import patch

from homeassistant.helpers.storage import Store
from homeassistant.util.file import WriteError
import pytest

from tests.rig import error_of

from .field import PERCENT, STATUS, attempt, install, percent, reaches, stays, until


@pytest.mark.parametrize("kind", ["conext_cl36", "sunspec"])
async def test_a_repeated_cut_is_never_reported_as_done_while_it_is_ignored(rig, kind):
    device, inverter = await install(rig, kind)
    for lowered in range(99, 87, -1):
        await inverter.set(PERCENT, lowered)
    device.ignore_writes = True
    for _ in range(9):
        assert not await attempt(inverter.action("set_limit", source="grid", percent=0))
        await asyncio.sleep(20)

    device.ignore_writes = False
    await inverter.action("set_limit", source="grid", percent=0)
    assert percent(device) == 0


async def test_a_limit_that_is_held_and_not_obeyed_fails_a_repeated_call(rig):
    device, inverter = await install(rig, "conext_cl", ignore_limit=True)
    await inverter.set(PERCENT, 20)
    await asyncio.sleep(70)
    for _ in range(10):
        assert await error_of(inverter.set(PERCENT, 20)) == "not_confirmed"
    assert device.stored_writes <= 4


async def test_a_cut_for_a_waking_inverter_returns_when_it_has_landed(rig):
    device, inverter = await install(rig, "conext_cl36", refuse_writes_after_boot=60)
    device.silent = True
    await asyncio.sleep(60)
    device.reboot()
    device.silent = False
    await asyncio.sleep(15)
    await inverter.set(PERCENT, 20)
    assert percent(device) == 20


@pytest.mark.parametrize("seconds", [6, 20])
@pytest.mark.parametrize("kind", ["conext_cl36", "sunspec"])
async def test_a_call_rides_out_a_short_silence(rig, kind, seconds):
    device, inverter = await install(rig, kind)
    device.silent = True
    asyncio.get_running_loop().call_later(seconds, setattr, device, "silent", False)
    await inverter.action("set_limit", source="ripple", percent=30)
    assert percent(device) == 30


async def test_with_keep_trying_a_call_outlasts_a_long_silence_and_a_restart(rig):
    device, inverter = await install(rig, "conext_cl36")
    device.silent = True
    await inverter.action("set_limit", source="ripple", percent=30, keep_trying=True)
    await asyncio.sleep(600)
    await inverter.restart()
    assert inverter.state(STATUS) == "waiting_for_inverter"
    device.silent = False
    await reaches(device, 30, within=30)

    device.silent = True
    await inverter.action("release_limit", source="ripple", keep_trying=True)
    await asyncio.sleep(60)
    device.silent = False
    await reaches(device, 100, within=30)


async def test_a_limit_behind_a_stale_read_back_is_kept_and_judged_when_the_sun_comes(rig):
    device, inverter = await install(rig, "conext_cl36", sun=0.2, no_readback=True)
    await inverter.set(PERCENT, 50)
    await stays(device, 50, 300)
    assert (inverter.state(STATUS), rig.issues()) == ("unconfirmed", set())
    device.sun = 0.95
    assert await until(lambda: inverter.state(STATUS) == "in_force", 15)
    await inverter.set(PERCENT, 100)
    assert percent(device) == 100


async def test_a_call_waits_out_the_time_window(rig):
    device, inverter = await install(rig, "sunspec", poll=30)
    device.set_control("WMaxLimPct_WinTms", 240)
    device.ignore_limit = True  # It shows the limit at once, and acts at the window's end.
    await inverter.set(PERCENT, 30)
    writes = len(device.writes)
    assert not await until(lambda: inverter.state(STATUS) != "in_force", 240, step=5)
    device.ignore_limit = False
    await asyncio.sleep(120)
    assert (len(device.writes), inverter.state(STATUS), rig.issues()) == (writes, "in_force", set())


async def test_a_full_disk_stops_a_raise_and_no_cut(rig):
    device, inverter = await install(rig, "conext_cl36")
    await inverter.set(PERCENT, 60)
    with patch.object(Store, "_async_write_data", side_effect=WriteError):
        assert await error_of(inverter.set(PERCENT, 80)) == "save_failed"
        assert await error_of(inverter.set(PERCENT, 30)) == "not_saved"
        assert percent(device) == 30
        call = inverter.action("set_limit", source="grid", percent=10, keep_trying=True)
        assert await error_of(call) == "not_saved"
        await reaches(device, 10, within=5)
    await asyncio.sleep(70)
    await inverter.restart()
    assert (inverter.state("limit_source"), inverter.number(PERCENT)) == ("grid", 30)


async def test_a_limiters_first_share_is_written_on_a_full_disk(rig):
    device, inverter = await install(rig, "conext_cl36", cap=70)
    control = inverter.entry.runtime_data.control
    with patch.object(Store, "_async_write_data", side_effect=WriteError):
        await control.async_set_share(0.2 * device.max_power)
        assert percent(device) == 20
    await control.async_set_share(None)
    assert percent(device) == 70


async def test_a_call_right_after_a_clock_step_leaves_other_ends_alone(rig, clock):
    device, inverter = await install(rig, "conext_cl36", poll=60)
    await inverter.action("set_limit", source="grid", percent=30, duration="00:10:00")
    clock.jump(3600)
    await inverter.action("set_limit", source="price", percent=60, duration="00:20:00")
    await stays(device, 30, 580)
    await reaches(device, 60, within=30)


async def test_an_end_is_kept_through_a_boot_with_the_clock_behind(rig, clock):
    device, inverter = await install(rig, "conext_cl36")
    await inverter.action("set_limit", source="grid", percent=0, duration="01:00:00")
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    clock.jump(-600)
    await inverter.restart()
    await stays(device, 0, 30)
    clock.jump(600 + 3 * 3600)
    await reaches(device, 100, within=15)


async def test_a_cut_is_not_done_because_a_lower_one_is_being_tried(rig):
    device, inverter = await install(rig, "sungrow", ignore_writes=True)
    await inverter.action("set_limit", source="price", percent=0, keep_trying=True)
    assert (
        await error_of(inverter.action("set_limit", source="grid", percent=30)) == "not_confirmed"
    )
    assert inverter.attributes("limit_source")["sources"].keys() == {"price"}
    device.ignore_writes = False
    await inverter.action("set_limit", source="grid", percent=30)
    assert percent(device) == 0


async def test_a_call_rides_out_a_dongle_that_refuses_everything_for_a_while(rig):
    device, inverter = await install(rig, "sungrow")
    device.clash_rate = 1
    asyncio.get_running_loop().call_later(6, setattr, device, "clash_rate", 0)
    await inverter.set(PERCENT, 50)
    assert percent(device) == 50
