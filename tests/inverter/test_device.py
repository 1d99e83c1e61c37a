"""An inverter is ready at once, and never shows stale readings."""

import asyncio
from dataclasses import FrozenInstanceError
import logging

from homeassistant.config_entries import ConfigEntryState
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.inverter_modbus.common.const import DOMAIN
from custom_components.inverter_modbus.diagnostics import async_get_config_entry_diagnostics
from simulator import FAMILIES, ConextCL36, SunSpec
from tests.rig import LINKS, POLL, first_polls, log_lines


async def test_snapshot_never_changes(rig):
    device = ConextCL36()
    inverter = await rig.one(device)
    snapshot = inverter.entry.runtime_data.readings.data
    power = snapshot.get("ac_power")
    device.sun /= 2
    await asyncio.sleep(POLL)
    assert snapshot.get("ac_power") == power > inverter.number("ac_power")
    with pytest.raises(TypeError):
        snapshot.values["ac_power"] = 0
    with pytest.raises(FrozenInstanceError):
        snapshot.values = {}


@pytest.mark.parametrize(("link", "count"), [("serial", 30), *((link, 2) for link in LINKS[1:])])
async def test_set_up_does_not_wait_for_silent_inverters(rig, clock, link, count):
    device = FAMILIES["sun2000"]()
    first = (await rig.one(device, link=link)).entry
    await rig.hass.config_entries.async_unload(first.entry_id)
    device.silent = True
    entries = [first]
    for unit_id in range(2, count + 1):
        identity = first.data["identity"] | {"serial": f"SILENT{unit_id}"}
        data = first.data | {"unit_id": unit_id, "identity": identity}
        entries.append(MockConfigEntry(domain=DOMAIN, unique_id=identity["serial"], data=data))
        entries[-1].add_to_hass(rig.hass)

    # On this clock only waiting takes time, and computing does not.
    began = clock.elapsed
    for entry in entries:
        await rig.hass.config_entries.async_setup(entry.entry_id)
    await rig.hass.async_block_till_done()
    assert clock.elapsed - began < 0.1
    assert {entry.state for entry in entries} == {ConfigEntryState.LOADED}


async def test_unexpected_error_makes_readings_unavailable(rig, caplog, monkeypatch):
    device = ConextCL36()
    device.sun = 0.005  # Not even at dusk may a bug pass for sleep.
    inverter = await rig.one(device)
    with monkeypatch.context() as patch:
        patch.setattr(inverter.entry.runtime_data.inverter, "bounds", lambda point: 1 / 0)
        await asyncio.sleep(POLL)
        assert inverter.state("ac_power") == inverter.state("status") == "unavailable"
        await asyncio.sleep(300)
    assert log_lines(caplog, logging.ERROR) == ["Unexpected error while reading Conext CL36"]
    await asyncio.sleep(60)
    assert inverter.number("ac_power") > 0


async def test_owners_rating_wins(rig):
    device = SunSpec(max_power=100_000)
    device.stated_rating = device.stated_max_power = 34460
    inverter = await rig.one(device)
    assert inverter.state("ac_power") == "unknown"
    rig.hass.config_entries.async_update_entry(inverter.entry, options={"max_power": 100_000})
    await inverter.restart()
    assert inverter.number("ac_power") == pytest.approx(device.power, abs=10)
    assert inverter.attributes("power_limit")["max"] == pytest.approx(100_000, abs=10)


async def test_what_the_link_taught_survives_a_restart(rig):
    device = ConextCL36()
    inverter = await rig.one(device)
    rig.line.longest_read = 32
    await asyncio.sleep(300)
    assert inverter.state("status") == "running"
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    del rig.hass.data[DOMAIN]

    await rig.hass.config_entries.async_setup(inverter.entry.entry_id)
    await first_polls(rig.hass)
    data = await async_get_config_entry_diagnostics(rig.hass, inverter.entry)
    assert data["link"]["longest_read"] <= 32
    assert (inverter.state("status"), data["line"]["timeouts"]) == ("running", 0)


async def test_moved_map_is_taken_up_without_a_wrong_value(rig, caplog):
    device = SunSpec()
    inverter = await rig.one(device)
    power, states = inverter.state("ac_power"), inverter.record("ac_power")
    device.rearrange(unknown_models=[64001])
    await asyncio.sleep(120)
    assert inverter.state("ac_power") == power
    assert set(states) <= {power, "unavailable"}
    assert (log_lines(caplog, logging.WARNING), rig.issues()) == ([], set())


@pytest.mark.parametrize("night", ["markers", "exception", "exception_in_readings"])
async def test_answers_without_readings_are_sleep(rig, caplog, night):
    device = SunSpec()
    device.night = night
    inverter = await rig.one(device)
    device.sun = 0.005
    await asyncio.sleep(POLL)
    total, device.sun = device.energy_total, 0
    for _ in range(2):
        await asyncio.sleep(300)
        assert (inverter.state("status"), inverter.number("ac_power")) == ("asleep", 0)
        assert inverter.number("energy_total") == pytest.approx(total, abs=0.01)
        await inverter.restart()
    device.sun = 0.5
    await asyncio.sleep(60)
    assert inverter.state("status") == "running"
    assert (log_lines(caplog, logging.WARNING), rig.issues()) == ([], set())


async def test_added_at_night_gets_its_entities_at_dawn(rig):
    device = SunSpec()
    device.night, device.sun = "markers", 0
    inverter = await rig.one(device)
    await asyncio.sleep(60)
    assert (inverter.state("status"), inverter.number("ac_power")) == ("asleep", 0)
    assert inverter.number("energy_total") == pytest.approx(device.energy_total)

    device.sun = 0.5
    await asyncio.sleep(60)
    by_day = await rig.one(SunSpec(2))
    assert inverter.entities.keys() == by_day.entities.keys()
    assert inverter.number("voltage_a") > 200
