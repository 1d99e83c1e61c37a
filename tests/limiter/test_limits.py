"""Several masters: named limits for export and for production, of which the lowest holds."""

import asyncio

from homeassistant.config_entries import ConfigEntryDisabler
import pytest

from custom_components.inverter_modbus.common.limits import NamedLimit
from custom_components.inverter_modbus.library.export import Kind
from simulator import CanadianSolar, ConextCL36, Sun2000
from tests.limiter.conftest import GRID, PHASES
from tests.limiter.test_entry import store_key
from tests.rig import error_of


async def test_the_lowest_export_limit_holds_and_each_ends_by_itself(home):
    await home.install(device := Sun2000())
    limiter = await home.limiter(9000)
    await limiter.action("set_limit", source="Price", watts=1000, duration={"seconds": 60})
    await limiter.action("set_limit", source="operator", percent=10)
    await limiter.action("release_limit", source="nobody")
    await limiter.restart()
    await asyncio.sleep(20)
    assert (limiter.state("limit_source"), home.holds(1000)) == ("price", True)
    assert limiter.number("export_limit") == 9000
    sources = limiter.attributes("limit_source")["sources"]
    assert sources["operator"] == {"watts": 4000, "ends_at": None}
    assert sources["price"]["ends_at"].startswith("2026-06-21T20:0")

    await asyncio.sleep(55)
    assert (limiter.state("limit_source"), home.holds(4000)) == ("operator", True)
    await limiter.action("release_limit", source="operator")
    await asyncio.sleep(15)
    assert (limiter.state("limit_source"), home.holds(9000)) == ("manual", True)
    await limiter.call("press", "remove_export_limit")
    assert device.limit == device.max_power
    states = [limiter.state(key) for key in ("limit_source", "limiter_status", "curtailing")]
    assert states == ["none", "no_limit", "off"]


async def test_a_limit_that_is_repeated_is_saved_once(home, hass_storage):
    limiter = await home.limiter()
    await limiter.action("set_limit", source="price", watts=0)
    del hass_storage[store_key(limiter)]
    await limiter.action("set_limit", source="price", watts=0)
    assert store_key(limiter) not in hass_storage


async def test_a_call_to_a_limiter_that_has_stopped_is_refused(home):
    limiter = await home.limiter(1000)
    stopped = limiter.entry.runtime_data
    await limiter.restart()
    assert (
        await error_of(stopped.named_limits.async_set(NamedLimit("late", Kind.EXPORT, 0)))
        == "not_loaded"
    )


async def test_a_limit_after_a_spell_without_one_holds_as_promptly(home):
    await home.install(Sun2000())
    limiter = await home.limiter(1000)
    await limiter.call("press", "remove_export_limit")
    home.house.load = 7000
    await asyncio.sleep(120)
    await limiter.set("export_limit", 1000)
    await asyncio.sleep(2)
    spell = await home.watch(limiter, 20)
    assert max(spell.export) <= 1000
    assert spell.mean > 7500


async def test_a_limit_that_ended_during_a_restart_is_released(home):
    await home.install(device := Sun2000())
    limiter = await home.limiter()
    await limiter.action("set_limit", source="price", watts=0, duration={"seconds": 30})
    await asyncio.sleep(15)
    await home.hass.config_entries.async_unload(limiter.entry.entry_id)
    await asyncio.sleep(20)
    assert home.holds(0)
    await limiter.restart()
    await asyncio.sleep(5)
    assert device.limit == device.max_power


async def test_a_limit_keeps_its_duration_when_the_clock_is_set(home, clock):
    limiter = await home.limiter()
    await limiter.action("set_limit", source="price", watts=0, duration={"seconds": 60})
    clock.jump(86_400)
    await asyncio.sleep(50)
    assert limiter.state("limit_source") == "price"
    await asyncio.sleep(15)
    assert limiter.state("limit_source") == "none"


async def test_a_negative_export_limit_forces_an_import(home):
    await home.install(Sun2000())
    await home.limiter(-500)
    assert home.holds(-500)


async def test_a_production_limit_needs_no_meter(home):
    await home.install(ConextCL36(1), Sun2000(3), CanadianSolar(), volatile=True)
    limiter = await home.limiter(grid_power=None)
    assert limiter.number("production_limit") == 86_000
    await limiter.set("production_limit", 30_000)
    await asyncio.sleep(20)
    assert 29_800 <= home.production <= 30_000
    await limiter.action("set_limit", source="ripple", kind="production", percent=30)
    await asyncio.sleep(20)
    assert 25_600 <= home.production <= 25_800
    states = [limiter.state(key) for key in ("limit_source", "limiter_status", "curtailing")]
    assert states == ["ripple", "limiting", "on"]

    assert await error_of(limiter.set("export_limit", 0)) == "limiter_has_no_meter"
    await limiter.action("release_limit", source="ripple", kind="production")
    await limiter.set("production_limit", 86_000)
    assert home.production == 0.8 * 86_000


async def test_the_source_is_that_of_the_kind_that_holds_production_back(home):
    await home.install(Sun2000())
    limiter = await home.limiter(4000)
    await limiter.action("set_limit", source="ripple", kind="production", watts=9000)
    await asyncio.sleep(10)
    assert (limiter.state("limit_source"), home.holds(4000)) == ("manual", True)
    home.house.load = 8000
    await asyncio.sleep(20)
    assert (limiter.state("limit_source"), home.production) == ("ripple", 9000)


async def test_a_percentage_is_spread_over_the_phases(home):
    await home.install(Sun2000())
    for entity_id in PHASES:
        home.show(0, entity_id)
    options = {"phase_power": PHASES, "per_phase": True}
    limiter = await home.limiter(grid_power=None, advanced=options)
    await limiter.action("set_limit", source="operator", percent=60)
    assert limiter.attributes("limit_source")["sources"]["operator"]["watts"] == 8000


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"percent": 60}, "limiter_has_no_inverters"),
        ({"percent": 101}, "limiter_percent_out_of_range"),
        ({"kind": "production", "watts": -1}, "production_limit_negative"),
    ],
)
async def test_a_limit_that_means_nothing_is_refused(home, fields, error):
    limiter = await home.limiter()
    assert await error_of(limiter.action("set_limit", source="mine", **fields)) == error
    assert limiter.state("limit_source") == "none"


async def test_a_new_limit_does_not_wait_for_an_inverter_that_has_long_been_silent(home):
    await home.install(silent := ConextCL36(1), other := Sun2000(3), volatile=True)
    limiter = await home.limiter(advanced={"meter_timeout": 120})
    silent.silent = True
    await asyncio.sleep(130)
    await limiter.set("production_limit", 0)
    await asyncio.sleep(10)
    assert other.power == 0


async def test_an_inverter_that_is_not_loaded_counts_at_its_limit(home):
    await home.install(away := Sun2000(1), Sun2000(3, serial="B"))
    away.sun = 0.1
    limiter = await home.limiter()
    await limiter.set("production_limit", 30_000)
    await asyncio.sleep(10)
    await home.hass.config_entries.async_unload(home.inverters[0].entry.entry_id)
    await asyncio.sleep(5)
    away.sun = 0.8
    await asyncio.sleep(10)
    assert 29_800 <= home.production <= 30_000


async def test_a_disabled_inverter_counts_at_its_full_power_and_the_owner_is_told(home):
    await home.install(away := Sun2000(1), other := Sun2000(3, serial="B"))
    limiter = await home.limiter()
    await limiter.set("production_limit", 50_000)
    await asyncio.sleep(30)
    entries, entry_id = home.hass.config_entries, home.inverters[0].entry.entry_id
    await entries.async_set_disabled_by(entry_id, ConfigEntryDisabler.USER)
    await asyncio.sleep(5)
    assert (away.power, other.power) == (25_000, 10_000)
    await limiter.restart()
    await asyncio.sleep(35)
    assert (other.power, home.rig.issues()) == (10_000, {"inverter_disabled"})

    await home.configure(limiter, advanced={"inverters": [other.serial]})
    await asyncio.sleep(10)
    assert (other.power, home.rig.issues()) == (32_000, set())


async def test_the_owner_is_told_that_a_chosen_inverter_has_been_deleted(home):
    await home.install(old := Sun2000(1), new := Sun2000(3, serial="B"))
    limiter = await home.limiter(10_000)
    await home.configure(limiter, grid_power=GRID, advanced={"inverters": [old.serial]})
    await home.hass.config_entries.async_remove(home.inverters[0].entry.entry_id)
    await asyncio.sleep(10)
    assert "inverter_deleted" in home.rig.issues()

    await home.configure(limiter, grid_power=GRID, advanced={"inverters": [new.serial]})
    await asyncio.sleep(10)
    assert home.rig.issues() == set()


async def test_disabling_an_inverter_moves_no_other_under_an_export_limit(home):
    await home.install(Sun2000(1), Sun2000(3, serial="B"))
    limiter = await home.limiter(10_000)
    entry_id = home.inverters[0].entry.entry_id
    await home.hass.config_entries.async_set_disabled_by(entry_id, ConfigEntryDisabler.USER)
    assert (await home.watch(limiter, 10)).swing == 0
    assert limiter.attributes("export_limit")["installed_power"] == 40_000
