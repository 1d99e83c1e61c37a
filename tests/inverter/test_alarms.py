"""The problem sensor and the alarm event."""

import asyncio

from homeassistant.const import EVENT_STATE_CHANGED
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from custom_components.inverter_modbus.library.modbus.families.sun2000.alarms import BITS
from simulator import FAMILIES, ConextCL, ConextCL36, Sun2000
from tests.rig import POLL, log_lines
from tests.twins import MODELS


def alarm_events(inverter, changes):
    """Return the events in these state changes, as a state trigger would see them."""
    states = (c.data for c in changes if c.data["entity_id"] == inverter.id("alarm"))
    return [
        (new.attributes["event_type"], new.attributes["code"])
        for old, new in ((s["old_state"], s["new_state"]) for s in states)
        if "unavailable" not in (old.state, new.state)
    ]


@pytest.mark.parametrize(
    ("model", "alarm", "code", "meaning"),
    [
        ("conext_cl36", (39,), "39", "Insulation resistance too low"),
        ("conext_cl36", (999,), "999", "999"),
        ("conext_cl", (2450,), "2450", "No grid"),
        ("conext_tl", (17,), "17", "17"),
        ("canadian_solar", (1 << 20,), "fault_bit_20", "fault_bit_20"),
        ("sun2000", (50001, 0xB), "320-1", "Fan faulty"),
        ("sun2000", (50007, 0), "50007_bit_0", "50007_bit_0"),
        ("sunspec", (0, 7), "event_bit_7", "Too hot"),
    ],
)
async def test_alarm_rises_once_and_clears_once(rig, model, alarm, code, meaning):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    changes = async_capture_events(rig.hass, EVENT_STATE_CHANGED)

    device.set_alarm(*alarm)
    await asyncio.sleep(POLL)
    assert (inverter.state("problem"), inverter.state("status")) == ("on", "fault")
    problem = inverter.attributes("problem")
    assert (problem["codes"], problem["meanings"]) == ([code], [meaning])

    await inverter.restart()
    device.silent = True
    await asyncio.sleep(60)
    device.silent = False
    await asyncio.sleep(60)
    device.clear_alarms()
    await asyncio.sleep(POLL)
    assert inverter.state("problem") == "off"
    assert alarm_events(inverter, changes) == [("raised", code), ("cleared", code)]


async def test_all_78_sun2000_alarms_at_once(rig):
    device = Sun2000()
    inverter = await rig.one(device)
    changes = async_capture_events(rig.hass, EVENT_STATE_CHANGED)
    for address, bits in BITS.items():
        for bit in bits:
            device.set_alarm(address, bit)
    await asyncio.sleep(POLL)

    severities = inverter.attributes("problem")["severities"]
    assert [severities.count(s) for s in ("major", "minor", "warning")] == [57, 5, 16]
    assert len(set(alarm_events(inverter, changes))) == 78


@pytest.mark.parametrize(("family", "code"), [(ConextCL, 2631), (ConextCL, 4700), (ConextCL36, 75)])
async def test_twilight_is_no_problem(rig, family, code):
    device = family()
    inverter = await rig.one(device)
    device.set_alarm(code, stops=False)
    await asyncio.sleep(POLL)
    assert (inverter.state("problem"), inverter.state("alarm")) == ("off", "unknown")


@pytest.mark.parametrize("model", MODELS)
async def test_unknown_state_is_shown_as_its_number(rig, caplog, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    device.forced_state = 4660
    await asyncio.sleep(POLL)
    assert (inverter.state("vendor_state"), inverter.state("status")) == ("4660", "unknown")
    assert inverter.number("ac_power") > 0
    assert log_lines(caplog) == []
