"""The limiter's life from set-up to removal."""

import asyncio
from unittest.mock import PropertyMock, patch

from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.exceptions import ServiceValidationError
import pytest

from custom_components.inverter_modbus.diagnostics import async_get_config_entry_diagnostics
from custom_components.inverter_modbus.limiter.facts import Facts
from simulator import CanadianSolar, ConextTL, Sun2000, SunSpec
from tests.limiter.conftest import GRID


def store_key(limiter):
    return f"inverter_modbus.export_limiter.{limiter.entry.entry_id}"


async def test_only_the_meter_is_needed_and_later_inverters_join(home):
    limiter = await home.limiter(3000)
    assert set(limiter.entities) == {
        "active_export_limit",
        "active_production_limit",
        "metered_export",
        "energy_total",
        "excess_energy",
        "excess_time",
        "curtailed_time",
        "export_limit",
        "export_limiter",
        "limiter_status",
        "total_production",
        "allowed_production",
        "production_limit",
        "curtailing",
        "end_limit",
        "standing_limits",
        "limit_source",
        "remove_export_limit",
        "install_blueprints",
    }
    await home.install(Sun2000())
    await asyncio.sleep(30)
    assert home.holds(3000)
    assert limiter.attributes("export_limit")["installed_power"] == 40_000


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


async def test_the_law_is_told_which_inverters_have_one_phase(home):
    await home.install(
        SunSpec(1, model=101), CanadianSolar(phases=1), Sun2000(3), SunSpec(4, serial="B")
    )
    limiter = await home.limiter(3000)
    download = await async_get_config_entry_diagnostics(home.hass, limiter.entry)
    assert [one["single_phase"] for one in download["inverters"]] == [True, True, False, False]


async def test_diagnostics_show_the_laws_view_and_no_serial_number(home):
    await home.install(device := ConextTL())
    limiter = await home.limiter(3000, advanced={"inverters": [device.serial]})
    download = await async_get_config_entry_diagnostics(home.hass, limiter.entry)
    assert download["meter"]["grid"] == -home.house.export
    assert download["inverters"][0]["limit"] == device.limit
    assert device.serial not in str(download)


@pytest.mark.parametrize("ending", ["disabled", "removed"])
async def test_a_first_share_that_is_still_on_its_way_is_released_too(home, ending):
    await home.install(device := ConextTL())
    limiter = await home.limiter()
    entries = home.hass.config_entries
    await limiter.set("production_limit", 3000)
    while limiter.state("allowed_production") == "unknown":
        await asyncio.sleep(0.005)
    if ending == "disabled":
        await entries.async_set_disabled_by(limiter.entry.entry_id, ConfigEntryDisabler.USER)
    else:
        await entries.async_remove(limiter.entry.entry_id)
    await asyncio.sleep(10)
    assert device.limit == device.max_power


async def test_a_bug_in_a_step_is_logged_once_and_ends_no_regulation(home, caplog):
    await home.install(Sun2000())
    limiter = await home.limiter(1000)
    with patch.object(Facts, "is_held_down", PropertyMock(side_effect=RuntimeError)):
        home.house.load = 500
        await asyncio.sleep(20)
        assert (limiter.state("limiter_status"), home.holds(1000)) == ("unavailable", True)
    await asyncio.sleep(3)
    assert limiter.state("limiter_status") == "limiting"
    assert caplog.text.count("Unexpected error in a step") == 1
