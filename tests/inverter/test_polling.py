"""What is read, and when."""

import asyncio

from homeassistant.setup import async_setup_component
import pytest

from simulator import CanadianSolar, ConextCL36, ConextTL, Fault, SunSpec
from tests.rig import POLL


def reads(line):
    """Return function, address and count of each request since the frames were cleared."""
    requests = (frame.data for frame in line.frames if frame.direction == "request")
    return [(r[1], int.from_bytes(r[2:4]), int.from_bytes(r[4:6])) for r in requests]


@pytest.mark.parametrize(("interval", "polls"), [(1, 120), (5, 24), (30, 4)])
async def test_readings_are_fast_and_settings_slow(rig, interval, polls):
    await rig.one(ConextCL36(), {"scan_interval": interval})
    rig.line.frames.clear()
    await asyncio.sleep(120)
    requests = reads(rig.line)
    assert requests.count((4, 0x138A, 36)) == pytest.approx(polls, abs=1)
    assert 1 <= requests.count((3, 0x138E, 2)) <= 2
    assert len(set(requests)) == 3


async def test_only_enabled_entities_cause_reads(rig):
    inverter = await rig.one(ConextCL36())
    assert (4, 0x1B66, 1) not in reads(rig.line)
    await inverter.enable("string3_current")
    assert (4, 0x1B66, 1) in reads(rig.line)


async def test_update_entity_reads_now_and_once(rig):
    await async_setup_component(rig.hass, "homeassistant", {})
    device = ConextCL36()
    inverter = await rig.one(device, {"scan_interval": 300})
    for percent in (50, 30):
        device.set_cap(percent)
        rig.line.frames.clear()
        targets = {"entity_id": [inverter.id("ac_power"), inverter.id("active_limit")]}
        await rig.hass.services.async_call("homeassistant", "update_entity", targets, blocking=True)
        assert inverter.number("ac_power") == inverter.number("active_limit") == 360 * percent
        assert len(reads(rig.line)) == 3


async def test_write_goes_before_waiting_polls(rig):
    devices = [ConextCL36(n) for n in range(1, 17)]
    await rig.serve(*devices)
    inverters = [await rig.add(device, {"scan_interval": 300}) for device in devices]
    for inverter in inverters:
        await inverter.configure(scan_interval=1)
    await inverters[0].set("power_limit_percent", 90)

    rig.line.frames.clear()
    await inverters[0].set("power_limit_percent", 50)
    assert {frame.data[0] for frame in list(rig.line.frames)[1:]} == {1}

    rig.line.frames.clear()
    await asyncio.sleep(30)
    polled = [f.data[0] for f in rig.line.frames if f.direction == "request" and f.data[1] == 4]
    counts = [polled.count(device.unit_id) for device in devices]
    assert max(counts) - min(counts) <= 2


async def test_full_line_reads_limits_with_every_second_poll(rig):
    devices = [ConextCL36(n) for n in range(1, 5)]
    await rig.serve(*devices, baudrate=2400, paced=True)
    for device in devices:
        inverter = await rig.add(device, {"scan_interval": 1}, baudrate=2400)
        await inverter.set("power_limit_percent", 50)
    await asyncio.sleep(POLL)

    rig.line.frames.clear()
    await asyncio.sleep(30)
    requests = reads(rig.line)
    polls = requests.count((4, 0x138A, 36))
    assert requests.count((3, 0x138E, 2)) == pytest.approx(polls / 2, abs=len(devices))

    for device in devices[:2]:
        device.reboot()
    await asyncio.sleep(POLL)
    assert [device.limit for device in devices] == [18_000] * 4


async def test_silent_inverter_gets_one_short_request_now_and_then(rig):
    device = ConextTL()
    await rig.one(device)
    device.silent = True
    await asyncio.sleep(120)
    rig.line.frames.clear()
    await asyncio.sleep(400)
    assert set(reads(rig.line)) == {(3, 0x14, 10)}
    assert len(reads(rig.line)) == 10


async def test_line_sensors(rig):
    device = ConextCL36()
    inverter = await rig.one(device)
    await inverter.enable("line_load", "error_rate", "response_time")
    await asyncio.sleep(130)
    assert inverter.number("line_load") == pytest.approx(2.5, abs=0.3)
    assert inverter.number("response_time") == pytest.approx(25, abs=6)
    assert inverter.number("error_rate") == 0

    rates = inverter.record("error_rate")
    rig.line.inject(Fault.DROP)
    await asyncio.sleep(130)
    assert 4 < float(rates[0]) < 8


async def test_meter_that_appears_gets_its_entities(rig):
    inverter = await rig.one(CanadianSolar())
    assert "meter_power" not in inverter.entities
    rig.line.devices[:] = [metered := CanadianSolar(meter=True, ct=True)]
    metered.meter_power, metered.meter_forward, metered.meter_reverse = 0, 120.5, 3400.25
    await inverter.restart()
    await asyncio.sleep(2 * POLL)
    assert inverter.number("meter_import_energy") == 120.5
    assert inverter.number("meter_export_energy") == 3400.25
    assert inverter.attributes("meter_export_energy")["state_class"] == "total_increasing"


@pytest.mark.parametrize("seconds", [300, 340])
async def test_slow_reading_of_the_day_before_is_not_shown_at_dawn(rig, seconds):
    """All night, every second poll asks for the fast readings only. Either may meet the dawn."""
    device = SunSpec()
    device.night = "exception_in_readings"
    inverter = await rig.one(device)
    await inverter.enable("dc_current")
    seen = inverter.record("dc_current")
    device.sun = 0
    await asyncio.sleep(seconds)
    device.sun = 0.1
    await asyncio.sleep(60)
    assert [state for state in seen if state not in ("unknown", "unavailable")] == ["1.69"]
