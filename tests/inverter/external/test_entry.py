"""Whatever becomes of the other integration's entities, the status is true and no limit is lost."""

import asyncio
import json

from homeassistant.config_entries import SOURCE_RECONFIGURE
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import entity_registry as er
import pytest

from custom_components.inverter_modbus.diagnostics import async_get_config_entry_diagnostics
from simulator.micro.inverter import MicroInverter
from tests.rig import error_of

from .conftest import Dialog, answers


async def limited(home, **shape):
    """Return a neighbour with a cap of 4000 W, and its inverter held at 1000 W."""
    neighbour = await home.neighbour(value=4000, **shape)
    inverter = await home.add_neighbour(neighbour)
    await inverter.set("power_limit", 1000)
    await asyncio.sleep(60)
    return neighbour, inverter


async def release(inverter):
    await inverter.set("power_limit_percent", 100)
    await asyncio.sleep(60)


async def reconfigure(inverter, number=None, **changes):
    context = {"source": SOURCE_RECONFIGURE, "entry_id": inverter.entry.entry_id}
    dialog = await Dialog.open(inverter.hass, **context)
    await dialog.confirm(**({"limit_entity": number} if number else {}))
    await dialog.confirm(**changes)
    return dialog if dialog.errors else await dialog.choose("entities_save")


async def test_a_limit_set_at_night_is_written_at_dawn(home):
    ez1, number = await home.apsystems()
    inverter = await home.add(number)
    await home.night()
    await ez1.sleep()
    await asyncio.sleep(90)
    await inverter.set("power_limit", 200)
    await inverter.restart()
    await asyncio.sleep(1000)
    assert inverter.state("limit_status") == "waiting_for_inverter"
    assert home.rig.issues() == set()

    await home.day()
    await ez1.wake()
    await asyncio.sleep(45)
    assert ez1.inverter.power == 200
    await asyncio.sleep(300)
    assert inverter.state("limit_status") == "in_force"
    assert ez1.inverter.stored_writes <= 2  # A waking inverter may drop the first.


async def test_a_number_that_stays_all_night_gets_its_limit_again_at_dawn(home):
    dtu = await home.opendtu(MicroInverter(delay=3))
    inverter = await home.add(home.dtu_number(dtu))
    await inverter.set("power_limit", 400)
    await asyncio.sleep(60)
    await home.night()
    dtu.inverter.sleep()
    await asyncio.sleep(60)
    await inverter.set("power_limit", 200)
    await asyncio.sleep(600)
    assert inverter.state("limit_status") == "waiting_for_inverter"
    assert len(dtu.inverter.writes) == 1

    await home.day()
    dtu.inverter.wake()
    await asyncio.sleep(60)
    assert (inverter.state("limit_status"), dtu.inverter.power) == ("in_force", 200)
    await release(inverter)
    assert dtu.inverter.limit == 800
    assert home.rig.issues() == set()


async def test_a_sensor_that_keeps_the_evenings_last_value_means_sleep(home):
    neighbour = await home.neighbour(MicroInverter(sun=0.002), interval=10**6)
    inverter = await home.add_neighbour(neighbour)
    await home.night()
    await asyncio.sleep(400)
    await inverter.set("power_limit", 200)
    await asyncio.sleep(60)
    assert (inverter.state("limit_status"), neighbour.calls) == ("waiting_for_inverter", [])

    neighbour.inverter.sun = 0.1
    neighbour.entities["sensor"].report()
    await asyncio.sleep(10)
    assert neighbour.calls == [200]


async def test_entities_that_are_missing_at_start_up_are_waited_for(home):
    neighbour, inverter = await limited(home)
    await neighbour.unload()
    for kind in neighbour.entities:
        home.hass.states.async_remove(neighbour.id(kind))
    await inverter.restart()
    await asyncio.sleep(120)
    assert inverter.state("limit_status") == "waiting_for_inverter"
    assert inverter.number("power_limit") == 1000
    assert await error_of(inverter.set("power_limit", 500)) == "entity_unavailable"
    assert home.rig.issues() == set()
    await asyncio.sleep(900)
    assert "entity_unavailable" in home.rig.issues()

    neighbour.value = neighbour.inverter.limit = 4000  # The same power cut has restarted it.
    await neighbour.load()
    await asyncio.sleep(60)
    assert (inverter.state("limit_status"), neighbour.inverter.power) == ("in_force", 1000)
    assert home.rig.issues() == set()


async def test_a_call_rides_out_a_reload_of_the_other_integration(home):
    neighbour, inverter = await limited(home)
    await neighbour.unload()
    call = asyncio.create_task(inverter.set("power_limit", 500))
    await asyncio.sleep(10)
    await neighbour.load()
    await call
    assert neighbour.inverter.limit == 500


async def test_a_cut_is_written_by_day_although_the_sensor_has_no_number(home):
    neighbour, inverter = await limited(home)
    neighbour.set_available(False, "sensor")
    await asyncio.sleep(60)
    await inverter.set("power_limit", 500)
    assert neighbour.inverter.limit == 500
    await asyncio.sleep(900)
    assert home.rig.issues() == {"entity_unavailable"}


@pytest.mark.parametrize("while_loaded", [True, False])
async def test_new_entity_ids_are_followed(home, while_loaded):
    neighbour, inverter = await limited(home, is_on=True)
    entries, registry = home.hass.config_entries, er.async_get(home.hass)
    if not while_loaded:
        await entries.async_unload(inverter.entry.entry_id)
    for kind in neighbour.entities:
        registry.async_update_entity(neighbour.id(kind), new_entity_id=f"{kind}.renamed")
    await home.hass.async_block_till_done()
    # Another inverter takes the old ids, and must be left alone.
    other = await home.neighbour(integration="other", is_on=True)
    if not while_loaded:
        await entries.async_setup(inverter.entry.entry_id)
    await inverter.set("power_limit", 500)
    await asyncio.sleep(120)
    assert inverter.state("limit_status") == "in_force"
    assert (neighbour.inverter.limit, other.calls) == (500, [])


@pytest.mark.parametrize(
    ("kind", "repair"), [("number", "limit_entity_gone"), ("switch", "enable_entity_gone")]
)
async def test_a_deleted_control_is_reported_and_taken_up_again(home, kind, repair):
    neighbour, inverter = await limited(home, is_on=True)
    er.async_get(home.hass).async_remove(neighbour.id(kind))
    await asyncio.sleep(120)
    assert home.rig.issues() == {repair}
    assert inverter.state("limit_status") == "waiting_for_inverter"
    assert await error_of(inverter.set("power_limit", 500)) == "entity_gone"

    await neighbour.unload()
    await neighbour.load()
    await asyncio.sleep(60)
    assert home.rig.issues() == set()
    await release(inverter)
    assert neighbour.value == 4000


async def test_a_disabled_sensor_is_reported_and_can_be_replaced_under_a_limit(home):
    neighbour, inverter = await limited(home)
    er.async_get(home.hass).async_update_entity(
        neighbour.id("sensor"), disabled_by=er.RegistryEntryDisabler.USER
    )
    await asyncio.sleep(10)
    assert home.rig.issues() == {"power_entity_gone"}
    home.show(1, "sensor.plug", "kW")
    dialog = await reconfigure(inverter, power_entity="sensor.plug", name="Barn")
    assert (dialog.result["reason"], inverter.entry.title) == ("entities_saved", "Barn")
    await asyncio.sleep(60)
    assert (inverter.state("limit_status"), home.rig.issues()) == ("in_force", set())
    await release(inverter)
    assert neighbour.calls == [1000, 4000]


async def test_nothing_is_written_to_a_number_whose_unit_has_changed(home):
    neighbour, inverter = await limited(home, device_class="power")
    registry = er.async_get(home.hass)
    for unit, repairs in (("kW", {"limit_entity_changed"}), ("W", set())):
        options = {"unit_of_measurement": unit}
        registry.async_update_entity_options(neighbour.id("number"), "number", options)
        await asyncio.sleep(240)
        assert home.rig.issues() == repairs
        if repairs:
            assert await error_of(inverter.set("power_limit", 500)) == "entity_changed"
    assert inverter.state("limit_status") == "in_force"
    assert set(neighbour.calls) == {1000}


async def test_the_successor_of_a_deleted_number_inherits_the_cap(home):
    old, inverter = await limited(home)
    await old.unload()
    for kind in old.entities:
        er.async_get(home.hass).async_remove(old.id(kind))
    percent = await home.neighbour(name="percent", unit="%", value=20)
    dialog = await reconfigure(inverter, percent.id("number"), **answers(percent))
    assert dialog.errors == {"base": "not_like_the_old_one"}

    new = await home.neighbour(name="new", value=1000)
    await reconfigure(inverter, new.id("number"), **answers(new))
    await asyncio.sleep(60)
    assert (inverter.state("limit_status"), home.rig.issues()) == ("in_force", set())
    await release(inverter)
    assert new.calls == [4000]


async def test_a_number_that_is_still_there_must_be_released_before_it_is_replaced(home):
    old, inverter = await limited(home)
    new = await home.neighbour(name="new", unit="%", value=90)
    dialog = await reconfigure(inverter, new.id("number"), **answers(new))
    assert dialog.errors == {"base": "release_first"}
    assert (await reconfigure(inverter, limit_kind="export")).errors == {"base": "release_first"}

    await release(inverter)
    await asyncio.sleep(1000)
    entity_ids = {key: inverter.id(key) for key in inverter.entities}
    await reconfigure(inverter, new.id("number"), **answers(new))
    assert {key: inverter.id(key) for key in inverter.entities} == entity_ids
    await inverter.set("power_limit", 1000)
    await release(inverter)
    assert (old.calls, new.calls) == ([1000, 4000], [20, 90])
    assert (await home.add_neighbour(old)).entry.unique_id != inverter.entry.unique_id


async def test_the_options_change_the_rating_under_a_standing_limit(home):
    neighbour = await home.neighbour(MicroInverter(5000, sun=0.6), unit="%", value=80)
    inverter = await home.add_neighbour(neighbour, max_power=4000)
    await inverter.set("power_limit", 1000)
    flow = home.hass.config_entries.options
    result = await flow.async_init(inverter.entry.entry_id)
    result = await flow.async_configure(result["flow_id"], {"max_power": 5})
    assert result["errors"] == {"max_power": "rating_out_of_range"}
    result = await flow.async_configure(result["flow_id"], {"max_power": 5000})
    assert result["type"] is FlowResultType.CREATE_ENTRY
    await asyncio.sleep(300)
    assert neighbour.inverter.power == 1000
    await release(inverter)
    assert list(dict.fromkeys(neighbour.calls)) == [25, 20, 80]
    assert home.rig.issues() == set()


async def test_deleting_the_entry_gives_the_cap_back(home):
    neighbour, inverter = await limited(home, is_on=False)
    await home.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert (neighbour.value, neighbour.is_on, home.rig.issues()) == (4000, False, set())


@pytest.mark.parametrize(
    ("volatile", "repairs"), [(False, {"baseline_not_restored"}), (True, set())]
)
async def test_deleting_the_entry_at_night_tells_of_a_stored_limit(home, volatile, repairs):
    neighbour = await home.neighbour()
    inverter = await home.add_neighbour(neighbour, volatile_limit=volatile)
    await inverter.set("power_limit", 1000)
    await home.night()
    neighbour.inverter.asleep = True
    neighbour.set_available(False, "sensor")
    await asyncio.sleep(60)
    await home.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert home.rig.issues() == repairs


async def test_adding_the_number_again_finishes_a_restore_that_failed(home):
    neighbour, inverter = await limited(home)
    neighbour.set_available(False)
    await home.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert (neighbour.value, home.rig.issues()) == (1000, {"baseline_not_restored"})

    neighbour.set_available(True)
    await home.add_neighbour(neighbour)
    await asyncio.sleep(60)
    assert (neighbour.value, home.rig.issues()) == (4000, set())


async def test_the_actions_for_modbus_are_refused_in_words(home):
    _, inverter = await limited(home)
    assert await error_of(inverter.action("get_grid_settings", response=True)) == "not_supported"


async def test_the_diagnostics_name_no_serial_number(home):
    ez1, number = await home.apsystems()
    inverter = await home.add(number, name="Balcony")
    await inverter.set("power_limit", 200)
    await asyncio.sleep(60)
    download = await async_get_config_entry_diagnostics(home.hass, inverter.entry)
    assert ez1.serial not in json.dumps(download, allow_nan=False)
    assert (download["limit"]["in_force"], download["limit"]["baseline"]) == (200, 800)
    assert download["scale"] == {"minimum": 30, "maximum": 800, "step": 1, "unit_watts": 1}
    assert download["entities"]["power_entity"]["integration"] == "apsystems"
