"""The blueprint that notifies of alarms, dead strings and outages."""

import asyncio
from datetime import timedelta

from homeassistant.components import persistent_notification
from homeassistant.core import CoreState
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest

from simulator import Sun2000


@pytest.fixture
async def notes(home):
    notes = []
    persistent_notification.async_register_callback(
        home.hass, lambda kind, added: notes.extend(added.values())
    )
    assert await async_setup_component(home.hass, "persistent_notification", {})
    home.tick = 60
    return notes


async def test_each_alarm_is_notified_once(home, automate, notes):
    await home.install(device := Sun2000())
    inverter = home.inverters[0]
    await automate("alarm_notification", alarms=[inverter.id("alarm")])
    device.set_alarm(50001, 3)
    device.set_alarm(50000, 10)
    await asyncio.sleep(70)
    problem = inverter.attributes("problem")
    await inverter.restart()
    await asyncio.sleep(70)
    device.clear_alarms()
    await asyncio.sleep(70)
    assert [note["title"] for note in notes] == [f"Alarm on {inverter.entry.title}"] * 2
    assert {note["message"] for note in notes} == {
        f"{meaning} (code {code})"
        for meaning, code in zip(problem["meanings"], problem["codes"], strict=True)
    }


async def test_an_alarm_that_is_found_while_home_assistant_starts(home, automate, notes):
    await home.install(device := Sun2000())
    inverter = home.inverters[0]
    await inverter.hass.config_entries.async_unload(inverter.entry.entry_id)
    home.hass.set_state(CoreState.not_running)
    device.set_alarm(50001, 3)
    await inverter.restart()
    await automate("alarm_notification", alarms=[inverter.id("alarm")])
    assert inverter.state("problem") == "on"
    await home.hass.async_start()
    await asyncio.sleep(15)
    assert len(notes) == 1


@pytest.mark.parametrize(
    ("hours", "returns", "count"), [(0, False, 1), (0, True, 0), (6, False, 0)]
)
async def test_an_outage_that_outlasts_a_restart(
    home, automate, notes, clock, hours, returns, count
):
    await home.install(device := Sun2000())
    inverter = home.inverters[0]
    await inverter.configure(scan_interval=60)
    clock.jump(3600 * hours)
    device.silent = True
    home.hass.set_state(CoreState.not_running)
    await inverter.restart()
    watched = {"alarms": [inverter.id("alarm")], "powers": [inverter.id("ac_power")]}
    await automate("alarm_notification", outage_minutes=3, **watched)
    assert inverter.state("ac_power") == "unavailable"
    await home.hass.async_start()
    device.silent = not returns
    await asyncio.sleep(400)
    assert len(notes) == count


async def test_the_other_problem_sensor_tells_of_no_string(home, automate, notes):
    await home.install(device := Sun2000())
    inverter = home.inverters[0]
    watched = {"alarms": [inverter.id("alarm")], "strings": [inverter.id("problem")]}
    await automate("alarm_notification", **watched)
    device.set_alarm(50001, 3)
    await asyncio.sleep(15)
    assert len(notes) == 1


async def test_each_dead_string_is_notified_once(home, automate, notes):
    """The sensor's states are set by hand, since a real verdict takes days."""
    await home.install(Sun2000())
    inverter = home.inverters[0]
    entity = er.async_get(home.hass).async_get_or_create(
        "binary_sensor", "test", "strings", device_id=inverter.device.id
    )
    home.hass.states.async_set(entity.entity_id, "off")
    await automate("alarm_notification", alarms=[inverter.id("alarm")], strings=[entity.entity_id])
    for state, strings, share in (
        ("on", ["PV2"], 0.3),
        ("on", ["PV2"], 0.31),
        ("unavailable", [], None),
        ("on", ["PV2"], 0.3),
        ("on", ["PV2", "PV3"], 0.6),
        ("on", ["PV3"], 0.3),
        ("off", [], None),
    ):
        attributes = {"strings": strings, "missing_share": share}
        home.hass.states.async_set(entity.entity_id, state, attributes)
        await asyncio.sleep(1)
    assert [note["message"] for note in notes] == [
        f"Too little current from {names} (code string_problem)" for names in ("PV2", "PV2, PV3")
    ]
    assert notes[0]["title"] == f"Alarm on {inverter.entry.title}"


async def test_an_outage_is_notified_by_day_and_again_each_morning(home, automate, notes, clock):
    await home.install(device := Sun2000())
    inverter = home.inverters[0]
    await inverter.configure(scan_interval=60)
    watched = {"alarms": [inverter.id("alarm")], "powers": [inverter.id("ac_power")]}
    await automate("alarm_notification", outage_minutes=10, **watched)

    async def notified_after(seconds, *, silent):
        device.silent = silent
        await asyncio.sleep(seconds)
        return len(notes)

    assert await notified_after(400, silent=True) == 0
    assert await notified_after(400, silent=False) == 0
    assert await notified_after(1000, silent=True) == 1
    assert notes[0]["message"].endswith("(code unavailable)")
    await notified_after(400, silent=False)

    # The sun rises at 12:42 UTC, so the day counts from 14:42.
    tomorrow = (dt_util.utcnow() + timedelta(days=1)).replace(hour=14, minute=20)
    clock.jump((tomorrow - dt_util.utcnow()).total_seconds())
    for service in ("turn_off", "turn_on"):
        await home.hass.services.async_call("automation", service, {"entity_id": "all"}, True)
    assert await notified_after(1100, silent=True) == 1
    assert await notified_after(300, silent=True) == 2
