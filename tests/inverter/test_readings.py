"""Each family shows what its simulated twin produces, on each kind of link."""

import asyncio

import pytest

from simulator import FAMILIES, CanadianSolar, ConextCL, ConextCL36, ConextTL, Sun2000
from tests.rig import LINKS, POLL, log_lines
from tests.twins import LIMITED, MODELS


@pytest.mark.parametrize("connection", ["own", "shared"])
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("model", MODELS)
async def test_common_readings(rig, caplog, model, link, connection):
    device = FAMILIES[model]()
    inverter = await rig.one(device, link=link, advanced={"connection": connection})

    assert inverter.entry.data["model"] == model
    assert inverter.entry.unique_id == inverter.device.serial_number == device.serial
    assert inverter.device.sw_version
    assert inverter.number("ac_power") == pytest.approx(device.power, abs=100)
    assert inverter.number("dc_power") == pytest.approx(device.dc_power, abs=200)
    assert inverter.number("energy_total") == pytest.approx(device.energy_total, abs=1)
    assert inverter.number("frequency") == pytest.approx(device.frequency, abs=0.1)
    assert inverter.number("temperature") == pytest.approx(device.temperature, abs=0.1)
    assert inverter.number("current_a") == pytest.approx(device.current(0), abs=0.1)
    assert inverter.number("pv1_voltage") == pytest.approx(device.pv_voltage(0), abs=0.1)
    assert inverter.number("pv2_current") == pytest.approx(device.pv_current(1), abs=0.1)
    assert inverter.state("status") == "running"
    assert inverter.state("problem") == "off"
    assert device.writes == []
    assert log_lines(caplog) == []


async def test_five_families_on_one_line(rig):
    devices = [ConextCL36(1), ConextTL(2), Sun2000(3), ConextCL(10), CanadianSolar(100)]
    await rig.serve(*devices)
    inverters = [await rig.add(device) for device in devices]
    for n, device in enumerate(devices, 1):
        device.sun = n / 10
    await asyncio.sleep(POLL)

    for device, inverter in zip(devices, inverters, strict=True):
        assert inverter.number("ac_power") == pytest.approx(device.power, abs=100)
    assert rig.line.connections.open == 1


@pytest.mark.parametrize("model", LIMITED)
async def test_limit_and_release(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)

    await inverter.set("power_limit_percent", 25)
    assert device.limit == pytest.approx(device.max_power / 4, abs=50)
    assert inverter.number("power_limit") == inverter.number("active_limit") == device.limit
    await asyncio.sleep(POLL)
    assert inverter.number("ac_power") == pytest.approx(device.limit, abs=10)
    assert inverter.state("status") == "limited"

    await inverter.set("power_limit", device.max_power)
    assert device.limit == device.max_power
    assert inverter.number("power_limit_percent") == 100
    assert inverter.state("limit_status") == "released"


@pytest.mark.parametrize("model", [m for m in MODELS if m != "conext_tl"])
async def test_stop_and_start(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)

    await inverter.call("turn_off", "run")
    assert inverter.state("run") == "off"
    await asyncio.sleep(POLL)
    assert (device.power, inverter.state("status")) == (0, "stopped")
    assert inverter.state("problem") == "off"

    await inverter.call("turn_on", "run")
    await asyncio.sleep(POLL)
    assert inverter.state("run") == "on"
    assert inverter.number("ac_power") > 0
