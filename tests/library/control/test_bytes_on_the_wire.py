"""The bytes that each control puts on the wire."""

import asyncio
from datetime import UTC, datetime
from itertools import pairwise

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.util import dt as dt_util
import pytest

from simulator import FAMILIES, ConextCL, ConextCL36, ConextTL, Sun2000, SunSpec
from tests.rig import POLL, written

PF, Q, MODE = "power_factor_setpoint", "reactive_power_percent", "reactive_mode"


async def operate(inverter, key, value):
    if value is None:
        await inverter.call("press", key)
    elif isinstance(value, bool):
        await inverter.call("turn_on" if value else "turn_off", key)
        assert inverter.state(key) == ("on" if value else "off")
    elif isinstance(value, str):
        await inverter.call("select_option", key, option=value)
        assert inverter.state(key) == value
    else:
        await inverter.set(key, value)
        assert inverter.number(key) == value


CONTROLS = {
    "conext_cl36": [
        ("power_limit_percent", 55, ["10 138E 0002 04 00AA 0226"]),
        ("power_limit", 36000, ["10 138E 0002 04 0055 03E8"]),
        ("run", False, ["06 138D 00CE"]),
        ("run", True, ["06 138D 00CF"]),
        (PF, -0.9, ["06 139A FC7C", "06 13AB 00A1"]),
        (Q, -12.5, ["06 13AC FF83", "06 13AB 00A2"]),
        ("reactive_power_setpoint", -1500, ["06 13AF FFF1"]),
        (MODE, "power_curve", ["06 13AB 00A3"]),
        (MODE, "voltage_curve", ["06 13AB 00A4"]),
        (MODE, "off", ["06 13AB 0055"]),
        ("emergency_stop", None, ["06 138D 00BB"]),
    ],
    "conext_cl": [
        ("power_limit", 12300, ["06 FA19 007B"]),
        ("run", False, ["06 EFFE 6B43"]),
        ("run", True, ["06 EFFE 6B44"]),
        (PF, -0.9, ["06 FA61 FC7C", "06 FA60 0001"]),
        (Q, 12.5, ["06 FA66 04E2", "06 FA60 0003"]),
        (MODE, "off", ["06 FA60 0000"]),
        ("reset", None, ["06 EFFE 6B42"]),
    ],
    "conext_tl": [
        ("power_limit", 12300, ["10 FA19 0001 02 007B"]),
        (PF, -0.9, ["10 FA61 0001 02 FFA6", "10 FA60 0001 02 0001"]),
        ("phase_angle", -20, ["10 F9FB 0001 02 FFEC"]),
        (Q, 12, ["10 FA66 0001 02 000C", "10 FA60 0001 02 0003"]),
        ("reactive_power_setpoint", -1500, ["10 FA1B 0001 02 FFF1"]),
        (MODE, "power_curve", ["10 FA60 0001 02 0002"]),
        (MODE, "voltage_curve", ["10 FA60 0001 02 0004"]),
    ],
    "canadian_solar": [("run", False, ["05 03E8 FF00"]), ("run", True, ["05 03E8 0000"])],
    "sun2000": [
        ("run", False, ["06 9D09 0000"]),
        ("run", True, ["06 9D08 0000"]),
        (PF, -0.9, ["06 9CB5 0001", "06 9D2D FC7C"]),
        (Q, 12.5, ["06 9CB5 0006", "06 9D2C 007D"]),
        (MODE, "stored_power_factor", ["06 9CB5 0003"]),
        (PF, 0.95, ["06 9CBA 03B6"]),
        (MODE, "stored_reactive_power", ["06 9CB5 0002"]),
        (Q, -10, ["06 9CBB FF9C"]),
        (MODE, "power_factor", ["06 9CB5 0001", "06 9D2D 03E8"]),
        (MODE, "off", ["06 9CB5 0000"]),
        ("power_gradient", 12.5, ["06 9CB9 007D"]),
        ("reactive_adjustment_time", 30, ["06 9CBC 001E"]),
        ("mppt_scanning", True, ["06 A471 0001"]),
        ("mppt_scanning", False, ["06 A471 0000"]),
        ("mppt_scan_interval", 20, ["06 A475 0014"]),
        ("stop_at_zero_limit", True, ["06 A4BE 0001"]),
        ("stored_limit_power", 20000, ["06 9CB8 00C8"]),
        ("stored_limit_percent", 70.5, ["06 9CBD 02C1"]),
        ("stored_limit_whole_percent", 60, ["06 9CB7 003C"]),
        ("limit_mode", "stored_percent", ["06 9CB6 0003"]),
        ("limit_mode", "off", ["06 9CB6 0000"]),
        ("power_limit", 12300, ["06 9CB6 0004", "06 9D2B 007B"]),
    ],
}


@pytest.mark.parametrize("model", CONTROLS)
async def test_bytes_on_the_wire(rig, clock, model):
    inverter = await rig.one(FAMILIES[model](), {"exceed_baseline": True} if "sun" in model else {})
    await inverter.enable()
    for key, value, frames in CONTROLS[model]:
        clock.jump(1500)  # Refills the write budget.
        rig.line.frames.clear()
        await operate(inverter, key, value)
        assert written(rig.line) == [bytes.fromhex(frame) for frame in frames], key


async def test_sunspec_bytes_on_the_wire(rig):
    device = SunSpec()
    device.scale_factors["WMaxLimPct"] = -1
    inverter = await rig.one(device)
    at = device.map.models[123]
    rig.line.frames.clear()
    await operate(inverter, "power_limit_percent", 55.5)
    await operate(inverter, "run", False)
    assert written(rig.line) == [
        bytes([6]) + (at + offset).to_bytes(2) + value.to_bytes(2)
        for offset, value in ((5, 555), (9, 1), (4, 0))
    ]


async def test_sunspec_stop_is_kept_from_reverting(rig):
    device = SunSpec()
    inverter = await rig.one(device)
    device.override("holding", device.map.models[123] + 3, [60])
    await inverter.call("turn_off", "run")
    await inverter.restart()
    await asyncio.sleep(120)
    times = [write.time for write in device.writes]
    assert len(times) > 5
    assert max(b - a for a, b in pairwise(times)) < 20

    await inverter.call("turn_on", "run")
    writes = len(device.writes)
    await asyncio.sleep(120)
    assert len(device.writes) == writes


@pytest.mark.parametrize("model", ["conext_cl36", "conext_cl", "conext_tl", "sun2000"])
async def test_reactive_power_keeps_its_sign_and_range_and_is_written_again(rig, model):
    device = FAMILIES[model]()
    device.permanent = False
    inverter = await rig.one(device)
    await inverter.enable(PF, Q, MODE)
    for value in (0.5, -0.79, 0):
        with pytest.raises(ServiceValidationError) as raised:
            await inverter.set(PF, value)
        assert raised.value.translation_key == "out_of_range"
    assert device.writes == []

    for key, value in ((PF, 0.9), (PF, -0.9), (Q, 20), (Q, -20)):
        await inverter.set(key, value)
        await asyncio.sleep(POLL)
        assert inverter.number("reactive_power") * value > 0

    device.reboot()
    await inverter.configure(scan_interval=60)  # This also restarts it.
    await asyncio.sleep(1300)
    assert device.reactive_power < 0


async def test_reactive_request_at_night_is_kept(rig):
    device = ConextCL()
    device.sun = 0
    inverter = await rig.one(device)
    await inverter.enable(PF, MODE)
    device.silent = True
    await asyncio.sleep(60)
    await inverter.set(PF, 0.85)
    assert (inverter.state(MODE), inverter.number(PF)) == ("power_factor", 0.85)
    device.silent = False
    await asyncio.sleep(60)
    assert (device.settings[0xFA60], device.settings[0xFA61]) == (1, 850)


async def test_reactive_setting_that_is_not_kept_raises_a_repair(rig):
    device = ConextCL()
    inverter = await rig.one(device)
    await inverter.enable(MODE)
    await operate(inverter, MODE, "power_factor")
    for _ in range(4):
        device.configure({0xFA60: 0})
        await asyncio.sleep(POLL)
    assert (rig.issues(), inverter.state(MODE)) == ({"reactive_not_held"}, "off")
    await operate(inverter, MODE, "off")
    assert rig.issues() == set()


async def test_settings_draw_on_a_budget(rig):
    device = Sun2000()
    inverter = await rig.one(device)
    await inverter.enable("power_gradient")
    for value in (*range(1, 11), 10):
        await inverter.set("power_gradient", value)
    with pytest.raises(HomeAssistantError) as raised:
        await inverter.set("power_gradient", 11)
    assert raised.value.translation_key == "budget_exhausted"
    assert (device.stored_writes, inverter.number("power_gradient")) == (10, 10)


async def test_stored_cap_is_not_changed_by_the_way(rig):
    inverter = await rig.one(Sun2000())
    await inverter.enable("stored_limit_power")
    await inverter.set("power_limit_percent", 50)
    for key in ("baseline_protected", "limit_standing"):
        with pytest.raises(ServiceValidationError) as raised:
            await inverter.set("stored_limit_power", 1000)
        assert raised.value.translation_key == key
        await inverter.configure(exceed_baseline=True)


async def test_unconfirmed_orders_raise(rig):
    device = ConextCL36()
    inverter = await rig.one(device)
    await inverter.enable()
    device.ignore_writes, device.clock_offset = True, 500
    for key, value in (("run", False), ("set_clock", None), ("reactive_power_setpoint", 100)):
        with pytest.raises(HomeAssistantError) as raised:
            await operate(inverter, key, value)
        assert raised.value.translation_key == "not_confirmed"
    assert inverter.state("run") == "on"


async def test_sun2000_takes_minutes_to_stop(rig):
    device = Sun2000()
    device.switch_delay = 120
    inverter = await rig.one(device)
    states = inverter.record("run")
    await inverter.call("turn_off", "run")
    assert inverter.state("status") == "running"
    await asyncio.sleep(400)
    assert (states, inverter.state("status")) == (["off"], "stopped")

    device.ignore_writes = True
    await inverter.call("turn_on", "run")
    await asyncio.sleep(400)
    assert states == ["off", "on", "off"]


@pytest.mark.parametrize(
    "when",
    [
        datetime(2026, 7, 1, 10, tzinfo=UTC),
        datetime(2026, 10, 25, 0, 30, tzinfo=UTC),  # The first and the second half past two.
        datetime(2026, 10, 25, 1, 30, tzinfo=UTC),
    ],
)
@pytest.mark.parametrize("model", ["conext_cl36", "conext_cl", "sun2000", "canadian_solar"])
async def test_clock_in_each_time_base(rig, clock, model, when):
    await rig.hass.config.async_set_time_zone("Europe/Berlin")
    clock.jump((when - dt_util.utcnow()).total_seconds())
    device = FAMILIES[model]()
    device.time_zone, device.clock_offset = "Europe/Berlin", -200
    inverter = await rig.one(device)
    await inverter.enable("clock_drift", "set_clock")
    drifts = inverter.record("clock_drift")
    await asyncio.sleep(200)
    assert (inverter.number("clock_drift"), drifts) == (pytest.approx(-200, abs=2), [])

    if model == "canadian_solar":
        assert "set_clock" not in inverter.entities
        return
    await inverter.call("press", "set_clock")
    assert inverter.number("clock_drift") == pytest.approx(0, abs=2)
    assert device.clock_offset == pytest.approx(0, abs=2)
    assert [(w.function, w.address, len(w.values)) for w in device.writes] == [
        {"conext_cl36": (16, 0x1387, 6), "conext_cl": (16, 0x1920, 2), "sun2000": (16, 40000, 2)}[
            model
        ]
    ]


async def test_older_tl_firmware_has_no_controls(rig):
    device = ConextTL(kilowatts=15, old_firmware=True)
    inverter = await rig.one(device)
    assert {e.domain for key, e in inverter.entities.items() if key != "accept_strings"} == {
        "sensor",
        "binary_sensor",
        "event",
    }
    assert inverter.device.model == "Conext TL 15000 E"
    assert inverter.number("dc_power") == pytest.approx(device.dc_power, abs=150)


async def test_variants_get_only_their_entities(rig):
    north_american = await rig.one(ConextCL(model="18000NA"))
    assert MODE not in north_american.entities
    assert north_american.attributes("power_limit")["max"] == 18000
    four_wire = await rig.one(ConextCL36(output_type=1))
    assert "voltage_ab" not in four_wire.entities
    assert four_wire.number("voltage_a") == pytest.approx(230, abs=2)
    one_phase = await rig.one(FAMILIES["canadian_solar"](phases=1))
    assert {"voltage_a", "voltage_b"} & one_phase.entities.keys() == {"voltage_a"}
