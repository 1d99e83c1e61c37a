"""Noisy readings spare the database, and nothing that matters waits."""

import asyncio

from homeassistant.const import EVENT_HOMEASSISTANT_STOP
from homeassistant.core import callback
from homeassistant.setup import async_setup_component
import pytest

from simulator import FAMILIES, CanadianSolar, ConextCL36, Sungrow, SunSpec
from tests.rig import POLL
from tests.twins import MODELS


def noisy(device):
    device.noisy = True
    return device


async def until_published(inverter, key):
    """Wait for a sensor's next state, so that most of its minute lies ahead."""
    states = inverter.record(key)
    while not states:
        await asyncio.sleep(1)


@pytest.mark.parametrize("model", MODELS)
async def test_noise_shows_once_a_minute_and_as_it_was_read(rig, model):
    inverter = await rig.one(noisy(FAMILIES[model]()))
    readings, keys = (
        inverter.entry.runtime_data.readings,
        ("pv1_voltage", "current_a", "temperature"),
    )
    read = {key: [] for key in keys}

    @callback
    def note():
        for key in keys:
            read[key].append(readings.data.get(key))

    readings.async_add_listener(note)
    shown = {key: inverter.record(key) for key, e in inverter.entities.items() if not e.disabled}
    await asyncio.sleep(180)

    assert len(set(read["pv1_voltage"])) > 15
    assert len(shown["pv1_voltage"]) >= 2
    assert all(set(map(float, shown[key])) <= set(read[key]) for key in keys)
    # A Conext CL cannot tell a reactive power of -100 var from none, and that never waits.
    often = {"ac_power", "reactive_power"} if model == "conext_cl" else {"ac_power"}
    # A total is also published at the end of each of the recorder's periods.
    assert {key for key, states in shown.items() if len(states) > 4} <= often


async def test_output_and_meter_are_written_with_every_answered_poll(rig):
    device = CanadianSolar(meter=True)
    inverter = await rig.one(device)
    for _ in range(3):
        device.sun, device.meter_power = device.sun + 0.0002, device.meter_power + 1
        await asyncio.sleep(5)
        assert inverter.number("ac_power") == round(device.power)
        assert inverter.number("meter_power") == device.meter_power

    # The export limiter tells a steady meter from a dead one by this.
    state = rig.hass.states.get(inverter.id("meter_power"))
    reported = state.last_reported
    await asyncio.sleep(5)
    assert state.last_reported > reported
    reported, device.silent = state.last_reported, True
    inverter.entry.runtime_data.readings.async_publish()
    await asyncio.sleep(60)
    assert state.last_reported == reported


async def test_a_meters_phase_is_read_as_often_as_it_is_written(rig):
    device = Sungrow(model="SG10KTL-M", meter=True)
    inverter = await rig.one(device)
    await inverter.enable("meter_power_a")
    for watts in (100, 2000, 300):
        device.meter_power = 2 * watts
        await asyncio.sleep(POLL)
        assert inverter.number("meter_power_a") == watts


@pytest.mark.parametrize("interval", [1, 5, 45])
async def test_small_change_waits_a_minute_and_a_large_one_does_not(rig, interval):
    device = ConextCL36()
    inverter = await rig.one(device, {"scan_interval": interval})
    device.temperature = 45
    await until_published(inverter, "temperature")
    device.temperature = 45.3
    await asyncio.sleep(50)
    assert inverter.entry.runtime_data.readings.data.get("temperature") == 45.3
    assert inverter.number("temperature") == 45
    await asyncio.sleep(12)
    assert inverter.number("temperature") == 45.3

    device.temperature = 47
    await asyncio.sleep(interval + 1)
    assert inverter.number("temperature") == 47


async def test_update_entity_publishes_everything(rig):
    await async_setup_component(rig.hass, "homeassistant", {})
    device = ConextCL36()
    inverter = await rig.one(device)
    device.temperature, device.grid_voltage = 41.7, 230.5
    await asyncio.sleep(POLL)
    assert inverter.number("temperature") == 41.5

    target = {"entity_id": inverter.id("run")}
    await rig.hass.services.async_call("homeassistant", "update_entity", target, blocking=True)
    assert inverter.number("temperature") == 41.7
    assert inverter.number("voltage_ab") == round(device.line_voltage(0), 1)


async def test_unknown_unavailable_asleep_and_states_never_wait(rig):
    device = ConextCL36()
    device.sun = 0.003
    inverter = await rig.one(device)
    device.override("input", 0x1392, [0xFFFF])
    device.forced_state = 0x8100
    await asyncio.sleep(5)
    assert inverter.state("pv1_voltage") == "unknown"
    assert (inverter.state("vendor_state"), inverter.state("status")) == ("derating", "limited")

    assert 0 < inverter.number("dc_power") < 180  # Zero is within its noise.
    device.silent = True
    await until_published(inverter, "status")
    assert (inverter.state("status"), inverter.number("dc_power")) == ("asleep", 0)
    assert inverter.state("temperature") == "unavailable"
    device.silent = False
    await until_published(inverter, "status")
    assert inverter.number("dc_power") > 0
    assert inverter.number("temperature") == 41.5


@pytest.mark.parametrize("end", ["stop", "unload", "silence"])
async def test_waiting_energy_is_published_at_the_end(rig, end):
    device = SunSpec()
    inverter = await rig.one(device)
    await until_published(inverter, "energy_total")
    await asyncio.sleep(16)
    totals = inverter.entry.runtime_data.readings.data.totals
    assert inverter.number("energy_today") < totals["energy_today"]
    states = {key: inverter.record(key) for key in totals}

    if end == "stop":
        rig.hass.bus.async_fire(EVENT_HOMEASSISTANT_STOP)
    elif end == "unload":
        await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    else:
        device.silent = True
        await until_published(inverter, "status")
    assert {key: float(states[key][0]) for key in totals} == totals


async def test_daily_total_shows_its_last_rise_before_it_restarts(rig, clock):
    device = ConextCL36()
    device.sun, device.energy_today = 0, 0.2
    inverter = await rig.one(device)
    states, device.energy_today = inverter.record("energy_today"), 0.3
    await asyncio.sleep(POLL)
    assert states == []
    clock.jump(24 * 3600)
    device.energy_today = 0
    await asyncio.sleep(2 * POLL)
    assert states == ["0.3", "0.0"]


async def test_owners_limit_shows_at_once_and_the_limiters_share_may_wait(rig):
    inverter = await rig.one(ConextCL36(), {"volatile_limit": True})
    control = inverter.entry.runtime_data.control
    for watts in (20_160, 20_124):
        await inverter.set("power_limit", watts)
        assert inverter.number("active_limit") == inverter.number("power_limit") == watts

    for share, shown in ((18_000, 18_000), (18_036, 18_000), (18_720, 18_720), (18_756, 18_720)):
        assert await control.async_set_share(share)
        assert (control.view.limit.in_force, inverter.number("active_limit")) == (share, shown)
    await inverter.set("power_limit", 18_684)
    assert inverter.number("active_limit") == 18_684
