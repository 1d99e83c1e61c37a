"""A number that shows `unknown` or 0 because it does not know the limit has not changed it."""

import asyncio

import pytest

from .test_entry import limited, release


def show(neighbour, value):
    """Change what the number shows, and not the inverter."""
    neighbour.value = value
    neighbour.entities["number"].async_write_ha_state()


async def test_a_passing_zero_is_no_cap(home):
    neighbour, inverter = await limited(home)
    show(neighbour, 0)
    await asyncio.sleep(30)
    assert inverter.state("active_limit") != "0"
    show(neighbour, 1000)
    await asyncio.sleep(30)
    assert (inverter.state("limit_status"), home.rig.issues()) == ("in_force", set())
    await release(inverter)
    assert neighbour.calls == [1000, 4000]


@pytest.mark.parametrize("blank", [0, None])
async def test_a_blank_at_dawn_is_never_written_and_the_limit_comes_back(home, blank):
    neighbour, inverter = await limited(home)
    await home.night()
    neighbour.inverter.sleep()
    show(neighbour, blank)
    await asyncio.sleep(200)
    await inverter.restart()
    await asyncio.sleep(200)
    assert (neighbour.calls, home.rig.issues()) == ([1000], set())

    await home.day()
    neighbour.inverter.wake()
    await asyncio.sleep(200)
    assert (inverter.state("limit_status"), neighbour.inverter.power) == ("in_force", 1000)
    await release(inverter)
    assert (set(neighbour.calls), neighbour.inverter.power) == ({1000, 4000}, 4000)
    assert home.rig.issues() == set()


async def test_a_zero_that_the_output_bears_out_is_left_alone(home):
    neighbour, inverter = await limited(home)
    neighbour.inverter.delay = 14
    show(neighbour, 0)
    neighbour.inverter.send(0, stored=False)
    await inverter.action("set_limit", source="price", watts=500, keep_trying=True)
    await asyncio.sleep(920)
    assert (neighbour.calls, home.rig.issues()) == ([1000], {"entity_unavailable"})

    neighbour.change_elsewhere(4000)
    await asyncio.sleep(60)
    assert (neighbour.inverter.power, home.rig.issues()) == (500, set())


@pytest.mark.parametrize(("kind", "is_on"), [("output", None), ("output", True), ("export", None)])
async def test_a_limit_of_zero_ends_although_a_restart_has_left_the_entities_unknown(
    home, kind, is_on
):
    neighbour = await home.neighbour(value=4000, is_on=is_on)
    inverter = await home.add_neighbour(neighbour, limit_kind=kind)
    await inverter.action("set_limit", source="price", watts=0, duration="00:03:00")
    await asyncio.sleep(30)
    show(neighbour, None)
    if is_on:
        neighbour.is_on = None
        neighbour.entities["switch"].async_write_ha_state()
    await inverter.restart()
    await asyncio.sleep(240)
    assert (inverter.state("limit_status"), neighbour.inverter.power) == ("released", 4000)


async def test_a_negative_set_point_is_no_limit_of_zero(home):
    hybrid = await home.neighbour(scale=(-1, 10_000, 1))
    await home.add_neighbour(hybrid, limit_kind="export")
    show(hybrid, -1)
    limiter = await home.limiter(0, grid_power=None)
    await asyncio.sleep(900)
    assert limiter.state("limiter_status") == "waiting_for_inverter"
    assert (hybrid.calls, home.rig.issues()) == ([], {"entity_unavailable"})
