"""A short soak meets every target, and its audits can fail."""

import asyncio
import logging
import time

import pytest

from devtools.soak.__main__ import SITES, main
from devtools.soak.controls import ControlAudit, Limit
from devtools.soak.readings import ReadingAudit
from simulator import ConextCL36, Write

STOP = Write(0, 6, 0x138D, (0xCE,), broadcast=False)
START = STOP._replace(values=(0xCF,))
LIMIT = Write(0, 16, 0x138E, (0xAA, 200), broadcast=False)


def test_a_day_of_one_family(caplog, monkeypatch):
    """Growth from one midnight to the next is left to `scripts/soak`."""
    caplog.set_level(logging.ERROR)
    monkeypatch.setitem(SITES, "families", (1, 180))
    assert (main(["families", "--kinds", "conext_cl36"]), caplog.messages) == (0, [])


async def test_wrong_readings_are_noticed(clock):
    audit = ReadingAudit(ConextCL36(), step=1, memory=120)
    audit.observe()
    for key, state in (("ac_power", "28800"), ("energy_total", "12345"), ("frequency", "50.0")):
        audit.published(key, state)
    assert audit.wrong == []

    for key, state in (("ac_power", "2880"), ("energy_total", "0"), ("frequency", "41.5")):
        audit.published(key, state)
    assert len(audit.wrong) == 3


@pytest.mark.parametrize(
    ("asked", "unasked"),
    [({}, [STOP, LIMIT]), ({"may_limit": True}, [STOP]), ({"may_switch": True}, [LIMIT])],
)
async def test_a_request_excuses_only_its_own_writes(clock, asked, unasked):
    device = ConextCL36()
    audit = ControlAudit(device, cap=36000, **asked)
    device.writes += [STOP, LIMIT]
    audit.tick(home_is_up=True)
    assert audit.unasked == [f"{device.serial} {write}" for write in unasked]


async def test_a_start_excuses_one_write(clock):
    device = ConextCL36()
    audit = ControlAudit(device, cap=36000, start_is_owed=True)
    device.writes += [START._replace(accepted=False), START, START]
    audit.tick(home_is_up=True)
    assert len(audit.unasked) == 1


async def watch(audit, seconds):
    for _ in range(seconds // 10 + 1):
        audit.tick(home_is_up=True)
        await asyncio.sleep(10)
    return audit.too_high.longest, audit.too_low.longest, audit.not_stopped.longest


async def test_a_lost_limit_a_lost_stop_and_a_lifted_cap_are_noticed(clock):
    audit = ControlAudit(ConextCL36(), cap=30000, limits={"grid": Limit(1000)}, stopped=True)
    assert (await watch(audit, 30), audit.above_cap) == ((30, 0, 30), 4)


async def test_a_limit_that_outlasts_its_end_is_noticed(clock):
    device = ConextCL36()
    device.set_cap(50)
    audit = ControlAudit(device, cap=36000, limits={"price": Limit(18000, time.time() + 25)})
    assert await watch(audit, 60) == (0, 30, 0)


@pytest.mark.parametrize(("sun", "lapse"), [(0.4, 0), (0.8, 30)])
async def test_a_limit_that_no_register_shows_lapses_with_the_output(clock, sun, lapse):
    device = ConextCL36()
    device.sun = sun
    audit = ControlAudit(device, 36000, shows_limit=False, limits={"grid": Limit(18000)})
    assert await watch(audit, 30) == (lapse, 0, 0)
