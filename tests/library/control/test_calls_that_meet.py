"""Calls that meet each other, a slow disk that fails, or an inverter that is only just back."""

import asyncio
from dataclasses import replace

import pytest

from custom_components.inverter_modbus.library.control.sources import MANUAL
from custom_components.inverter_modbus.library.errors import InverterError
from custom_components.inverter_modbus.library.readings.presence import Presence
from devtools.sequences.script import Script

from .bare import KINDS, Bare, on_the_core


async def limited_on_a_bad_disk(*outcomes):
    """Return a story at 50 %. Each of its next saves takes 6 s, and then succeeds or not."""
    story = await Bare.of("fronius")
    await story.limit("price", 50)
    await story.wait(60)
    saver, left = story.world.controller._saver, list(outcomes)
    save = saver._save

    async def slowly():
        if not left:
            return await save()
        await asyncio.sleep(6)
        return left.pop(0) and await save()

    saver._save = slowly
    story.world.expected = lambda: (10_000, 0)
    story.writes.clear()
    return story, story.world.controller


@pytest.mark.parametrize("keep_trying", [True, False])
@on_the_core
async def test_a_release_that_is_not_saved_does_not_take_a_later_cut_with_it(keep_trying):
    story, controller = await limited_on_a_bad_disk(False)
    release = asyncio.create_task(controller.set_limit("price", None, keep_trying=True))
    await asyncio.sleep(1)
    cut = asyncio.create_task(controller.set_limit("price", 1000, keep_trying=keep_trying))
    await story.wait(60)
    assert release.exception().key == "save_failed"
    assert cut.exception() is None or cut.exception().key == "not_saved"
    assert story.percent == 10


@on_the_core
async def test_a_release_that_has_failed_is_not_written_when_the_next_save_succeeds():
    story, controller = await limited_on_a_bad_disk(False)
    with pytest.raises(InverterError):
        await controller.set_limit("price", None, keep_trying=True)
    await story.wait(60)
    assert (story.percent, story.writes) == (50, [])


@on_the_core
async def test_two_raises_that_are_not_saved_leave_the_limit_from_before_both():
    story, controller = await limited_on_a_bad_disk(*[False] * 9)
    first = asyncio.create_task(controller.set_limit("price", 8000, keep_trying=True))
    await asyncio.sleep(1)
    second = asyncio.create_task(controller.set_limit("price", 9000, keep_trying=True))
    await story.wait(60)
    assert (first.exception().key, second.exception().key) == ("save_failed", "save_failed")
    assert (story.percent, story.writes) == (50, [])


@on_the_core
async def test_a_stop_that_lapses_is_not_renewed_while_a_start_waits_for_dawn():
    story = await Bare.of("fimer", forgets_stop=True)
    world, run = story.world, story.world.port.run
    story.device.registers["stop_time"] = 60
    world.port.run = replace(run, stop=replace(run.stop, lifetime_key="stop_time"))
    await story.restart(0)
    await story.run(running=False)
    await story.dusk()
    await story.run(running=True)
    story.writes.clear()
    await story.dawn(0.9)
    await story.wait(300)
    assert story.writes == [{"command": 1}]


@on_the_core
async def test_going_back_under_the_cap_is_not_reported_as_done_by_a_silent_inverter():
    story = Bare(Script(replace(KINDS["fronius"], cap=70), [], exceed_baseline=True))
    world = story.world
    await world.poll()
    await story.limit("price", 90)
    await story.limit(MANUAL, 100)
    await story.wait(10)
    assert world.device.limit == 9000
    world.presence = Presence.OUTAGE
    assert not await world.call(world.controller.set_limit(MANUAL, None))


@on_the_core
async def test_a_limit_that_has_long_lapsed_on_a_kaco_is_no_cap():
    story = await Bare.of("kaco")
    story.device.registers |= {"limit_switch": 1, "limit_percent": 0.0}
    await story.limit("price", 80, "keeps trying")
    story.world.expected = lambda: (10_000, 0)
    await story.wait(200)
    assert story.percent == 80
