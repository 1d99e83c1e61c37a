"""Registers that are refused for a while or for good, and values far from their scale factor."""

import asyncio

import pytest

from simulator import FAMILIES, ConextCL36, SunSpec
from tests.rig import POLL, dusk, log_lines
from tests.twins import MODELS, twin

HOUR = 3600


def refusals(line):
    return sum(bool(f.data[1] & 0x80) for f in line.frames if f.direction == "reply")


@pytest.mark.parametrize("model", MODELS)
async def test_refused_for_a_minute_at_each_dawn(rig, caplog, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    at = twin(device)
    for _ in range(4):
        await dusk(device)
        await asyncio.sleep(120)
        device.refuse(at.space, at.temperature)
        device.sun, device.silent = 0.2, False
        await asyncio.sleep(60)
        assert inverter.state("temperature") == "unknown"
        device.clear_refusals()
        await asyncio.sleep(60)
        assert inverter.number("temperature") == 41.5
    assert len([line for line in log_lines(caplog) if "refuses" in line]) == 1


async def test_refused_all_night_by_an_inverter_that_stays_awake(rig):
    device = ConextCL36()
    inverter = await rig.one(device, {"scan_interval": 60})
    at = twin(device)
    device.refuse(at.space, at.temperature)
    await asyncio.sleep(3 * HOUR)
    device.clear_refusals()
    await asyncio.sleep(65)
    assert inverter.number("temperature") == 41.5


async def test_a_permanent_hole_costs_six_requests_an_hour(rig):
    device = ConextCL36()
    at = twin(device)
    device.refuse(at.space, at.temperature)
    inverter = await rig.one(device, {"scan_interval": 30})
    await asyncio.sleep(HOUR / 2)
    rig.line.frames.clear()
    await asyncio.sleep(HOUR)

    assert 5 <= refusals(rig.line) <= 6
    holes = inverter.entry.runtime_data.inverter.reader.holes
    assert {register.key: code for register, code in holes.items()} == {"temperature": 2}


async def test_a_refused_point_between_a_value_and_its_factor_costs_no_reading(rig, caplog):
    device = SunSpec()
    inverter = await rig.one(device)
    device.refuse("holding", device.map.points["TmpSnk"])
    device.temperature = 30
    await asyncio.sleep(2 * POLL)
    rig.line.frames.clear()
    await asyncio.sleep(60)

    assert (inverter.number("temperature"), refusals(rig.line)) == (30, 0)
    assert log_lines(caplog) == []


@pytest.mark.parametrize("inputs", range(7, 13))
async def test_a_far_value_is_unknown_while_its_factor_keeps_moving(rig, inputs):
    """The factor changes with every request, so it is often the same before and after."""
    device = SunSpec(inputs=inputs)
    inverter = await rig.one(device)
    key = f"pv{inputs}_voltage"
    true = inverter.number(key)

    device.shifting = True
    await inverter.restart()
    states = inverter.record(key)
    await asyncio.sleep(130)
    assert {inverter.state(key), *states} == {"unknown"}

    device.shifting = False
    await asyncio.sleep(70)
    assert inverter.number(key) == pytest.approx(true, abs=1)
