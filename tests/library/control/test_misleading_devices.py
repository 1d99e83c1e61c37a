"""Inverters whose readings, timers or nights could mislead the control core."""

from asyncio import create_task, sleep
from collections import deque
from contextlib import asynccontextmanager

import pytest

from custom_components.inverter_modbus.library.port import RevertTimer
from simulator import Fault, SunSpec

from .field import (
    PERCENT,
    STATUS,
    attempt,
    fix,
    install,
    nightfall,
    on_the_wire,
    percent,
    power_cut,
    until,
)


@pytest.mark.parametrize("kind", ["conext_cl36", "sunspec"])
async def test_cap_survives_a_reading_that_is_5_percent_high(rig, kind):
    device, inverter = await install(rig, kind, cap=70, power_reading_error=0.05)
    await inverter.action("set_limit", source="price", percent=90)
    await sleep(100)
    during = percent(device)
    await inverter.action("release_limit", source="price")
    await sleep(45)
    assert (during, percent(device)) == (70, 70)


async def test_installers_lower_limit_survives_a_stale_reading(rig):
    device, inverter = await install(rig, "conext_cl36")
    await inverter.action("set_limit", source="price", percent=60)
    await sleep(40)
    device.override("input", 5030, device.peek("input", 5030, 2))
    device.set_cap(30)
    await sleep(80)
    device.clear_overrides()
    await sleep(20)
    during = percent(device)
    await inverter.action("release_limit", source="price")
    await sleep(40)
    assert (during, percent(device)) == (30, 30)


async def test_own_704_fallback_is_not_someone_elses_limit(rig):
    device, inverter = await install(rig, "enphase")
    owner = inverter.entry.runtime_data.control
    owner.controller.set_revert_timer(RevertTimer(60, 0.1 * device.max_power))
    await owner.async_set_share(0.6 * device.max_power)
    await sleep(20)
    assert percent(device) == 60
    device.silent = True
    await sleep(90)
    device.silent = False
    await sleep(90)
    during = percent(device), rig.issues()
    owner.controller.set_revert_timer(None)
    await owner.async_set_share(None)
    await sleep(45)
    assert (during, percent(device)) == ((60, set()), 100)


async def test_exceed_option_leaves_a_new_lower_cap(rig):
    device, inverter = await install(rig, "conext_cl36", cap=70, options={"exceed_baseline": True})
    await inverter.set(PERCENT, 70)
    await sleep(20)
    device.set_cap(30)
    await sleep(30)
    assert percent(device) == 30


@pytest.mark.parametrize("night", ["exception", "markers"])
async def test_removal_at_night_restores_or_tells(rig, night):
    device, inverter = await install(rig, "sunspec", night=night, answers_at_night=True)
    await inverter.action("set_limit", source="price", percent=20)
    await nightfall(device)
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    device.sun = 0.95
    await sleep(10)
    assert percent(device) == 100 or "baseline_not_restored" in rig.issues()


async def test_one_lifted_limit_during_an_outage_keeps_the_budget(rig):
    device, inverter = await install(rig, "conext_cl36", permanent=True)
    await inverter.action("set_limit", source="price", percent=50)
    await sleep(10)
    device.silent = True
    device.set_cap(100)
    await sleep(50)
    device.silent = False
    await sleep(40)
    for n in range(30):
        await attempt(inverter.action("set_limit", source="price", percent=40 + n % 2 * 20))
    assert device.stored_writes <= 13


@pytest.mark.parametrize(("kind", "delay"), [("sunspec", 20)])
async def test_stop_start_stop_on_a_slow_inverter_still_stands(rig, kind, delay):
    device, inverter = await install(rig, kind, forgets_stop=True)
    await inverter.call("turn_off", "run")
    await sleep(80)
    device.readback_delay = delay
    await inverter.call("turn_on", "run")
    await sleep(delay / 2)
    await inverter.call("turn_off", "run")
    await sleep(delay + 40)
    assert not device.running
    device.readback_delay = 0
    await power_cut(device)
    await sleep(150)
    assert not device.running, inverter.state("run")


@pytest.mark.parametrize("kind", ["sunspec"])
async def test_a_stop_outlasts_one_stray_power_reading(rig, kind):
    device, inverter = await install(rig, kind, forgets_stop=True)
    await inverter.call("turn_off", "run")
    await sleep(80)
    true = type(device).power_reading
    type(device).power_reading = property(lambda _: 150.0)
    device.power_reading_error = 1e-9
    try:
        await sleep(6)
    finally:
        del type(device).power_reading
    assert type(device).power_reading is true
    await sleep(30)
    assert not device.running
    await power_cut(device)
    await sleep(150)
    assert not device.running, inverter.state("run")


async def test_a_lower_limit_goes_through_after_a_slow_boot_in_debt(rig):
    device, inverter = await install(rig, "conext_tl", permanent=True)
    for n in range(90, 60, -2):
        await inverter.action("set_limit", source="price", percent=n)
    await nightfall(device)
    await inverter.action("set_limit", source="grid", percent=20)
    device.ignore_writes_after_boot, device.sun = 150, 0.95
    await sleep(900)
    assert percent(device) == 20, inverter.state(STATUS)


@pytest.mark.parametrize("acknowledged", [True, False])
@pytest.mark.parametrize("kind", ["conext_cl36", "sunspec"])
async def test_a_limit_above_one_that_got_lost_is_no_raise(rig, kind, acknowledged):
    device, inverter = await install(rig, kind)
    for n in range(99, 87, -1):
        await inverter.set(PERCENT, n)
    device.ignore_writes = True
    if not acknowledged:
        rig.line.inject(Fault.DROP, when=lambda request: request.is_write)
    lost = await on_the_wire(device, inverter.set(PERCENT, 20))
    device.ignore_writes = False
    await inverter.set(PERCENT, 25)
    await lost
    await sleep(45)
    assert (percent(device), inverter.state(STATUS), rig.issues()) == (25, "in_force", set())


class WholePercents(SunSpec):
    """Offers hundredths of a percent, and drops them."""

    def _take(self, values):
        at = self.controls["WMaxLimPct"]
        super()._take({a: v // 100 * 100 if a == at else v for a, v in values.items()})


@pytest.mark.parametrize("make", ["standard", "fronius"])
async def test_our_limit_in_whole_percents_is_not_someone_elses(rig, make):
    device = WholePercents(make=make)
    device.sun = 0.95
    inverter = await rig.one(device, link="tcp")
    for asked in (33.5, 33.8, 20, 20.5):
        await inverter.action("set_limit", source="price", percent=asked)
        await sleep(35)
        assert (percent(device), inverter.state(STATUS)) == (int(asked), "in_force")
    await inverter.action("release_limit", source="price")
    assert (percent(device), rig.issues()) == (100, set())


async def test_a_percentage_that_always_reads_zero_is_not_ours_rounded(rig):
    device, inverter = await install(rig, "sunspec", poll=30, percent_reads=0)
    for asked in (50, 0.4, 30):
        await inverter.action("set_limit", source="price", percent=asked)
        await sleep(70)
    assert (percent(device), inverter.state(STATUS), rig.issues()) == (30, "in_force", set())


async def test_lost_readings_do_not_hide_a_limit_that_is_not_obeyed(rig):
    device, inverter = await install(rig, "conext_cl36", ignore_limit=True)
    await inverter.action("set_limit", source="price", percent=20)
    for _ in range(5):
        await sleep(35)
        device.silent = True
        await sleep(9)
        device.silent = False
    await sleep(15)
    assert (inverter.state(STATUS), rig.issues()) == ("no_effect", {"limit_no_effect"})


@pytest.mark.parametrize(("kind", "first"), [("sma", 5), ("conext_cl36", 0)])
async def test_twilight_is_not_taken_for_a_low_limit_that_sticks(rig, kind, first):
    device, inverter = await install(rig, kind, poll=30)
    await inverter.action("set_limit", source="price", percent=first)
    await sleep(60)
    await rig.hass.config.async_update(longitude=rig.hass.config.longitude + 180)
    device.sun = 0.003
    await inverter.action("set_limit", source="price", percent=60)
    await sleep(450)
    assert (inverter.state(STATUS), rig.issues()) == ("in_force", set())


async def test_a_low_limit_that_sticks_at_night_is_noticed_by_day(rig):
    device, inverter = await install(rig, "sma", poll=30)
    await inverter.action("set_limit", source="price", percent=0)
    longitude = rig.hass.config.longitude
    await rig.hass.config.async_update(longitude=longitude + 180)
    device.ignore_writes, device.sun = True, 0
    await inverter.action("release_limit", source="price")
    await sleep(120)
    device.ignore_writes, device.sun = False, 0.95
    await rig.hass.config.async_update(longitude=longitude)
    await sleep(450)
    assert (percent(device), inverter.state(STATUS)) == (100, "released")


@pytest.mark.parametrize("is_lost", [True, False])
async def test_an_unseen_release_is_repeated_until_the_output_passes_the_old_limit(rig, is_lost):
    device, inverter = await install(rig, "sma_700", sun=0.1)
    await sleep(90)
    await inverter.action("set_limit", source="grid", percent=30)
    await sleep(90)
    device.ignore_writes = is_lost
    await inverter.action("release_limit", source="grid")
    await sleep(300)
    # A sun that rests at the old limit looks the same as a release that was lost.
    device.ignore_writes, device.sun = False, 0.5 if is_lost else 0.297
    device.writes.clear()
    await sleep(300)
    assert {write.values for write in device.writes} == {(1000,)}
    device.sun = 0.5
    await sleep(60)
    device.writes.clear()
    device.sun = 0.297
    await sleep(300)
    assert (percent(device), inverter.state(STATUS)) == (100, "released")
    assert (device.writes, rig.issues()) == ([], set())


async def test_a_release_that_is_shown_as_done_is_never_repeated(rig):
    device, inverter = await install(rig, "sma", poll=30, sun=0.1)
    await inverter.action("set_limit", source="grid", percent=30)
    await inverter.action("release_limit", source="grid")
    assert await until(lambda: inverter.state(STATUS) == "released", 480, step=5)
    device.writes.clear()
    device.sun = 0.297  # It rests at the old limit.
    await sleep(600)
    assert (device.writes, inverter.state(STATUS), rig.issues()) == ([], "released", set())


@asynccontextmanager
async def late_read_back(device, seconds):
    """Have the limit's registers show what they held some time ago, as a dongle's cache does."""

    async def serve():
        past = deque(maxlen=seconds + 1)
        while True:
            past.append({at: device.peek("holding", at) for at in device.limit_settings})
            for address, words in past[0].items():
                device.override("holding", address, words)
            await sleep(1)

    task = create_task(serve())
    yield
    task.cancel()


@pytest.mark.parametrize(("lag", "left"), [(20, (100, set())), (60, (30, {"limit_unsure"}))])
async def test_a_released_limit_that_shows_late_never_becomes_the_cap_unsaid(rig, lag, left):
    device, inverter = await install(rig, "sungrow")
    async with late_read_back(device, lag):
        await inverter.action("set_limit", source="price", percent=30)
        await sleep(lag / 3)
        await inverter.action("release_limit", source="price", keep_trying=True)
        await sleep(2 * lag / 3 + 2)
        await inverter.action("set_limit", source="price", percent=10, keep_trying=True)
        await sleep(2 * lag)
        await inverter.action("release_limit", source="price", keep_trying=True)
        await sleep(2 * lag + 30)
    assert (percent(device), rig.issues()) == left


def blank_the_limit(device):
    for address in device.limit_settings:
        device.override("holding", address, [0])


async def test_registers_that_read_zero_while_it_boots_leave_no_cap_behind(rig):
    device, inverter = await install(rig, "conext_tl")
    await inverter.action("set_limit", source="price", percent=50)
    await sleep(40)
    await power_cut(device)
    blank_the_limit(device)
    await sleep(40)
    device.clear_overrides()
    await sleep(20)
    assert (percent(device), inverter.state(STATUS), rig.issues()) == (50, "in_force", set())
    await inverter.action("release_limit", source="price")
    assert percent(device) == 100


@pytest.mark.parametrize(("kind", "sun"), [("conext_tl", 0.95), ("sungrow", 1e-9)])
async def test_registers_that_read_zero_at_dawn_do_not_cost_the_cap(rig, kind, sun):
    device, inverter = await install(rig, kind, cap=70)
    await nightfall(device)
    await inverter.action("set_limit", source="price", percent=80)
    blank_the_limit(device)
    device.sun = sun
    await sleep(50)
    device.clear_overrides()
    device.sun = 0.95
    await sleep(30)
    assert (percent(device), device.writes) == (70, [])


async def test_a_limit_of_zero_is_released_behind_a_dongle_that_never_shows_it(rig):
    device, inverter = await install(rig, "sungrow")
    blank_the_limit(device)
    await inverter.action("set_limit", source="price", percent=0, keep_trying=True)
    await sleep(40)
    assert percent(device) == 0
    await inverter.action("release_limit", source="price", keep_trying=True)
    await sleep(20)
    assert percent(device) == 100


async def test_the_owner_is_asked_about_a_floor_that_is_shown_in_place_of_our_limit(rig):
    device, inverter = await install(rig, "conext_tl")
    floor, take = device._cap_settings(10), device._take
    device._take = lambda values: take({at: max(v, floor.get(at, v)) for at, v in values.items()})
    await inverter.action("set_limit", source="price", percent=0, keep_trying=True)
    await sleep(40)
    await inverter.action("release_limit", source="price")
    assert (percent(device), rig.issues()) == (10, {"limit_lowered"})
    await fix(rig, "limit_lowered", "lift")
    assert (percent(device), inverter.state(STATUS), rig.issues()) == (100, "released", set())
