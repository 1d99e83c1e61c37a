"""Markers, moving scale factors, refused addresses, and a quiet recorder."""

import asyncio

from homeassistant.const import EVENT_STATE_CHANGED
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator import FAMILIES, ConextCL, ConextCL36, Fault, SunSpec
from tests.rig import POLL, log_lines
from tests.twins import MODELS, twin


async def test_marker_in_one_pv_input(rig):
    device = ConextCL36()
    inverter = await rig.one(device)
    device.override("input", 0x1394, [0xFFFF, 0xFFFF])
    await asyncio.sleep(POLL)
    assert inverter.state("pv2_voltage") == inverter.state("pv2_current") == "unknown"
    assert inverter.number("pv3_voltage") == pytest.approx(device.pv_voltage(2), abs=0.1)


@pytest.mark.parametrize("marker", [0x7FFF, 0xFFFF])
async def test_sum_uses_the_other_inputs(rig, marker):
    device = ConextCL()
    inverter = await rig.one(device)
    device.override("holding", 0x182F, [marker])
    await asyncio.sleep(POLL)
    assert inverter.number("dc_power") == pytest.approx(device.pv_power(0), abs=100)


async def test_scale_factors_change_between_requests(rig):
    device = SunSpec(shifting=True)
    inverter = await rig.one(device)
    powers, volts = inverter.record("ac_power"), inverter.record("pv1_voltage")
    await asyncio.sleep(120)
    assert all(float(watts) == pytest.approx(8000, abs=10) for watts in powers)
    assert all(float(v) == pytest.approx(device.pv_voltage(0), abs=1) for v in volts)
    assert inverter.number("ac_power") == pytest.approx(8000, abs=10)


async def test_write_uses_the_scale_factor_of_the_moment(rig):
    device = SunSpec()
    inverter = await rig.one(device)
    await inverter.set("power_limit_percent", 60)
    device.scale_factors["WMaxLimPct"] += 1
    await inverter.set("power_limit_percent", 30)
    assert device.limit == 3000


@pytest.mark.parametrize("model", ["conext_cl36", "canadian_solar", "sun2000"])
async def test_never_gigawatts(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    at = twin(device)
    device.override(at.space, at.power, at.pair(0xFFFFFFFE))
    await asyncio.sleep(POLL)
    # The SUN2000's pair is signed, where this is a draw of two watts.
    assert inverter.state("ac_power") == ("-2" if model == "sun2000" else "unknown")


@pytest.mark.parametrize("model", MODELS)
async def test_one_refused_address(rig, caplog, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    at = twin(device)
    device.refuse(at.space, at.temperature)
    await asyncio.sleep(3 * POLL)

    rig.line.frames.clear()
    await asyncio.sleep(300)
    # Only the one register is asked for again, and ever more rarely.
    assert len([f for f in rig.line.frames if f.direction == "reply" and f.data[1] & 0x80]) <= 8
    states = {key: inverter.state(key) for key, e in inverter.entities.items() if not e.disabled}
    unknown = {key for key, state in states.items() if state == "unknown"}
    assert unknown == {"temperature", "alarm", "accept_strings"}
    assert len(log_lines(caplog)) == 1

    device.clear_refusals()
    await asyncio.sleep(300)
    assert inverter.number("temperature") == 41.5


async def test_refused_gap_costs_no_reading(rig, caplog):
    device = ConextCL36()
    inverter = await rig.one(device)
    device.refuse("input", 0x13A2)
    device.sun = 0.5
    await asyncio.sleep(3 * POLL)
    rig.line.frames.clear()
    await asyncio.sleep(60)

    assert not [f for f in rig.line.frames if f.direction == "reply" and f.data[1] & 0x80]
    assert inverter.number("ac_power") == 18000
    assert inverter.number("current_c") == pytest.approx(device.current(2), abs=0.1)
    assert log_lines(caplog) == []


async def test_long_tail_that_goes_unanswered_costs_no_main_reading(rig):
    inverter = await rig.one(ConextCL36())
    await inverter.enable("string3_current")
    rig.line.inject(Fault.DROP, count=1000, when=lambda request: request.address == 0x1B66)
    await asyncio.sleep(200)
    assert (inverter.state("string3_current"), inverter.number("ac_power")) == ("unknown", 28800)

    await inverter.restart()
    await asyncio.sleep(2 * POLL)
    assert inverter.number("ac_power") == 28800


@pytest.mark.parametrize("model", MODELS)
async def test_unchanged_registers_change_no_state(rig, model):
    device = FAMILIES[model]()
    device.sun = 0
    interval = 30 if model in ("conext_cl", "conext_tl", "sun2000") else 10  # by requests a poll
    inverter = await rig.one(device, {"scan_interval": interval})
    if "power_limit" in inverter.entities:
        await inverter.set("power_limit_percent", 50)
    await asyncio.sleep(interval + POLL)
    events = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    requests = rig.line.requests

    await asyncio.sleep(5000)

    assert rig.line.requests - requests >= 1000
    assert events == []


@pytest.mark.parametrize("model", MODELS)
async def test_an_answer_of_nothing_but_ones_gives_no_reading(rig, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    keys = ("ac_power", "temperature", "pv1_voltage", "pv1_current", "reactive_power")
    shown = [inverter.record(key) for key in keys]
    device.all_ones = True
    await asyncio.sleep(3 * POLL)
    assert all(states and set(states) <= {"unknown", "unavailable"} for states in shown), shown


async def test_ones_are_no_output_when_a_sun2000s_is_read_alone(rig):
    device = FAMILIES["sun2000"]()
    inverter = await rig.one(device)
    device.all_ones = True
    assert await inverter.entry.runtime_data.readings.async_read_power() is None
