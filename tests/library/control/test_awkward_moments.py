"""Sequences of ordinary calls, restarts and installers that meet at an awkward moment."""

import asyncio

import pytest

from .field import (
    PERCENT,
    STATUS,
    attempt,
    build,
    daybreak,
    install,
    nightfall,
    on_the_wire,
    percent,
    power_cut,
)

PF = "power_factor_setpoint"


@pytest.mark.parametrize("second", ["turn_on", "turn_off"])
async def test_a_second_run_call_during_a_start_keeps_the_driver_alive(rig, second):
    device, inverter = await install(rig, "conext_cl36", permanent=False, response_time=0.1)
    await inverter.action("set_limit", source="grid", percent=30)
    await inverter.call("turn_off", "run")
    first = await on_the_wire(device, attempt(inverter.call("turn_on", "run")))
    answers = await attempt(inverter.call(second, "run")), await first
    await power_cut(device)
    await asyncio.sleep(90)
    assert (answers, percent(device), inverter.state(STATUS)) == ((True, True), 30, "in_force")


@pytest.mark.parametrize("how", ["silent", "refuse_writes"])
async def test_a_failed_stop_does_not_repeat_an_old_start(rig, how):
    device, inverter = await install(rig, "conext_cl36")
    device.press_stop()
    device.ignore_writes = True  # Locked out while someone works on it.
    await attempt(inverter.call("turn_on", "run"))
    await asyncio.sleep(200)
    assert "start_not_followed" in rig.issues()
    setattr(device, how, 4)
    assert not await attempt(inverter.call("turn_off", "run"))
    await asyncio.sleep(60)
    device.silent, device.refuse_writes, device.ignore_writes = False, None, False
    await asyncio.sleep(90)
    assert not device.running, device.writes[-2:]


@pytest.mark.parametrize("kind", ["conext_cl36", "conext_cl", "sun2000"])
async def test_a_stop_outlasts_an_alarm(rig, kind):
    device, inverter = await install(rig, kind, forgets_stop=True)
    await inverter.call("turn_off", "run")
    await asyncio.sleep(90)
    device.set_alarm({"conext_cl": 2450, "sun2000": 50000}.get(kind, 10))
    await asyncio.sleep(30)
    shown = inverter.state("run")
    await power_cut(device)
    device.clear_alarms()
    await asyncio.sleep(120)
    assert (shown, device.running) == ("off", False)


async def test_selecting_the_mode_keeps_the_setpoint_asked_for_at_night(rig):
    device, inverter = await install(rig, "conext_cl36")
    await inverter.enable(PF, "reactive_mode")
    await nightfall(device)
    await inverter.set(PF, 0.9)
    await inverter.call("select_option", "reactive_mode", option="power_factor")
    daybreak(device)
    await asyncio.sleep(120)
    assert inverter.number(PF) == 0.9


async def test_a_reactive_call_during_a_var_setpoint_is_carried_out(rig):
    device, inverter = await install(rig, "conext_tl", response_time=0.1)
    await inverter.enable()
    first = await on_the_wire(device, inverter.set("reactive_power_setpoint", 1000))
    await inverter.set(PF, 0.9)
    await first
    await asyncio.sleep(70)
    assert inverter.state("reactive_mode") == "power_factor"


async def test_an_installers_mode_found_at_dawn_is_left(rig):
    device, inverter = await install(rig, "conext_tl")
    await inverter.enable(PF, "reactive_mode")
    await inverter.set(PF, 0.9)
    await nightfall(device)
    device.configure({0xFA60: 4})
    daybreak(device)
    await asyncio.sleep(120)
    assert (inverter.state("reactive_mode"), rig.issues()) == (
        "voltage_curve",
        {"reactive_not_held"},
    )


async def test_a_release_that_succeeded_is_not_undone_by_an_earlier_one(rig):
    device, inverter = await install(rig, "conext_cl36")
    await inverter.action("set_limit", source="price", percent=20)
    device.ignore_writes = True
    first = await on_the_wire(device, attempt(inverter.action("release_limit", source="price")))
    released = await attempt(inverter.action("release_limit", source="price"))
    await first
    device.ignore_writes = False
    await asyncio.sleep(120)
    assert (released, percent(device)) in ((True, 100), (False, 20))


async def polling_off(rig, inverter):
    rig.hass.config_entries.async_update_entry(inverter.entry, pref_disable_polling=True)
    await inverter.restart()


async def test_polling_off_a_call_at_night_is_kept(rig):
    device, inverter = await install(rig, "conext_cl36")
    await polling_off(rig, inverter)
    await inverter.action("set_limit", source="price", percent=20)
    await nightfall(device, 60)
    await rig.hass.config.async_update(longitude=rig.hass.config.longitude + 180)
    await asyncio.sleep(120)
    assert await attempt(inverter.action("release_limit", source="price"))


@pytest.mark.parametrize(("kind", "delay"), [("fronius", 0), ("sun2000", 4)])
async def test_a_start_at_the_display_ends_the_stop(rig, kind, delay):
    device, inverter = await install(rig, kind)
    device.response_time = delay
    await asyncio.sleep(60)
    await inverter.set(PERCENT, 50)
    await inverter.call("turn_off", "run")
    await asyncio.sleep(200)
    assert inverter.number("ac_power") == 0
    device.writes.clear()
    device.press_start()
    await asyncio.sleep(400)
    assert device.running, device.writes


@pytest.mark.parametrize("kind", ["sunspec", "fronius", "sma"])
async def test_a_raised_wmax_does_not_leave_a_cap(rig, kind):
    device, inverter = await install(rig, kind, max_power=7000.0)
    await inverter.action("set_limit", source="price", percent=20)
    device.max_power = 10000.0  # The installer lifts the 70 % rule.
    await inverter.restart()
    await asyncio.sleep(30)
    await inverter.action("release_limit", source="price")
    await asyncio.sleep(120)
    assert (percent(device), inverter.state(STATUS)) == (100, "released")


async def test_a_changed_wmax_is_noticed_without_a_restart(rig):
    device, inverter = await install(rig, "sunspec", poll=15, max_power=7000.0)
    device.sun = 0.2
    device.max_power = 10000.0
    await power_cut(device)
    await asyncio.sleep(120)
    await inverter.action("set_limit", source="grid", watts=3500)
    device.sun = 0.95
    await asyncio.sleep(600)
    assert (device.power, inverter.state("active_limit"), inverter.state(STATUS)) == (
        3500,
        "3500",
        "in_force",
    )


async def test_a_stop_outlasts_a_no_pv_state_at_dusk(rig):
    device, inverter = await install(rig, "conext_cl", forgets_stop=True)
    await inverter.call("turn_off", "run")
    await asyncio.sleep(90)
    device.sun, device.forced_state = 0, 0x15
    await asyncio.sleep(30)
    await nightfall(device)
    device.forced_state = None
    daybreak(device)
    await asyncio.sleep(120)
    assert not device.running


async def test_removal_restores_the_mode_if_the_old_setpoint_is_refused(rig):

    device = build("conext_tl")
    device.configure({0xFA61: 0})
    inverter = await rig.one(device, link="tcp")
    await inverter.enable(PF)
    await inverter.set(PF, 0.9)
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert (device.settings[0xFA60], rig.issues()) == (0, set())


async def test_a_failed_short_limit_leaves_the_earlier_one(rig):
    device, inverter = await install(rig, "conext_cl36")
    await inverter.action("set_limit", source="grid", percent=50)
    device.ignore_writes = True
    ok = await attempt(
        inverter.action("set_limit", source="grid", percent=20, duration={"seconds": 5})
    )
    device.ignore_writes = False
    await asyncio.sleep(90)
    assert ok or percent(device) == 50
