"""A stop stands through nights and reboots, and a start is delivered once."""

import asyncio

import pytest

from simulator import FAMILIES, Fault

from .field import FEW, STOPPABLE, attempt, build, daybreak, install, nightfall, power_cut, until

FAMILIES_WITH_STOP = tuple(kind for kind in STOPPABLE if kind in FAMILIES)


async def is_stopped(device, inverter):
    """Return whether the inverter stops within a minute, stays so, and is shown so."""
    await until(lambda: not device.running, 60)
    await until(lambda: device.running, 40)
    return not device.running and inverter.state("run") == "off"


@pytest.mark.parametrize("kind", STOPPABLE)
async def test_stop_and_start_at_night_are_kept_for_dawn(rig, kind):
    device, inverter = await install(rig, kind)
    await nightfall(device)
    await inverter.call("turn_off", "run")
    await inverter.restart()
    assert inverter.state("run") == "off"
    daybreak(device)
    assert await is_stopped(device, inverter)

    # A stopped inverter does not fade, so only the sun at the home tells its night from an outage.
    await rig.hass.config.async_update(longitude=rig.hass.config.longitude + 180)
    await nightfall(device)
    await inverter.call("turn_on", "run")
    daybreak(device)
    assert await until(lambda: device.power > 0 and inverter.state("run") == "on", 240)


@pytest.mark.parametrize("kind", [*FEW, "canadian_solar", "fronius"])
async def test_a_stop_that_the_inverter_forgets(rig, kind):
    device, inverter = await install(rig, kind, forgets_stop=True)
    await inverter.call("turn_off", "run")
    assert await is_stopped(device, inverter)

    await power_cut(device)
    assert device.running
    assert await is_stopped(device, inverter), "after a power cut"

    await nightfall(device)
    daybreak(device)
    assert await is_stopped(device, inverter), "after a night"

    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    await power_cut(device)
    await inverter.restart()
    assert await is_stopped(device, inverter), "after a reboot during our restart"


@pytest.mark.parametrize("habit", ["refuse_writes_after_boot", "ignore_writes_after_boot"])
@pytest.mark.parametrize("kind", ["conext_cl36", "conext_cl", "canadian_solar", "sunspec"])
async def test_a_forgotten_stop_on_an_inverter_that_wakes_slowly(rig, kind, habit):
    device, inverter = await install(rig, kind, forgets_stop=True, **{habit: 60})
    await inverter.call("turn_off", "run")
    await nightfall(device)
    daybreak(device)
    await asyncio.sleep(60)
    assert await is_stopped(device, inverter)


@pytest.mark.parametrize("kind", ["conext_cl36", "sunspec"])
async def test_a_stop_outlasts_a_night_through_which_the_inverter_answers(rig, kind):
    device, inverter = await install(rig, kind, forgets_stop=True, answers_at_night=True)
    await inverter.call("turn_off", "run")
    await nightfall(device)
    daybreak(device)
    assert await is_stopped(device, inverter)


async def test_a_stop_outlasts_such_a_night_with_the_first_input_unused(rig, monkeypatch):
    family = type(build("conext_cl36"))
    volts = family.pv_voltage
    monkeypatch.setattr(family, "pv_voltage", lambda self, n: volts(self, n) if n else 0.0)
    device, inverter = await install(rig, "conext_cl36", forgets_stop=True, answers_at_night=True)
    await inverter.call("turn_off", "run")
    await nightfall(device)
    daybreak(device)
    assert await is_stopped(device, inverter)


@pytest.mark.parametrize(("kind", "off"), [("sunspec", 1), ("conext_cl", 0x16)])
async def test_a_forgotten_stop_on_an_inverter_that_looks_stopped_as_it_boots(rig, kind, off):
    device, inverter = await install(rig, kind, forgets_stop=True)
    await inverter.call("turn_off", "run")
    await asyncio.sleep(20)
    device.forced_state, device.sun = off, 0.001
    await power_cut(device)
    await asyncio.sleep(55)
    device.forced_state = None
    daybreak(device)
    assert await is_stopped(device, inverter)


async def test_a_revert_timer_ends_the_stop_during_our_restart(rig):
    device, inverter = await install(rig, "sunspec")
    device.set_control("Conn_RvrtTms", 60)
    await inverter.call("turn_off", "run")
    assert not await until(lambda: device.running, 150)

    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    assert await until(lambda: device.running, 61)
    await inverter.restart()
    assert await is_stopped(device, inverter)


@pytest.mark.parametrize("kind", FAMILIES_WITH_STOP)
async def test_a_start_at_the_display_ends_the_stop(rig, kind):
    device, inverter = await install(rig, kind)
    await inverter.call("turn_off", "run")
    assert await is_stopped(device, inverter)
    device.writes.clear()

    device.press_start()
    await asyncio.sleep(30)
    await power_cut(device)
    await inverter.restart()
    await asyncio.sleep(45)

    assert (device.running, inverter.state("run"), device.writes) == (True, "on", [])


@pytest.mark.parametrize("acknowledged", [True, False])
@pytest.mark.parametrize("kind", FAMILIES_WITH_STOP)
async def test_our_start_is_never_repeated(rig, kind, acknowledged):
    device, inverter = await install(rig, kind)
    await inverter.call("turn_off", "run")
    if not acknowledged:
        rig.line.inject(Fault.DROP, when=lambda request: request.is_write)
    start = asyncio.create_task(attempt(inverter.call("turn_on", "run")))
    assert await until(lambda: device.running, 30, step=0.01)

    # Someone stops the machine to work on it, before we have seen it run.
    device.press_stop()
    produced = device.energy_total
    await start
    await asyncio.sleep(60)
    await inverter.restart()
    await nightfall(device)
    daybreak(device)
    await asyncio.sleep(60)

    assert (device.running, device.energy_total) == (False, produced)


async def test_the_one_start_waits_until_a_waking_inverter_takes_writes(rig):
    device, inverter = await install(rig, "conext_cl36", ignore_writes_after_boot=60)
    await inverter.call("turn_off", "run")
    await rig.hass.config.async_update(longitude=rig.hass.config.longitude + 180)
    await nightfall(device)
    await inverter.call("turn_on", "run")
    device.writes.clear()
    daybreak(device)
    assert await until(lambda: device.running, 240, step=5)
    assert len(device.writes) == 1


async def test_a_start_whose_answer_is_lost_is_not_sent_with_the_other_function_too(rig):
    device, inverter = await install(rig, "fronius")
    device.press_stop()
    await asyncio.sleep(60)
    rig.line.inject(Fault.DROP, when=lambda request: request.is_write)
    await attempt(inverter.call("turn_on", "run"))
    await asyncio.sleep(60)
    assert (device.running, len(device.writes)) == (True, 1)


async def test_the_next_start_tries_the_other_function_if_the_first_met_silence(rig):
    device, inverter = await install(rig, "fronius")
    device.other_function_unanswered, outcomes = True, set()
    for device.only_write_function in (6, 16):
        device.press_stop()
        await inverter.restart()
        await asyncio.sleep(400)
        for _ in range(2):
            await attempt(inverter.call("turn_on", "run"))
            await asyncio.sleep(30)
        outcomes.add(device.running)
    assert outcomes == {True}
