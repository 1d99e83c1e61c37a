"""Every family on every link reads right among late, repeated, foreign and broken frames.

`test_line.py` takes some families through the same faults in Home Assistant.
"""

import asyncio

import pytest

from simulator import FAMILIES, Fault
from tests.rig import LINKS
from tests.twins import MODELS

from .test_line import at_each_request, delay_past_the_time_out

pytestmark = [pytest.mark.parametrize("link", LINKS), pytest.mark.parametrize("model", MODELS)]


@pytest.mark.parametrize("fault", [Fault.LATE, Fault.LATE_OVERTAKEN, Fault.DUPLICATE])
async def test_no_value_lands_in_another_point(polled, model, link, fault):
    await polled.one(FAMILIES[model](), link)
    delay_past_the_time_out(polled.line, model, link)

    await at_each_request(polled.line, fault)

    assert (polled.line.faulted, polled.changed()) == (9, set())


@pytest.mark.parametrize("fault", [Fault.SHORT, Fault.WRITE_ACK, Fault.FOREIGN])
async def test_unfitting_frames_are_discarded_and_counted(polled, model, link, fault):
    await polled.one(FAMILIES[model](), link)

    await at_each_request(polled.line, fault, 3)

    assert (polled.counters.foreign_frames, polled.changed()) == (3, set())
    line = polled.unit.line
    assert not line.health.suspects_second_master(line.now())


async def test_pieces_and_stray_bytes_are_read_correctly(polled, model, link):
    await polled.one(device := FAMILIES[model](), link)

    polled.line.random_faults(1, 15, kinds=[Fault.PIECES, Fault.STRAY_BEFORE, Fault.STRAY_AFTER])
    device.sun = 0.5
    await asyncio.sleep(120)

    assert polled.power == pytest.approx(device.power, abs=100)
    assert (polled.counters.timeouts, polled.counters.bad_frames) == (0, 0)
