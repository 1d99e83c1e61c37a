"""What is saved, when, and what nights and crashes make of it."""

import asyncio
import json
import random
import time

from hypothesis import given, strategies as st
import pytest

from custom_components.inverter_modbus.library.control import baseline, sources
from custom_components.inverter_modbus.library.control.clock import Now
from custom_components.inverter_modbus.library.control.durable import Records
from custom_components.inverter_modbus.library.port import RevertTimer
from simulator import SunSpec

from .bare import KINDS, Bare, on_the_core
from .field import (
    PERCENT,
    STATUS,
    daybreak,
    fix,
    install,
    nightfall,
    percent,
    reaches,
    stays,
    until,
)


@pytest.mark.parametrize("kind", KINDS)
@on_the_core
async def test_what_is_saved_is_json_and_reads_back_the_same(kind):
    story = await Bare.of(kind, cap=70)
    await story.limit("price", 40, lasts=600)
    await story.shares(20, 12)
    await story.reactive(0.9)
    await story.run(running=False)
    saved = json.loads(json.dumps(story.world.disk.to_json(), allow_nan=False))
    assert all(saved[name]["attempt"] for name in ("limit", "reactive", "run"))
    assert Records.from_json(saved).to_json() == saved


@pytest.mark.parametrize("lasts", [0, 60, 3600])
@pytest.mark.parametrize("kind", ["sungrow", "sma"])
@on_the_core
async def test_a_call_that_is_repeated_every_five_seconds_spares_the_disk(kind, lasts):
    story = await Bare.of(kind)
    await story.limit("price", 40, lasts=lasts)
    await story.wait(5)
    story.world.saves = 0
    for _ in range(360):
        await story.limit("price", 40, lasts=lasts)
        await story.wait(5)
    assert story.world.saves <= (4 if lasts else 0)

    await story.crash(1)
    await story.stays(40, (lasts or 60) - 15)


@on_the_core
async def test_shares_and_a_fall_back_that_follows_other_pv_spare_the_disk():
    story, dice = await Bare.of("sma"), random.Random(1)
    for _ in range(720):
        story.world.controller.set_revert_timer(RevertTimer(120, dice.uniform(500, 4000)))
        await story.limit("export_limiter", dice.randint(5, 70))
        await story.wait(5)
    assert story.world.saves <= 20


@given(st.lists(st.tuples(st.floats(0, 900), st.floats(1, 7200)), max_size=30))
def test_a_saved_end_is_never_early_and_at_most_ten_minutes_late(renewals):
    requests, now = {}, Now(0, 1e9)
    for pause, lasts in renewals:
        now = Now(now.at + pause, now.wall + pause)
        request = sources.timed(1000, now.wall + lasts, now)
        requests = sources.with_request(sources.as_of(requests, now), "price", request)
        assert 0 <= sources.to_json(requests)["price"]["ends_at"] - request.ends_at <= 600.001
        assert sources.to_json(requests, exact=True)["price"]["ends_at"] == request.ends_at


@pytest.mark.parametrize("kind", ["conext", "sungrow", "unknown"])
@on_the_core
async def test_after_a_crash_a_share_is_ours_and_raises_nothing(kind):
    story = await Bare.of(kind, volatile=True, declared_volatile=True)
    await story.shares(60, 50, 55, 45)
    await story.crash(20)
    await story.stays(45, 120)
    assert story.shown == ("in_force", set())
    await story.release("export_limiter")
    await story.reaches(100, within=5)


@pytest.mark.parametrize("kind", ["conext", "sungrow", "unknown"])
@on_the_core
async def test_a_cap_that_was_set_while_we_were_down_after_a_crash_stays(kind):
    story = await Bare.of(kind, volatile=True, declared_volatile=True)
    await story.shares(60, 80, 70)
    await story.crash(20)
    story.device.install(30)
    await story.shares(80)
    await story.release("export_limiter")
    await story.stays(30, 120)
    assert story.shown[1] == {"limit_lowered"}


@on_the_core
async def test_a_raised_baseline_outlasts_a_night_that_brings_the_old_cap_back():
    story = await Bare.of("sungrow", cap=70, volatile=True)
    world, world.cap = story.world, 9000
    world.may_write.add("limit")
    world.expected = lambda: (9000, 9000)
    await world.call(world.controller.change_baseline(lambda old: baseline.chosen(old, 9000)))
    await story.dusk()
    await story.dawn(0.95)
    assert story.percent == 70
    await story.reaches(90, within=10)
    assert story.shown[1] == set()


async def test_a_start_that_cannot_be_delivered_lapses_after_the_next_morning(rig, clock):
    device, inverter = await install(rig, "conext_cl36")
    device.press_stop()
    await rig.hass.config.async_update(longitude=rig.hass.config.longitude + 180)
    await nightfall(device)
    await inverter.call("turn_on", "run")
    await inverter.restart()
    clock.jump(14 * 3600)
    daybreak(device)
    assert not await until(lambda: device.running, 120)
    assert (inverter.state("run"), device.writes) == ("off", [])


async def test_our_revert_timer_teaches_nothing_about_the_inverters_memory(rig):
    device, inverter = await install(rig, "sunspec", permanent=True)
    control = inverter.entry.runtime_data.control
    control.controller.set_revert_timer(RevertTimer(60, 0))
    await control.async_set_share(0.5 * device.max_power)
    await asyncio.sleep(10)
    await nightfall(device)
    await asyncio.sleep(60)
    daybreak(device)
    await reaches(device, 50, within=30)
    control.controller.set_revert_timer(None)
    await control.async_set_share(None)
    assert control.view.limit.is_stored


async def test_one_change_costs_one_write_and_the_boxes_show_what_holds(rig):
    device, inverter = await install(rig, "sunspec")
    for asked in (40, 100) * 5:
        await inverter.set(PERCENT, asked)
        assert percent(device) == asked
    await inverter.set(PERCENT, 40)
    await inverter.set(PERCENT, 100)
    assert (inverter.number(PERCENT), inverter.state(STATUS)) == (40, "waiting_for_budget")

    wait = inverter.entry.runtime_data.control.view.limit.raise_at - time.time()
    await stays(device, 40, wait - 5)
    await reaches(device, 100, within=10)


@pytest.mark.parametrize("answer", ["sun", "keep", "lift"])
async def test_a_fimers_percentage_may_be_dormant_so_the_owner_is_asked(rig, answer):
    device = SunSpec(make="fimer")
    device.set_control("WMaxLimPct", 3000)
    device.sun = 0.2
    inverter = await rig.one(device, link="tcp")
    await inverter.set(PERCENT, 60)
    assert (device.writes, rig.issues()) == ([], {"limit_unsure"})

    if answer != "sun":
        await fix(rig, "limit_unsure", answer)
    device.sun = 0.95
    await reaches(device, 30 if answer == "keep" else 60, within=20)
    await inverter.set(PERCENT, 100)
    await stays(device, 30 if answer == "keep" else 100, 90)
    assert rig.issues() == set()
