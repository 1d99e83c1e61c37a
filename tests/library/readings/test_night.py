"""Silence is normal, and an outage is not."""

import asyncio

from homeassistant.config_entries import ConfigEntryState
import pytest

from simulator import FAMILIES, ConextCL36
from tests.rig import LINKS, dusk, log_lines
from tests.twins import MODELS

HOUR = 3600


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("model", MODELS)
async def test_restart_while_silent(rig, model, link):
    device = FAMILIES[model]()
    inverter = await rig.one(device, link=link)
    await dusk(device)
    totals = inverter.state("energy_total")

    await inverter.restart()
    assert inverter.entry.state is ConfigEntryState.LOADED
    assert (inverter.state("status"), inverter.number("ac_power")) == ("asleep", 0)
    assert inverter.state("energy_total") == totals
    assert inverter.state("frequency") == "unavailable"

    await asyncio.sleep(1000)
    device.silent, device.sun = False, 0.5
    await asyncio.sleep(60)
    assert inverter.state("status") == "running"
    assert device.writes == []


@pytest.mark.parametrize("link", LINKS)
async def test_ten_silent_hours_log_two_lines(rig, clock, caplog, link):
    device = ConextCL36()
    inverter = await rig.one(device, link=link)
    rig.line.gateway_errors = True
    clock.jump(6 * HOUR)
    await dusk(device)
    await asyncio.sleep(10 * HOUR)
    assert inverter.number("ac_power") == 0
    device.silent = False
    await asyncio.sleep(60)

    assert log_lines(caplog) == ["Conext CL36 is asleep", "Conext CL36 answers again"]


@pytest.mark.parametrize("link", ["tcp", "rtu_over_tcp"])
async def test_refusing_gateway_flaps_five_times(rig, caplog, link):
    inverter = await rig.one(ConextCL36(), link=link)
    for _ in range(5):
        rig.line.refuse_connections()
        await asyncio.sleep(600)
        assert inverter.state("ac_power") == inverter.state("status") == "unavailable"
        await rig.line.accept_connections()
        await asyncio.sleep(60)
        assert inverter.state("status") == "running"

    assert len(log_lines(caplog)) == 10


@pytest.mark.parametrize("model", MODELS)
async def test_outage_in_full_production(rig, clock, caplog, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    device.silent = True
    await asyncio.sleep(60)
    assert inverter.state("ac_power") == inverter.state("status") == "unavailable"
    assert inverter.number("energy_total") > 0
    assert len(log_lines(caplog)) == 1

    clock.jump(10 * HOUR)
    await asyncio.sleep(60)
    assert inverter.state("status") == "asleep"


async def test_no_night_lasts_into_the_next_noon(rig, clock):
    device = ConextCL36()
    inverter = await rig.one(device)
    await dusk(device)
    clock.jump(24 * HOUR)
    await asyncio.sleep(60)
    assert inverter.state("status") == "unavailable"


async def test_slow_inverter_is_noticed_despite_short_probes(rig):
    device = FAMILIES["sun2000"]()
    inverter = await rig.one(device)
    await dusk(device)
    await asyncio.sleep(300)
    device.silent, device.response_time = False, 2.0
    await asyncio.sleep(120)
    assert inverter.state("status") != "asleep"


@pytest.mark.parametrize("cause", ["limit", "stop", "their_stop", "standby", "restart_delay"])
@pytest.mark.parametrize(("model", "restart"), [("conext_cl36", True), ("sun2000", False)])
async def test_output_that_is_held_down_is_no_dusk(rig, clock, model, cause, restart):
    device = FAMILIES[model]()
    device.standby_below, device.restart_delay = 0.1, 300
    inverter = await rig.one(device, {"scan_interval": 20})
    if cause == "stop":
        await inverter.call("turn_off", "run")
    elif cause == "their_stop":
        device.press_stop()
    else:
        await inverter.set("power_limit_percent", 5 if cause == "standby" else 0)
    await asyncio.sleep(180)
    if cause == "restart_delay":
        await inverter.set("power_limit_percent", 100)
        await asyncio.sleep(60)
    assert inverter.number("ac_power") == 0

    device.silent = True
    if restart:
        await inverter.restart()
    await asyncio.sleep(90)
    assert inverter.state("ac_power") == inverter.state("status") == "unavailable"

    clock.jump(10 * HOUR)
    await asyncio.sleep(90)
    assert (inverter.state("status"), inverter.number("ac_power")) == ("asleep", 0)

    clock.jump(10 * HOUR)
    await asyncio.sleep(90)
    assert inverter.state("status") == "unavailable"


async def test_dusk_under_a_limit_is_still_dusk(rig):
    device = ConextCL36()
    inverter = await rig.one(device)
    await inverter.set("power_limit_percent", 5)
    await dusk(device)
    assert inverter.state("status") == "asleep"
