"""Physics and the fault switches that all families share."""

import asyncio
import time

from hypothesis import given, strategies as st
import pytest

from simulator import FAMILIES, ConextCL36, ConextTL, Request, Sun2000

HOUR = 3600


async def test_energy_is_integrated_and_rolls_over_at_local_midnight(clock):
    device = ConextTL()
    device.time_zone = "Europe/Berlin"
    device.sun, device.energy_total, device.energy_today = 0.5, 100, 7
    await asyncio.sleep(3 * HOUR)
    assert (device.energy_total, device.energy_today) == pytest.approx((130, 10))
    assert device.history[0] == pytest.approx(27)


async def test_ramp(clock):
    device = ConextTL()
    device.ramp, device.energy_total = 1000, 0
    device.set_cap(30)
    await asyncio.sleep(4)
    assert device.power == pytest.approx(12000)
    await asyncio.sleep(16)
    assert device.power == 6000
    assert device.energy_total * 3.6e6 == pytest.approx(11000 * 10 + 6000 * 10)


async def test_unwatched_night_loses_the_volatile_limit(master):
    device, dusk = ConextCL36(), time.time() + HOUR
    device.sleeps = True
    device.sun = lambda wall: float(not dusk < wall < dusk + 8 * HOUR)
    await (await master(device)).write(0x138E, 0xAA, 500)
    device.energy_total = 0
    await asyncio.sleep(10 * HOUR)
    assert (device.answers, device.limit) == (True, 36000)
    assert device.energy_total == pytest.approx(18 + 36, abs=0.3)
    device.sun = 0
    assert not device.answers


async def test_lapse_is_booked_when_it_happened(master):
    device = Sun2000()
    bus = await master(device)
    await bus.write(40118, 4)
    await bus.write(40235, 0)
    device.energy_total = 0
    await asyncio.sleep(600 + HOUR)
    assert device.energy_total == pytest.approx(32, abs=0.01)


async def test_override_and_refuse(master):
    device = ConextTL()
    bus = await master(device)
    device.override("holding", 0x17FE, [7], reads=2)
    assert await bus.read(0x1700) == [3]
    assert [await bus.read(0x17FE) for _ in range(3)] == [[7], [7], [160]]
    device.refuse("holding", 0xFA61)
    assert (await bus.read(0xFA60, 2), await bus.write(0xFA60, 1, 90)) == (2, 2)
    assert await bus.read(0xFA60) == [0]


async def test_busy(master):
    device = ConextTL()
    device.busy_within = 0.2
    bus = await master(device)
    assert (await bus.read(0x1700), await bus.read(0x1700)) == ([3], 6)
    await asyncio.sleep(0.2)
    assert await bus.read(0x1700) == [3]


@pytest.mark.parametrize(
    ("switch", "value", "at_once", "later"),
    [
        ("readback_delay", 3, ([140], 14000), ([50], 5000)),
        ("ignore_writes", True, ([140], 14000), ([140], 14000)),
        ("ignore_limit", True, ([50], 20000), ([50], 20000)),
        ("undo_limit_after", 3, ([50], 5000), ([140], 14000)),
    ],
)
async def test_write_switches(master, switch, value, at_once, later):
    device = ConextTL()
    device.set_cap(70)
    setattr(device, switch, value)
    bus = await master(device)
    assert await bus.write(0xFA19, 50) == 0
    assert (await bus.read(0xFA19), device.limit) == at_once
    await asyncio.sleep(3)
    assert (await bus.read(0xFA19), device.limit) == later


@pytest.mark.parametrize("model", FAMILIES)
@given(data=st.data())
def test_any_request_gets_a_fitting_answer(model, data):
    device = FAMILIES[model](1)
    addresses = st.sampled_from([a.to_bytes(2) for a in (*device.settings, 1000, 0x09C4, 0xFFFF)])
    for _ in range(10):
        function = data.draw(st.sampled_from([1, 2, 3, 4, 5, 6, 16, 43]))
        rest = data.draw(st.binary(max_size=9) | st.integers(0, 1100).map(lambda n: n.to_bytes(2)))
        reply = device.handle(Request.parse(1, bytes([function]) + data.draw(addresses) + rest))
        assert reply is None or reply[0] & 0x7F == function
        assert 0 <= device.power <= device.apparent_power
