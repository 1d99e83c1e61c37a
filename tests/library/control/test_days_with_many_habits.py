"""An ordinary day and night, on inverters that have several habits at once."""

import asyncio
import random

import pytest

from custom_components.inverter_modbus.library.control.budget import REFILL_SECONDS

from .field import (
    FEW,
    PERCENT,
    SHOW_A_CAP,
    STATUS,
    attempt,
    daybreak,
    install,
    nightfall,
    percent,
    power_cut,
    reaches,
    stays,
)

HABITS = (
    {"readback_delay": 4},
    {"defer_writes": 3},
    {"refuse_writes_after_boot": 45},
    {"ignore_writes_after_boot": 45},
    {"answers_at_night": True},
    {"permanent": False},
    {"response_time": 0.4},
    {"ramp": 300},
    {"tracking_error": 0.02},
    {"power_reading_interval": 10},
)
POLL = 15


def cases():
    """Let a few kinds of inverter meet a random half of the habits, and then the other half."""
    for kind in (*FEW, "fronius"):
        habits = random.Random(kind).sample(HABITS, len(HABITS))
        for half in (habits[::2], habits[1::2]):
            switches = {name: value for habit in half for name, value in habit.items()}
            yield pytest.param(kind, switches, id="-".join((kind, *switches)))


@pytest.mark.parametrize(("kind", "switches"), list(cases()))
async def test_two_sources_through_a_power_cut_a_night_and_a_restart(rig, kind, switches):
    cap = 80 if kind in SHOW_A_CAP else None
    device, inverter = await install(rig, kind, cap, poll=POLL, **switches)

    await inverter.action("set_limit", source="grid", percent=50)
    await inverter.action("set_limit", source="price", percent=70)
    await reaches(device, 50, within=15)
    await power_cut(device)
    await asyncio.sleep(45)
    await reaches(device, 50, within=60)

    await inverter.action("set_limit", source="price", percent=20, duration={"minutes": 2})
    await reaches(device, 20, within=15)
    assert inverter.state("limit_source") == "price"
    await nightfall(device, POLL)
    await inverter.restart()
    await asyncio.sleep(60)
    daybreak(device)
    await asyncio.sleep(45)
    await reaches(device, 50, within=60)

    await attempt(inverter.set(PERCENT, 100))
    await inverter.action("release_limit", source="price")
    await stays(device, 50, 60)
    assert (inverter.state("limit_source"), inverter.state(STATUS)) == ("grid", "in_force")

    await inverter.action("release_limit", source="grid")
    # Where the limit counts as stored, such a day can use up the write budget.
    waits = inverter.state(STATUS) == "waiting_for_budget"
    await reaches(device, cap or 100, within=len(device.writes) * REFILL_SECONDS if waits else 15)
    await asyncio.sleep(120)  # A release that no register shows is repeated after a boot.
    assert inverter.state(STATUS) == "released"
    device.writes.clear()
    await power_cut(device)
    await asyncio.sleep(60)
    assert (percent(device), device.writes, rig.issues()) == (cap or 100, [], set())
