"""A dongle that reports a device failure whenever a request clashes with another client's."""

import asyncio
from random import Random

import pytest

from simulator import FAMILIES, Sungrow
from tests.rig import POLL, log_lines
from tests.twins import LIMITED


@pytest.mark.parametrize(
    ("model", "seed"), [*((model, 0) for model in LIMITED), *(("sungrow", n) for n in range(1, 6))]
)
async def test_set_up_readings_and_limits_work(rig, caplog, model, seed):
    device = FAMILIES[model]()
    device.clash_rate, device.clash_source = 0.1, Random(seed)
    inverter = await rig.one(device, link="tcp")
    assert inverter.entry.data["model"] == model
    shown = inverter.record("ac_power")

    for percent in range(80, 0, -10):
        await inverter.set("power_limit_percent", percent)
        assert device.limit == pytest.approx(device.max_power * percent / 100)
        await asyncio.sleep(POLL)

    assert not {"unknown", "unavailable"} & set(shown)
    assert (log_lines(caplog), rig.issues()) == ([], set())


@pytest.mark.parametrize("seed", range(3))
async def test_a_winet_on_the_shared_connection_works_although_the_code_is_lost(rig, seed):
    device = Sungrow()
    device.clash_rate, device.clash_source = 0.1, Random(seed)
    (await rig.serve(device, link="tcp")).short_exception_length = True
    inverter = await rig.add(device, advanced={"connection": "shared"})
    shown = inverter.record("ac_power")
    await inverter.set("power_limit", 3000)
    await asyncio.sleep(120)
    assert shown == ["3000"]


async def test_a_refused_write_is_not_hurried_on_a_dongle_without_clashes(rig):
    device = Sungrow()
    inverter = await rig.one(device)
    device.refuse_writes = 4
    call = asyncio.create_task(inverter.set("power_limit_percent", 50))
    await asyncio.sleep(0.9)
    assert [write.values for write in device.writes].count((0xAA, 500)) == 1
    await asyncio.gather(call, return_exceptions=True)


async def test_a_night_of_failures_takes_one_request_a_probe(rig):
    device = Sungrow()
    await rig.one(device)
    device.fails_at_night, device.sun = True, 0
    await asyncio.sleep(120)
    before = rig.line.requests
    await asyncio.sleep(400)
    assert rig.line.requests - before <= 11
