"""Which alarm is raised and which string is dead, as the device page says it."""

import asyncio

from homeassistant.helpers import entity_registry as er
import pytest

from custom_components.inverter_modbus.inverter.entities.troubles import translate
from custom_components.inverter_modbus.library.modbus.families.conext import cl_alarms
from custom_components.inverter_modbus.library.modbus.families.sun2000 import alarms as sun2000
from custom_components.inverter_modbus.library.modbus.families.sungrow import alarms as sungrow
from custom_components.inverter_modbus.library.modbus.families.sunspec import models_700
from simulator import FAMILIES, ConextCL36, Sun2000
from tests.inverter.test_strings import SLOW, live, poll, wire
from tests.rig import POLL


async def speak_german(hass):
    await hass.config.async_update(language="de")
    await asyncio.sleep(POLL)


@pytest.mark.parametrize(
    ("model", "alarm", "english", "german"),
    [
        ("conext_cl", (2606,), "PV2 voltage too high (2606)", "Spannung an PV2 zu hoch (2606)"),
        ("sunspec", (0, 7), "Too hot", "Zu heiß"),
        ("canadian_solar", (1 << 20,), "Alarm fault bit 20", "Alarm fault bit 20"),
    ],
)
async def test_an_alarm_is_named_in_the_language_of_the_home(rig, model, alarm, english, german):
    inverter = await rig.one(device := FAMILIES[model]())
    assert inverter.state("active_alarms") == "none"
    device.set_alarm(*alarm)
    await asyncio.sleep(POLL)
    assert inverter.state("active_alarms") == english
    await speak_german(rig.hass)
    assert inverter.state("active_alarms") == german
    device.clear_alarms()
    await asyncio.sleep(POLL)
    assert inverter.state("active_alarms") == "none"


async def test_alarms_that_do_not_fit_are_counted(rig):
    inverter = await rig.one(device := Sun2000())
    for address, bits in sun2000.BITS.items():
        for bit in bits:
            device.set_alarm(address, bit)
    await asyncio.sleep(POLL)
    *named, rest = inverter.state("active_alarms").split(" · ")
    assert rest == f"and {78 - len(named)} more"


async def test_every_alarm_has_its_words(rig):
    await rig.one(ConextCL36())
    meanings = {
        *(alarm.meaning for alarm in cl_alarms._ALARMS.values()),
        *sun2000._MEANINGS.values(),
        *sungrow.CL36_MEANINGS.values(),
        *sungrow.SUNGROW_MEANINGS.values(),
        *models_700.EVENTS,
    }
    assert {text for text in meanings if translate(rig.hass, "alarm", text) != text} == set()


async def test_a_dead_string_is_named_with_its_day_and_its_cost(rig, clock):
    strings = wire(device := ConextCL36(), 0, 0, 1, 2, terminals=(0, 1, 3, 6))
    inverter = await rig.one(device, SLOW)
    await live(clock, inverter)
    assert inverter.state("dead_strings") == "none"
    strings[3].dead = True
    await live(clock, inverter, 2)
    assert inverter.state("dead_strings") == "String 7: 25 % of production lost since 2026-06-23"
    await speak_german(rig.hass)
    await poll(inverter)
    assert inverter.state("dead_strings") == "Strang 7: 25 % der Erzeugung fehlen seit 23.06.2026"

    # Without that sensor nobody looks, and an old verdict must not stand for ever.
    disabled = er.RegistryEntryDisabler.USER
    er.async_get(rig.hass).async_update_entity(inverter.id("string_problem"), disabled_by=disabled)
    await poll(inverter)
    assert inverter.state("dead_strings") == "unknown"
