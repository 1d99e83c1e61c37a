"""What real Sungrow string inverters do, beyond or against their protocol."""

import asyncio

from modbus_connection import ExceptionCode
import pytest

from simulator import Replay, Sungrow
from tests.captures import capture, needs_captures
from tests.rig import POLL, error_of

from .test_sungrow import entry_of_first_release

SETPOINTS = ("power_factor_setpoint", "reactive_power_percent", "reactive_power_setpoint")
AUSTRALIA = 6


@needs_captures
async def test_the_dump_of_an_sg10rt(rig):
    device = Replay.from_file(capture("sungrow-sg10rt"))
    inverter = await rig.one(device, link="tcp")
    assert inverter.device.model == "SG10RT"
    assert inverter.number("own_export_limit") == 8660
    await inverter.enable()

    expected = {
        "ac_power": 54, "dc_power": 102, "apparent_power": 84, "reactive_power": -3,
        "power_factor": 1, "frequency": 50, "energy_total": 38116.8, "energy_today": 9.8,
        "temperature": 23.4, "pv1_voltage": 460.2, "pv2_voltage": 574.6, "voltage_c": 231.4,
        "active_limit": 10_000,
    }  # fmt: skip
    assert {key: inverter.number(key) for key in expected} == expected
    assert (inverter.state("status"), inverter.state("vendor_state")) == ("running", "derating")
    assert {inverter.state(key) for key in SETPOINTS} == {"unknown"}
    assert "meter_power" not in inverter.entities
    assert device.writes == []


async def test_ones_in_a_setpoint_are_a_value_only_in_its_mode(rig):
    device = Sungrow()
    device.ones_in_setpoints = True
    inverter = await rig.one(device)
    await inverter.enable(*SETPOINTS)
    assert {inverter.state(key) for key in SETPOINTS} == {"unknown"}

    await inverter.set("reactive_power_setpoint", -100)
    assert (device.reactive_power, inverter.number("reactive_power_setpoint")) == (-100, -100)
    await inverter.set("reactive_power_percent", -0.1)
    assert inverter.number("reactive_power_percent") == -0.1


async def test_a_draw_from_the_grid_is_shown(rig):
    device = Sungrow()
    device.sun, device.standby_draw = 0, 12
    inverter = await rig.one(device)
    assert inverter.number("ac_power") == -12

    device.override("input", 5030, [0xFFFF, 0xFFFF])
    await asyncio.sleep(POLL)
    assert inverter.state("ac_power") == "unknown"


async def test_derating_that_lasts_through_twilight_is_no_limit(rig):
    device = Sungrow()
    inverter = await rig.one(device)
    shown = []
    for derating, sun in ((True, 0.8), (True, 0.005), (True, 0.8), (False, 0.8), (True, 0.8)):
        device.always_derating, device.sun = derating, sun
        await asyncio.sleep(POLL)
        shown.append(inverter.state("status"))
    assert shown == ["limited", "running", "running", "running", "limited"]


async def test_its_own_export_limit_is_shown_and_explains_derating_only_once_reached(rig):
    device = Sungrow()
    device.always_derating, device.own_export_limit, device.sun = True, 7000, 0.5
    await rig.serve(device, without := Sungrow(2))
    inverter = await rig.add(device)
    assert (inverter.number("own_export_limit"), inverter.state("status")) == (7000, "running")

    device.sun = 0.75
    await asyncio.sleep(POLL)
    assert inverter.state("status") == "limited"
    device.own_export_limit = None
    await asyncio.sleep(POLL)
    assert inverter.state("own_export_limit") == "unknown"
    assert "own_export_limit" not in (await rig.add(without)).entities


@pytest.mark.parametrize("model", ["SG10RT", "SG5.0RS"])
async def test_readings_that_the_protocol_denies_a_model_are_found(rig, model):
    device = Sungrow(model=model, meter=True, unlisted_readings=True)
    inverter = await rig.one(device)
    assert inverter.number("meter_power") == -1234
    assert inverter.number("frequency") == 50.02
    assert inverter.number("energy_total") == 12345.6
    assert inverter.number("apparent_power") == pytest.approx(device.apparent_power, abs=1)


async def test_a_reserved_register_does_not_pass_for_a_finer_reading(rig):
    device = Sungrow(model="SG20KTL")
    device.override("input", 5143, [777, 0, 0, 0, 777])
    inverter = await rig.one(device)
    assert (inverter.number("energy_total"), inverter.number("frequency")) == (12345, 50)


async def test_a_dongle_that_fails_at_what_it_lacks_does_not_stop_set_up(rig):
    device = Sungrow(model="SG5.0RS")
    handle = device.handle

    def fail_at_gaps(request):
        space = "input" if request.function == 4 else "holding"
        if request.address in device.tables[space]:
            return handle(request)
        return bytes([request.function | 0x80, ExceptionCode.SERVER_DEVICE_FAILURE])

    device.handle = fail_at_gaps
    assert (await rig.one(device)).number("ac_power") == 4000


async def test_an_australian_type_code_is_named(rig):
    device = Sungrow(country=AUSTRALIA)
    device.type_code = 0x2480
    inverter = await rig.one(device)
    assert inverter.device.model == "SG10RT"
    assert inverter.attributes("power_limit")["max"] == 10_000
    assert "string3_current" in inverter.entities


@pytest.mark.parametrize("added_as_cl36", [False, True])
@pytest.mark.parametrize("dormant", [36, 20])
async def test_the_limit_in_kilowatts_stays_within_its_range(rig, dormant, added_as_cl36):
    device = Sungrow(model="SG3.6RS", rated_power=3700)
    device.configure({5038: dormant})
    inverter = await (entry_of_first_release(rig, device) if added_as_cl36 else rig.one(device))

    await inverter.set("power_limit", 2960)
    assert device.limit == 2960
    await inverter.set("power_limit", 3700)
    await asyncio.sleep(POLL)

    assert (device.limit, device.settings[5038]) == (3700, dormant)
    assert all(write.accepted for write in device.writes)
    assert rig.issues() == set()


async def test_an_australian_sg7_is_not_sent_seven_kilowatts(rig):
    device = Sungrow(model="SG7.0RT", country=AUSTRALIA)
    device.configure({5038: 20})
    inverter = await rig.one(device)
    await inverter.set("power_limit", 3500)
    assert (device.limit, device.settings[5038]) == (3500, 69)


async def test_a_limit_in_kilowatts_at_the_end_of_its_range_is_no_cap(rig):
    device = Sungrow(model="SG3.6RS", rated_power=3700)
    device.configure({5006: 0xAA})
    inverter = await rig.one(device)
    assert inverter.number("power_limit_percent") == 100
    assert inverter.number("active_limit") == 3700


async def test_the_second_knee_of_the_voltage_curve_may_lie_below_nominal(rig):
    device = Sungrow(model="SG36KTL-M")
    inverter = await rig.one(device)
    await inverter.action("set_curve", curve="voltage_curve", values={"u1": 92, "u2": 98})
    assert (device.settings[5082], device.settings[5083]) == (920, 980)

    too_low = inverter.action("set_curve", curve="voltage_curve", values={"u2": 89})
    assert await error_of(too_low) == "out_of_range"
