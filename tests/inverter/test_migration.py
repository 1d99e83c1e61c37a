"""What release 0.1.0 really stored opens whole. The samples' README says how they were made."""

import asyncio
import json
from pathlib import Path

from homeassistant.config_entries import ConfigEntryState
from homeassistant.helpers import entity_registry as er
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import FAMILIES, ConextCL, ConextCL36, Replay, Sun2000, SunSpec
from tests.library.control.field import PERCENT, STATUS, percent, reaches, stays, until
from tests.rig import POLL, Owned, first_polls

SAMPLES = Path(__file__).parents[1] / "samples" / "0.1.0"
ENTRY_FIELDS = ("entry_id", "unique_id", "title", "options", "version", "minor_version")
#: The raw settings with which 0.1.0 left each family at 20 %.
AT_20_PERCENT = {
    "conext_cl36": {0x138E: 0xAA, 0x138F: 200},
    "conext_cl": {0xFA19: 50},
    "conext_tl": {0xFA19: 40},
    "sun2000": {40125: 200},
    "sunspec": {40187: 2000, 40191: 1},
}


def sample(name):
    return json.loads((SAMPLES / f"{name}.json").read_text())


@pytest.fixture
def restore(rig, clock, hass_storage):
    """Return a function that puts a sample's files and entries in place, five minutes later."""

    async def put(name, device):
        stored = sample(name)
        clock.jump(300)
        await rig.serve(device, link=stored["entries"][0]["data"]["type"])
        hass_storage.update(stored["storage"])
        entries = []
        for saved in stored["entries"]:
            data = saved["data"] | (rig.fields if "unit_id" in saved["data"] else {})
            fields = {field: saved[field] for field in ENTRY_FIELDS}
            entries.append(MockConfigEntry(domain=DOMAIN, data=data, **fields))
            entries[-1].add_to_hass(rig.hass)
        return entries

    return put


@pytest.fixture
def upgrade(rig, restore):
    """Return a function that starts on a sample, and checks that no entry or entity is lost."""

    async def start(name, device):
        entries = await restore(name, device)
        assert await rig.hass.config_entries.async_setup(entries[0].entry_id)
        await first_polls(rig.hass)
        await asyncio.sleep(2 * POLL)

        assert {entry.state for entry in entries} == {ConfigEntryState.LOADED}
        registered = er.async_get(rig.hass).entities.values()
        released = {(key, id_.partition(".")[0]) for key, id_ in sample(name)["entities"].items()}
        assert released <= {(entity.unique_id, entity.domain) for entity in registered}
        return [Owned(rig.hass, entry) for entry in entries]

    return start


def check_states(name, inverter):
    """Compare with what 0.1.0 showed. The total has grown a little since."""
    states = sample(name)["states"]
    total = float(states.pop("energy_total"))
    assert {key: inverter.state(key) for key in states} == states
    assert total <= inverter.number("energy_total") <= total + 2


@pytest.mark.parametrize("forgotten", [False, True], ids=["held", "forgotten"])
@pytest.mark.parametrize("model", AT_20_PERCENT)
async def test_a_standing_limit_and_its_baseline(rig, upgrade, model, forgotten):
    device = FAMILIES[model]()
    device.energy_total += 0.2
    device.set_cap(70)
    if not forgotten:
        device.configure(AT_20_PERCENT[model])
    (inverter,) = await upgrade(model, device)

    assert (percent(device), bool(device.writes)) == (20, forgotten)
    check_states(model, inverter)
    assert inverter.state("limit_source") == "manual"
    await inverter.restart()
    await inverter.set(PERCENT, 100)
    await stays(device, 70, 30)
    assert (inverter.state(STATUS), rig.issues()) == ("released", set())


async def test_an_inverter_without_a_limit(rig, upgrade):
    device = FAMILIES["canadian_solar"]()
    (inverter,) = await upgrade("canadian_solar", device)
    check_states("canadian_solar", inverter)
    assert (device.writes, rig.issues()) == ([], set())


async def test_a_sun2000_whose_command_has_lapsed(rig, upgrade):
    device = Sun2000()
    device.energy_total += 0.2
    device.configure({40118: 4})
    (inverter,) = await upgrade("sun2000_remote", device)
    assert (percent(device), device.stored_writes) == (20, 0)
    check_states("sun2000_remote", inverter)

    await inverter.set(PERCENT, 100)
    assert (percent(device), device.settings[40118], rig.issues()) == (100, 0, set())


async def test_a_release_that_was_waiting_for_dawn(rig, upgrade):
    device = ConextCL()
    device.configure(AT_20_PERCENT["conext_cl"])
    (inverter,) = await upgrade("release_at_night", device)
    await reaches(device, 70, within=30)
    assert await until(lambda: inverter.state(STATUS) == "released", 120)
    assert rig.issues() == set()


@pytest.mark.parametrize("reverted", [False, True], ids=["held", "reverted"])
async def test_a_held_stop(upgrade, reverted):
    device = SunSpec(connect_revert_timeout=60)
    device.set_control("Conn", int(reverted))
    (inverter,) = await upgrade("sunspec_stop", device)
    assert not await until(lambda: device.running, 150)
    assert (inverter.state("run"), bool(device.writes)) == ("off", True)

    await inverter.call("turn_on", "run")
    assert device.running


async def test_a_reactive_request(upgrade):
    device = ConextCL36()
    (inverter,) = await upgrade("reactive", device)
    assert device.power_factor == pytest.approx(-0.9)
    await inverter.enable("reactive_mode", "power_factor_setpoint")
    assert inverter.state("reactive_mode") == "power_factor"
    assert inverter.number("power_factor_setpoint") == -0.9


async def test_a_limiter_and_its_share(rig, upgrade):
    device = ConextCL36()
    device.set_cap(70)
    device.configure({0x138F: 193})

    async def meter():
        while True:
            grid = str(2000 - device.power)
            rig.hass.states.async_set("sensor.grid", grid, {"unit_of_measurement": "W"})
            await asyncio.sleep(1)

    reports = asyncio.create_task(meter())
    rig.stack.callback(reports.cancel)
    inverter, limiter = await upgrade("limiter_share", device)

    assert (limiter.state("export_limiter"), limiter.number("export_limit")) == ("on", 5000)
    assert inverter.state("limit_source") == "export_limiter"
    assert not await until(lambda: not 6500 <= device.power <= 7000, 30)
    await limiter.call("turn_off", "export_limiter")
    await reaches(device, 70, within=15)


@pytest.mark.parametrize("ending", ["release", "removal", "removal_before_any_set_up"])
@pytest.mark.parametrize("name", ["sma", "sma_exceeded"])
async def test_the_zero_that_an_sma_shows_is_never_written_back(
    rig, restore, upgrade, name, ending
):
    device = SunSpec(make="sma")
    if name == "sma_exceeded":
        device.set_control("WMaxLimPct", 5000)
    if ending == "removal_before_any_set_up":
        (entry,) = await restore(name, device)
    else:
        (inverter,) = await upgrade(name, device)
        entry = inverter.entry
        assert (percent(device), inverter.number(PERCENT), inverter.state("run")) == (50, 50, "on")

    if ending == "release":
        await inverter.action("release_limit", source="manual")
    else:
        await rig.hass.config_entries.async_remove(entry.entry_id)
    await stays(device, 100, 60)

    at = device.controls["WMaxLimPct"]
    sent = [dict(enumerate(write.values, write.address)).get(at) for write in device.writes]
    assert (0 in sent, device.harmful_writes, rig.issues()) == (False, 0, set())


async def test_a_diagnostics_download_is_still_an_inverter(rig):
    inverter = await rig.one(Replay.from_file(SAMPLES / "diagnostics.json"))
    shown = [inverter.number(key) for key in ("ac_power", "energy_total", "active_limit")]
    assert (inverter.device.model, shown) == ("Conext CL36", [7200, 12345, 7200])
