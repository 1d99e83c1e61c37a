"""Adding an inverter of another integration: what is filled in, refused and said."""

import asyncio

from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
import pytest

from custom_components.inverter_modbus.inverter.external.known import KNOWN_LIMITS
from simulator import ConextCL36, SolarEdge
from simulator.micro.inverter import MicroInverter

from .conftest import Dialog, answers

FRONIUS = {
    "integration": "fronius",
    "unit": "%",
    "is_on": False,
    "unique_ids": {
        "number": "12345678-modbus-ac_power_limit",
        "switch": "12345678-modbus-ac_power_limit_enabled",
        "sensor": "12345678-power_ac",
    },
}
GOODWE = {"integration": "goodwe", "unique_ids": {"number": "goodwe-grid_export_limit-9010K"}}


async def details(home, neighbour, **changes):
    dialog = await home.pick(neighbour.id("number"))
    return await dialog.confirm(**answers(neighbour) | changes)


@pytest.mark.parametrize("key", ["nonpersistent_absolute", "nonpersistent_relative"])
async def test_an_opendtu_is_filled_in_with_its_rating_and_not_its_maximum(home, key):
    dtu = await home.opendtu(MicroInverter(600))
    dialog = await home.pick(home.dtu_number(dtu, key))
    assert dialog.filled_in == {
        "name": "Balcony",
        "power_entity": "sensor.balcony_power",
        "max_power": 600,
        "volatile_limit": True,
        "limit_kind": "output",
    }
    await dialog.confirm()
    assert "not limited now" in dialog.notes
    assert "wears" not in dialog.notes
    await dialog.choose("entities_save")
    assert dialog.result["title"] == "Balcony"
    await asyncio.sleep(60)
    assert dtu.inverter.writes == []


async def test_the_look_alike_that_writes_to_flash_is_named_and_stays_stored(home):
    dtu = await home.opendtu()
    dialog = await home.pick(home.dtu_number(dtu, "persistent_absolute"))
    assert "flash memory" in dialog.notes
    assert home.dtu_number(dtu) in dialog.notes
    assert dialog.filled_in["volatile_limit"] is False
    await dialog.confirm(volatile_limit=True)
    assert dialog.errors == {"volatile_limit": "limit_is_stored"}
    await dialog.confirm(volatile_limit=False)
    assert "flash memory" in dialog.notes

    await dialog.choose("entities")
    await dialog.answer(limit_entity=home.dtu_number(dtu))
    assert dialog.filled_in["volatile_limit"] is True


async def test_another_number_of_an_added_inverter_is_refused(home):
    dtu = await home.opendtu()
    await home.add(home.dtu_number(dtu))
    dialog = await home.pick(home.dtu_number(dtu))
    assert dialog.errors == {"limit_entity": "entity_in_use"}
    await dialog.answer(limit_entity=home.dtu_number(dtu, "nonpersistent_relative"))
    assert dialog.errors == {"limit_entity": "inverter_in_use"}


async def test_an_apsystems_counts_as_stored_and_takes_no_switch(home):
    _, number = await home.apsystems()
    dialog = await home.pick(number)
    assert "Older units" in dialog.notes
    assert dialog.filled_in == {
        "name": "Solar",
        "power_entity": "sensor.solar_total_power",
        "max_power": 800,
        "volatile_limit": False,
        "limit_kind": "output",
    }
    await dialog.confirm(enable_entity="switch.solar_inverter_status")
    assert dialog.errors == {"enable_entity": "switch_not_needed"}
    await dialog.confirm(enable_entity=None)
    assert "no lower than 30 W" in dialog.notes
    assert "only a few times an hour" in dialog.notes

    await dialog.choose("entities_details")
    await dialog.confirm(volatile_limit=True)
    assert "wears the inverter out" in dialog.notes


async def test_a_solaredge_is_filled_in_from_its_model(home):
    inverter = SolarEdge()
    dialog = await home.pick(await home.solaredge(inverter))
    filled_in = dialog.filled_in
    assert (filled_in["max_power"], filled_in["volatile_limit"]) == (inverter.max_power, True)
    sensor = er.async_get(home.hass).async_get(filled_in["power_entity"])
    assert sensor.unique_id == f"{inverter.serial}_ac_power"


async def test_a_fronius_needs_its_switch_and_is_said_to_be_slow(home):
    fronius = await home.neighbour(**FRONIUS, value=0)
    dialog = await home.pick(fronius.id("number"))
    assert dialog.filled_in["enable_entity"] == fronius.id("switch")
    assert "max_power" not in dialog.filled_in
    await dialog.confirm(max_power=5000, enable_entity=None)
    assert dialog.errors == {"enable_entity": "switch_needed"}
    await dialog.confirm(enable_entity=fronius.id("switch"))
    assert "not limited now" in dialog.notes  # Its 0 % is switched off.
    assert "only every 60 s" in dialog.notes
    assert "Update entity" in dialog.notes


async def test_a_known_number_cannot_be_taken_for_the_other_kind(home):
    hybrid = await home.neighbour(**GOODWE)
    dialog = await home.pick(hybrid.id("number"))
    assert "export set point" in dialog.notes
    assert dialog.filled_in["limit_kind"] == "export"
    await dialog.confirm(**answers(hybrid), limit_kind="output")
    assert dialog.errors == {"limit_kind": "is_export_limit"}

    fronius = await home.neighbour(name="barn", **FRONIUS)
    dialog = await details(home, fronius, limit_kind="export")
    assert dialog.errors == {"limit_kind": "is_output_limit"}


@pytest.mark.parametrize(
    ("integration", "unique_id", "kind", "volatile"),
    [
        ("solaredge_modbus_multi", "SE10K_7E1_active_power_limit_set", "output", True),
        ("solaredge_modbus_multi", "SE10K_7E1_power_reduce", "output", False),
        ("solaredge_modbus_multi", "SE10K_7E1_site_limit", "export", False),
        ("huawei_solar", "HV21_active_power_percentage_derating", "output", False),
        ("kostal_plenticore", "01J_devices:local_Inverter:ActivePowerLimitation", "output", False),
        ("solax_modbus", "SolaX_export_control_user_limit", "export", False),
        ("template", "uid_export_power_limit_inv_2", "export", False),
    ],
)
async def test_numbers_are_known_by_their_unique_ids(home, integration, unique_id, kind, volatile):
    neighbour = await home.neighbour(integration=integration, unique_ids={"number": unique_id})
    dialog = await home.pick(neighbour.id("number"))
    assert "Nothing is known" not in dialog.notes
    filled_in = dialog.filled_in
    assert (filled_in["limit_kind"], filled_in["volatile_limit"]) == (kind, volatile)
    assert "max_power" not in filled_in


def test_no_row_of_the_table_hides_another():
    for row in KNOWN_LIMITS:
        unique_id = row.number.format("x")
        rivals = (other for other in KNOWN_LIMITS if other.integration == row.integration)
        assert [other for other in rivals if other.shared_part(unique_id) is not None] == [row]


async def test_an_unknown_number_counts_as_a_stored_limit_on_the_output(home):
    neighbour = await home.neighbour(unique_ids={"number": "roof_active_power_limit"})
    dialog = await home.pick(neighbour.id("number"))
    assert "Nothing is known" in dialog.notes
    assert dialog.filled_in == {"name": "Roof", "volatile_limit": False, "limit_kind": "output"}


async def test_doubts_about_an_unknown_number_are_said(home):
    dialog = await details(home, await home.neighbour(name="backflow"))
    assert "may limit the export" in dialog.notes

    fronius = await home.neighbour(**FRONIUS)
    reserve = await home.neighbour(
        integration="fronius", unit="%", unique_ids={"number": "12345678-modbus-reserve"}
    )
    registry = er.async_get(home.hass)
    device_id = registry.async_get(fronius.id("number")).device_id
    registry.async_update_entity(reserve.id("number"), device_id=device_id)
    dialog = await home.pick(reserve.id("number"))
    assert "probably the wrong number" in dialog.notes


@pytest.mark.parametrize(
    "shape",
    [
        {"unit": "A"},
        {"unit": "kWh"},
        {"unit": None},
        {"unit": "%", "device_class": "battery"},
        {"scale": (-100, 0, 1)},
    ],
)
async def test_a_number_that_is_no_power_limit_is_refused(home, shape):
    dialog = await home.pick((await home.neighbour(**shape)).id("number"))
    assert dialog.errors == {"limit_entity": "not_a_limit"}


async def test_a_number_that_is_shown_in_another_unit_is_refused(home):
    number = (await home.neighbour(device_class="power")).id("number")
    for unit, errors in (("kW", {"limit_entity": "limit_unit_changed"}), ("W", {})):
        options = {"unit_of_measurement": unit}
        er.async_get(home.hass).async_update_entity_options(number, "number", options)
        await home.hass.async_block_till_done()
        assert (await home.pick(number)).errors == errors


async def test_our_own_entities_and_inverters_are_refused(home):
    device = ConextCL36()
    ours = await home.rig.one(device)
    dialog = await home.pick(ours.id("power_limit"))
    assert dialog.errors == {"limit_entity": "own_entity"}

    dialog = await details(
        home, await home.neighbour(), power_entity=ours.id("ac_power"), enable_entity=ours.id("run")
    )
    assert dialog.errors == {"power_entity": "own_entity", "enable_entity": "own_entity"}

    twin = await home.neighbour(name="twin", device={"serial_number": device.serial})
    assert (await home.pick(twin.id("number"))).errors == {"limit_entity": "inverter_in_use"}


async def test_an_inverter_that_another_integration_reads_is_not_added_over_modbus_too(home):
    device = ConextCL36()
    await home.add_neighbour(await home.neighbour(device={"serial_number": device.serial}))
    await home.rig.serve(device)
    assert (await home.rig.submit(unit_id=device.unit_id))["reason"] == "already_configured"


async def test_a_sensor_or_switch_of_another_entry_is_refused_also_after_a_rename(home):
    first = await home.neighbour(is_on=False)
    await home.add_neighbour(first)
    er.async_get(home.hass).async_update_entity(first.id("sensor"), new_entity_id="sensor.renamed")
    await home.hass.async_block_till_done()
    dialog = await details(
        home,
        await home.neighbour(name="barn"),
        power_entity="sensor.renamed",
        enable_entity=first.id("switch"),
    )
    assert dialog.errors == {"power_entity": "entity_in_use", "enable_entity": "entity_in_use"}


@pytest.mark.parametrize(
    ("changes", "errors"),
    [
        ({"power_entity": "sensor.nothing"}, {"power_entity": "entity_missing"}),
        ({"power_entity": "sensor.energy"}, {"power_entity": "not_a_power_sensor"}),
        ({"power_entity": "sensor.reversed"}, {"power_entity": "power_negative"}),
        ({"max_power": 5}, {"max_power": "rating_out_of_range"}),
        ({"max_power": float("nan")}, {"max_power": "rating_out_of_range"}),
        ({"max_power": 500}, {"max_power": "rating_below_output"}),
        ({"max_power": 200, "power_entity": "sensor.idle"}, {"max_power": "rating_below_range"}),
        ({"name": "  "}, {"name": "name_needed"}),
    ],
)
async def test_a_wrong_answer_is_refused_and_the_others_are_kept(home, changes, errors):
    for name, state, unit in (("energy", 5, "kWh"), ("reversed", -2, "kW"), ("idle", -3, "W")):
        home.hass.states.async_set(f"sensor.{name}", state, {"unit_of_measurement": unit})
    dialog = await details(home, await home.neighbour(scale=(200, 5000, 1)), **changes)
    assert dialog.errors == errors
    assert dialog.filled_in["volatile_limit"] is True


async def test_a_setting_beyond_the_numbers_own_range_could_not_be_restored(home):
    dialog = await details(home, await home.neighbour(scale=(0, 2500, 100), value=4000))
    assert dialog.errors == {"base": "limit_above_range"}
    unlimited = await home.neighbour(name="barn", unit="%", value=110)
    assert (await details(home, unlimited)).errors == {}


async def test_a_negative_setting_could_not_be_restored(home):
    hybrid = await home.neighbour(scale=(-1, 10_000, 1), value=-1)
    assert (await details(home, hybrid, limit_kind="export")).errors == {"base": "limit_negative"}


async def test_the_meter_of_a_limiter_is_no_inverters_sensor(home):
    await home.limiter()
    dialog = await details(home, await home.neighbour(), power_entity="sensor.grid")
    assert dialog.errors == {"power_entity": "sensor_is_meter"}


async def test_a_leftover_limit_an_old_reading_and_a_rival_automation_are_said(home):
    neighbour = await home.neighbour(unit="kW", scale=(0, 10, 0.1), value=1.5, interval=300)
    action = {"action": "number.set_value", "target": {"entity_id": neighbour.id("number")}}
    loop = {"triggers": [], "actions": [action | {"data": {"value": 1}}]}
    automations = [loop | {"alias": "My *loop*"}, loop | {"alias": "Old", "initial_state": False}]
    assert await async_setup_component(home.hass, "automation", {"automation": automations})
    await asyncio.sleep(200)
    notes = (await details(home, neighbour)).notes
    assert "set to 1500 W now" in notes
    assert "200 s old" in notes
    assert r"use the limit too: My \*loop\*." in notes


async def test_a_sensor_that_shows_more_than_the_cap_is_questioned(home):
    neighbour = await home.neighbour(unit="%", value=60)
    home.show(4500, "sensor.panels")
    notes = (await details(home, neighbour, power_entity="sensor.panels")).notes
    assert "set to 3000 W, but the sensor shows more" in notes
    assert "never exceeded" not in notes


async def test_an_inverter_can_be_added_at_night(home):
    ez1, number = await home.apsystems()
    await ez1.sleep()
    await asyncio.sleep(45)
    dialog = await (await home.pick(number)).confirm()
    assert "cannot be read right now" in dialog.notes
    assert "usual at night" in dialog.notes
    await dialog.choose("entities_save")
    assert dialog.result["type"] is FlowResultType.CREATE_ENTRY


async def test_of_two_dialogs_for_one_number_only_the_first_saves(home):
    neighbour = await home.neighbour()
    first, second = await details(home, neighbour), await details(home, neighbour)
    await first.choose("entities_save")
    await second.choose("entities_save")
    assert second.result["reason"] == "entities_changed"


async def test_the_notes_are_in_the_owners_language(home):
    home.hass.config.language = "de"
    assert "Er erzeugt 5000 W." in (await details(home, await home.neighbour())).notes


async def test_the_first_menu_offers_it(home):
    assert "entities" in (await Dialog.open(home.hass)).result["menu_options"]
