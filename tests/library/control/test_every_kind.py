"""Each kind of inverter with each habit, on the core alone. A few go through the wire elsewhere."""

from collections import Counter
import random

import pytest

from custom_components.inverter_modbus.library.control.budget import REFILL_SECONDS

from .bare import KINDS, SHOW_A_CAP, STORED, Bare, on_the_core


@pytest.mark.parametrize("waking", ["refuses", "ignores"])
@pytest.mark.parametrize("kind", KINDS)
@on_the_core
async def test_a_waking_inverter_takes_no_write_for_a_minute(kind, waking):
    story = await Bare.of(kind, waking=waking, volatile=True)
    await story.limit("manual", 20)
    await story.dusk()
    await story.dawn(0.95)
    await story.stays(100, 54)
    await story.reaches(20, within=65)
    await story.stays(20, 40)
    assert story.shown == ("in_force", set())


@pytest.mark.parametrize("loss", [0, 0.4])
@pytest.mark.parametrize("delay", [3, 10])
@pytest.mark.parametrize("kind", KINDS)
@on_the_core
async def test_release_while_the_limit_is_still_landing(kind, delay, loss):
    story = await Bare.of(kind, cap=70, delay=delay)
    await story.loss(loss)
    await story.limit("manual", 20, "cancels")
    await story.loss(0)
    await story.release("manual")
    await story.wait(90)
    await story.stays(70 if kind in SHOW_A_CAP else 100, 30)
    assert await story.until(lambda: story.shown == ("released", set()), 360)


@pytest.mark.parametrize("volatile", [False, True])
@pytest.mark.parametrize("waking", ["", "refuses", "ignores"])
@pytest.mark.parametrize("kind", KINDS)
@on_the_core
async def test_two_sources_through_a_power_cut_a_night_and_a_restart(kind, waking, volatile):
    story = await Bare.of(kind, cap=80, waking=waking, volatile=volatile, delay=4)
    baseline = 80 if kind in SHOW_A_CAP else 100
    await story.limit("grid", 50)
    await story.limit("price", 70)
    await story.reaches(50, within=15)
    await story.reboot(is_noticed=True)
    await story.wait(60)
    await story.reaches(50, within=60)

    await story.limit("price", 20, lasts=120)
    await story.reaches(20, within=15)
    assert story.world.limit.source == "price"
    await story.dusk()
    await story.restart(60)
    await story.dawn(0.95)
    await story.reaches(50, within=200)
    await story.stays(50, 60)
    assert (story.world.limit.source, story.shown) == ("grid", ("in_force", set()))

    await story.release("grid")
    await story.reaches(baseline, within=15)
    assert await story.until(lambda: story.shown == ("released", set()), 200)
    story.writes.clear()
    await story.reboot(is_noticed=True)
    await story.wait(60)
    assert (story.percent, story.writes) == (baseline, [])


@pytest.mark.parametrize("twins", ["lower", "later", "tied"])
@pytest.mark.parametrize("in_twin", [False, True])
@pytest.mark.parametrize("kind", SHOW_A_CAP)
@on_the_core
async def test_an_installers_lower_limit_stays_also_after_a_release(kind, in_twin, twins):
    story = await Bare.of(kind, in_twin=in_twin, twins=twins)
    await story.limit("manual", 60)
    await story.installer(30)
    await story.stays(30, 240)
    assert (story.shown[1], story.world.limit.shown) == ({"limit_lowered"}, 3000)

    await story.restart(2)
    await story.release("manual")
    await story.stays(30, 60)
    assert (story.shown[1], story.world.limit.shown) == ({"limit_lowered"}, 3000)


@pytest.mark.parametrize("kind", STORED)
@on_the_core
async def test_a_limit_every_five_seconds_for_a_day(kind):
    story, dice = await Bare.of(kind), random.Random(22)
    hours = 24 if kind == "sungrow" else 1
    for _ in range(hours * 720):
        wanted = dice.randint(10, 90)
        await story.limit("manual", wanted)
        assert story.percent <= wanted
        story.world.skip(5)

    # Lower limits go through on credit, which later raises pay back.
    writes_of_each_register = Counter(key for write in story.writes for key in write)
    assert max(writes_of_each_register.values()) <= 10 + 5 * hours + 8
    assert story.shown[1] <= {"budget_exhausted"}


@pytest.mark.parametrize("kind", STORED)
@on_the_core
async def test_a_limit_that_keeps_being_undone_is_never_given_up(kind):
    story = await Bare.of(kind)
    await story.limit("manual", 20)
    per_try = len(story.writes)
    while story.world.time < 2 * 3600:
        await story.reaches(20, within=REFILL_SECONDS + 60)
        await story.wait(60)
        story.device.interfere()
    # The pauses grow to twelve minutes.
    assert 8 * per_try <= len(story.writes) <= 18 * per_try
    await story.wait(5)
    assert (story.shown[1], story.world.limit.shown) == ({"limit_overridden"}, 10_000)

    await story.wait(1800)
    assert (story.percent, story.shown) == (20, ("in_force", set()))


@pytest.mark.parametrize("kind", STORED)
@on_the_core
async def test_a_cut_that_fails_is_tried_every_twelve_minutes_in_any_debt(kind):
    story = await Bare.of(kind)
    for percent in range(90, 30, -1):
        await story.limit("manual", percent)
    take, tried_at = story.device.take, []
    story.device.take = lambda values, now: tried_at.append(now) or True
    await story.limit("manual", 0, "keeps trying")
    await story.wait(2 * 3600)
    pauses = [b - a for a, b in zip(tried_at, [*tried_at[1:], story.world.time], strict=True)]
    assert max(pauses) <= REFILL_SECONDS + 1

    story.device.take = take
    await story.reaches(0, within=REFILL_SECONDS + 12)


@pytest.mark.parametrize("waking", ["", "refuses", "ignores"])
@pytest.mark.parametrize("kind", KINDS)
@on_the_core
async def test_a_stop_that_the_inverter_forgets(kind, waking):
    story = await Bare.of(kind, forgets_stop=True, waking=waking)
    await story.run(running=False)
    for event in (lambda: story.reboot(is_noticed=True), lambda: story.dawn(0.95)):
        await event()
        assert story.device.running
        assert await story.until(lambda: not story.device.running, 120 if waking else 10)
        assert story.world.controller.view().running is False
        await story.dusk()
        story.world.catch_up()
