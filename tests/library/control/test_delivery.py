"""A limit reaches the inverter and leaves it again, whatever happens to single writes."""

import asyncio

import pytest

from simulator import Fault
from tests.rig import error_of

from .field import (
    FAMILIES_WITH_LIMIT,
    FEW,
    PERCENT,
    SHOW_A_CAP,
    STATUS,
    attempt,
    daybreak,
    install,
    nightfall,
    on_the_wire,
    percent,
    reaches,
    stays,
    turn,
    until,
)

STORED = tuple(kind for kind in FAMILIES_WITH_LIMIT if kind not in ("sun2000", "solaredge"))


@pytest.mark.parametrize("habit", ["refuse_writes_after_boot", "ignore_writes_after_boot"])
@pytest.mark.parametrize("kind", FEW)
async def test_a_waking_inverter_takes_no_write_for_a_minute(rig, kind, habit):
    device, inverter = await install(rig, kind, permanent=False, **{habit: 60})
    await inverter.set(PERCENT, 20)
    await nightfall(device)

    daybreak(device)
    await asyncio.sleep(59)
    assert percent(device) == 100
    await reaches(device, 20, within=61)
    await stays(device, 20, 40)
    assert (inverter.state(STATUS), rig.issues()) == ("in_force", set())


LANDINGS = {
    "shown_after_3_s": {"readback_delay": 3},
    "shown_after_10_s": {"readback_delay": 10},
    "call_cancelled": {"readback_delay": 3},
    "acknowledgement_lost": {"readback_delay": 10},
    "exception_05": {"defer_writes": 8},
}


@pytest.mark.parametrize(
    ("kind", "landing"),
    [
        (kind, landing)
        for kind in FEW
        for landing in LANDINGS
        if kind in FAMILIES_WITH_LIMIT or landing in ("call_cancelled", "exception_05")
    ],
)
async def test_release_while_the_limit_is_still_landing(rig, kind, landing):
    cap = 70 if kind in SHOW_A_CAP else None
    device, inverter = await install(rig, kind, cap, **LANDINGS[landing])
    if landing == "acknowledgement_lost":
        rig.line.inject(Fault.DROP, when=lambda request: request.is_write)
    first = await on_the_wire(device, attempt(inverter.set(PERCENT, 20)))
    if landing == "call_cancelled":
        first.cancel()

    await attempt(inverter.set(PERCENT, 100))
    await asyncio.wait([first])
    await asyncio.sleep(90)

    await stays(device, cap or 100, 30)
    assert (inverter.number(PERCENT), inverter.state(STATUS)) == (cap or 100, "released")


@pytest.mark.parametrize("kind", STORED)
async def test_calls_at_night_cost_no_budget(rig, kind):
    device, inverter = await install(rig, kind)
    await inverter.set(PERCENT, 70)
    await nightfall(device)
    for call in range(100):
        await inverter.set(PERCENT, 60.5 - call / 2)
    daybreak(device)
    await reaches(device, 11, within=60)

    for raised in (20, 40, 100):
        await inverter.set(PERCENT, raised)
        assert percent(device) == raised


@pytest.mark.parametrize("restart", [False, True])
async def test_budget_refills_after_the_clock_was_a_day_ahead(rig, clock, restart):
    device, inverter = await install(rig, "conext_cl", poll=60)
    clock.jump(86400)
    for lowered in range(60, 50, -1):
        await inverter.set(PERCENT, lowered)
    clock.jump(-86400)
    if restart:
        await inverter.restart()

    await inverter.set(PERCENT, 100)
    await reaches(device, 100, within=14 * 60)


@pytest.mark.parametrize("kind", FAMILIES_WITH_LIMIT)
async def test_a_cancelled_call_stands_when_the_next_one_fails(rig, kind):
    device, inverter = await install(rig, kind, readback_delay=2)
    first = await on_the_wire(device, inverter.set(PERCENT, 20))
    first.cancel()
    await reaches(device, 20, within=15)

    device.refuse_writes = 4
    advice = "allow_control_solaredge" if kind == "solaredge" else "refused"
    assert await error_of(inverter.set(PERCENT, 10)) == advice
    device.refuse_writes = None

    await stays(device, 20, 90)
    assert (inverter.number(PERCENT), inverter.state(STATUS)) == (20, "in_force")


@pytest.mark.parametrize("head_start", [-0.001, 0, 0.2, 0.6, 1.0, 1.5, 3])
@pytest.mark.parametrize("kind", ["conext_cl", "sunspec"])
async def test_a_call_during_a_reload_is_done_or_refused(rig, kind, head_start):
    device, inverter = await install(rig, kind)
    turn(device, response_time=0.3, readback_delay=2)

    async def call():
        await asyncio.sleep(max(0, -head_start))
        # Home Assistant drops a call to an entity that is just being reloaded, but not an action.
        if head_start <= 0:
            return await attempt(inverter.action("set_limit", source="grid", percent=20))
        return await attempt(inverter.set(PERCENT, 20))

    task = asyncio.create_task(call())
    await asyncio.sleep(max(0, head_start))
    await inverter.restart()
    done = await task
    await asyncio.sleep(60)

    assert (percent(device), inverter.state(STATUS)) == (
        (20, "in_force") if done else (100, "released")
    )


@pytest.mark.parametrize("kind", ["conext_cl36", "sunspec"])
async def test_the_limit_returns_when_interference_ends(rig, kind):
    device, inverter = await install(rig, kind, poll=60, undo_limit_after=30)
    await inverter.set(PERCENT, 20)
    await asyncio.sleep(1800)
    assert "limit_overridden" in rig.issues()
    assert device.stored_writes <= 2 * (10 + 3)

    device.undo_limit_after = None
    await asyncio.sleep(31)
    await reaches(device, 20, within=3600)
    await stays(device, 20, 130)
    assert inverter.state(STATUS) == "in_force"
    assert await until(lambda: not rig.issues(), 3600, step=60)


@pytest.mark.parametrize("switches", [{"refuse_writes": 4}, {"ignore_writes": True}], ids=str)
@pytest.mark.parametrize("kind", ["conext_cl36", "sun2000", "sunspec"])
async def test_the_limit_returns_after_half_an_hour_without_writes(rig, kind, switches):
    device, inverter = await install(rig, kind, poll=60, permanent=False)
    await inverter.set(PERCENT, 20)
    turn(device, **switches)
    device.reboot()
    await asyncio.sleep(1800)
    assert inverter.state(STATUS) != "in_force"
    assert rig.issues() & {"limit_overridden", "limit_no_effect"}

    turn(device, refuse_writes=None, ignore_writes=False)
    await reaches(device, 20, within=3600)
    assert await until(lambda: inverter.state(STATUS) == "in_force", 300, step=10)
