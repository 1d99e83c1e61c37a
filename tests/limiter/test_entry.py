"""The limiter's form, and its life from set-up to removal."""

import asyncio

from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.exceptions import ServiceValidationError
import pytest

from custom_components.inverter_modbus.diagnostics import async_get_config_entry_diagnostics
from simulator import ConextCL36, ConextTL, Sun2000
from tests.limiter.conftest import GRID


def store_key(limiter):
    return f"inverter_modbus.export_limiter.{limiter.entry.entry_id}"


async def test_only_the_meter_is_needed_and_later_inverters_join(home):
    limiter = await home.limiter(3000)
    assert set(limiter.entities) == {
        "export_limit",
        "export_limiter",
        "limiter_status",
        "total_production",
        "allowed_production",
    }
    await home.install(Sun2000())
    await asyncio.sleep(30)
    assert home.holds(3000)
    assert limiter.attributes("export_limit")["max"] == 40_000


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"grid_power": "sensor.nothing"}, "sensor_missing"),
        ({"grid_power": "sensor.energy"}, "not_a_power_sensor"),
        ({"advanced": {"export_power": "sensor.energy"}}, "not_a_power_sensor"),
        ({"advanced": {"export_power": GRID}}, "same_sensor"),
        (
            {"grid_sign": "export_positive", "advanced": {"export_power": "sensor.other"}},
            "sign_with_two_sensors",
        ),
    ],
)
async def test_a_wrong_meter_is_explained_and_can_be_corrected(home, fields, error):
    home.show(12, "sensor.energy", "kWh")
    home.show("unavailable", "sensor.other", None)
    result = await home.submit(**fields)
    assert result["errors"] == {"base": error}
    flow = home.hass.config_entries.flow
    result = await flow.async_configure(result["flow_id"], {"grid_power": "sensor.other"})
    assert result["type"] is FlowResultType.CREATE_ENTRY


async def test_an_inverter_belongs_to_one_limiter(home):
    await home.install(first := ConextCL36(1), second := Sun2000(3), volatile=True)
    only_first, only_second = ({"inverters": [device.serial]} for device in (first, second))
    limiter = await home.limiter(0)
    assert (await home.submit(advanced=only_second))["errors"] == {"base": "inverter_taken"}

    await home.configure(limiter, grid_power=GRID, advanced=only_first)
    assert second.limit == second.max_power
    assert first.limit < first.max_power
    for taken in ({}, only_first):
        assert (await home.submit(advanced=taken))["errors"] == {"base": "inverter_taken"}
    await home.limiter(advanced=only_second)


async def test_reconfiguring_shows_what_was_chosen_and_replaces_it(home):
    limiter = await home.limiter(3000, advanced={"fallback_power": 500})
    flow = home.hass.config_entries.flow
    context = {"source": "reconfigure", "entry_id": limiter.entry.entry_id}
    result = await flow.async_init(limiter.entry.domain, context=context)
    rare = result["data_schema"].schema["advanced"].schema.schema
    suggested = {str(key): (key.description or {}).get("suggested_value") for key in rare}
    assert suggested["fallback_power"] == 500

    result = await flow.async_configure(result["flow_id"], {"grid_power": GRID, "advanced": {}})
    await home.hass.async_block_till_done()
    assert result["reason"] == "reconfigure_successful"
    assert "fallback_power" not in limiter.entry.options
    assert limiter.number("export_limit") == 3000


async def test_a_restart_keeps_everything_and_writes_nothing(home):
    await home.install(ConextTL())
    limiter = await home.limiter(3000)
    writes = home.writes
    home.publish = None
    home.hass.states.async_remove(GRID)
    await limiter.restart()
    await home.inverters[0].restart()
    await asyncio.sleep(20)
    assert limiter.state("limiter_status") == "starting"
    home.publish = home.show
    await asyncio.sleep(60)
    assert (limiter.state("limiter_status"), limiter.number("export_limit")) == ("limiting", 3000)
    assert home.writes == writes

    await limiter.call("turn_off", "export_limiter")
    await limiter.restart()
    await asyncio.sleep(30)
    assert limiter.state("export_limiter") == "off"
    assert home.devices[0].limit == 20_000


@pytest.mark.parametrize(
    "damage",
    [
        {"data": {"enabled": False, "export_limit": -1}},
        {"data": {"enabled": "no", "export_limit": 0}},
        {"data": []},
        {"version": 99},
    ],
)
async def test_a_damaged_file_causes_no_write(home, hass_storage, caplog, damage):
    await home.install(ConextTL())
    limiter = await home.limiter(3000)
    writes = home.writes
    hass_storage[store_key(limiter)] |= damage
    await limiter.restart()
    await asyncio.sleep(60)
    assert (limiter.state("limiter_status"), home.writes) == ("no_limit", writes)
    assert "Set the export limit again" in caplog.text


async def test_a_limit_that_is_no_number_is_refused(home):
    limiter = await home.limiter(3000)
    with pytest.raises(ServiceValidationError, match="must be a number"):
        await limiter.set("export_limit", "nan")
    assert limiter.number("export_limit") == 3000


async def test_disabling_the_limiter_releases_its_share(home):
    await home.install(device := ConextTL())
    limiter = await home.limiter(3000)
    entries = home.hass.config_entries
    await entries.async_set_disabled_by(limiter.entry.entry_id, ConfigEntryDisabler.USER)
    assert device.limit == device.max_power


@pytest.mark.parametrize("ending", ["removed", "off"])
async def test_an_inverter_that_was_not_loaded_is_released_later(home, hass_storage, ending):
    await home.install(device := ConextTL())
    limiter = await home.limiter(3000)
    entries, inverter_id = home.hass.config_entries, home.inverters[0].entry.entry_id
    await entries.async_unload(inverter_id)
    await asyncio.sleep(10)
    if ending == "off":
        await limiter.call("turn_off", "export_limiter")
    else:
        await entries.async_remove(limiter.entry.entry_id)
        assert store_key(limiter) not in hass_storage
    assert home.holds(3000)
    await entries.async_setup(inverter_id)
    await asyncio.sleep(10)
    assert device.limit == device.max_power


async def test_diagnostics_show_the_laws_view_and_no_serial_number(home):
    await home.install(device := ConextTL())
    limiter = await home.limiter(3000, advanced={"inverters": [device.serial]})
    download = await async_get_config_entry_diagnostics(home.hass, limiter.entry)
    assert download["meter"]["grid"] == -home.house.export
    assert download["inverters"][0]["limit"] == device.limit
    assert device.serial not in str(download)
