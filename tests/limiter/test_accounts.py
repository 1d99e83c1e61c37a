"""The limiter's accounts, as sensors that statistics can rely on."""

import asyncio
from copy import deepcopy
from itertools import pairwise

from homeassistant.const import EVENT_HOMEASSISTANT_FINAL_WRITE
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.storage import Store
from homeassistant.util.file import WriteError
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import Sun2000
from tests.limiter.conftest import GRID

REFERENCE = "sensor.sun"
TOTALS = ("energy_total", "excess_energy", "excess_time", "curtailed_time")
#: Long enough for the totals to have been saved and shown.
SHOWN = 65


def file_of(limiter):
    return f"{DOMAIN}.export_limiter.{limiter.entry.entry_id}.accounts"


def totals(limiter):
    return [limiter.number(key) for key in TOTALS]


async def test_the_limit_in_force_is_shown_whoever_set_it(home):
    def in_force():
        return limiter.state("active_export_limit"), limiter.state("active_production_limit")

    await home.install(Sun2000())
    limiter = await home.limiter()
    assert in_force() == ("unknown", "unknown")
    await limiter.set("export_limit", 5000)
    await limiter.action("set_limit", source="price", watts=3000)
    await limiter.action("set_limit", source="ripple", watts=9000, kind="production")
    assert in_force() == ("3000", "9000")
    await asyncio.sleep(90)
    assert limiter.number("metered_export") == pytest.approx(home.house.export, abs=60)
    await limiter.call("turn_off", "export_limiter")
    assert in_force() == ("unknown", "unknown")


async def test_a_broken_limit_is_accounted_for(home):
    await home.install(Sun2000())
    limiter = await home.limiter(0)
    await asyncio.sleep(SHOWN)
    _, energy, minutes, _ = totals(limiter)
    home.house.other_production = 8000
    spell = await home.watch(limiter, 120)
    home.house.other_production = 0
    await asyncio.sleep(SHOWN)
    true = sum(max(watts, 0) for watts in spell.export) / 3_600_000
    assert limiter.number("excess_energy") - energy == pytest.approx(true, rel=0.03)
    assert limiter.number("excess_time") - minutes == pytest.approx(2, abs=0.1)
    assert 3 < limiter.number("curtailed_time") < 4.7
    for key in TOTALS:
        assert limiter.attributes(key)["state_class"] == "total_increasing"


async def test_the_energy_total_books_no_jump(home):
    """One inverter joins with a lifetime of its own, falls silent, returns and is deleted."""
    home.tick = 60
    await home.install(first := Sun2000())
    limiter = await home.limiter()
    first.sun = 0
    await asyncio.sleep(2 * SHOWN)
    before, states = limiter.number("energy_total"), limiter.record("energy_total")
    await home.install(second := Sun2000(2))
    second.sun, joined = 0.3, home.inverters[1].number("energy_total")
    await asyncio.sleep(60)
    second.silent = True
    await asyncio.sleep(240)
    second.silent = False
    await asyncio.sleep(120)
    second.sun = 0
    await asyncio.sleep(180)
    made = home.inverters[1].number("energy_total") - joined
    await home.hass.config_entries.async_remove(home.inverters[1].entry.entry_id)
    await asyncio.sleep(SHOWN)

    assert made > 1.3
    assert limiter.number("energy_total") - before == pytest.approx(made, abs=0.1)
    rises = [new - old for old, new in pairwise([before, *map(float, states)])]
    assert 0 <= min(rises) <= max(rises) <= 44 * SHOWN / 3600


async def test_neither_a_restart_nor_a_crash_takes_anything_back(home, hass_storage):
    await home.install(Sun2000())
    limiter = await home.limiter(0)
    await asyncio.sleep(80)
    shown, on_disk = totals(limiter), deepcopy(hass_storage[file_of(limiter)])
    assert all(shown)

    await home.hass.config_entries.async_unload(limiter.entry.entry_id)
    stopped = hass_storage[file_of(limiter)]["data"]
    assert stopped["curtailed_seconds"] > on_disk["data"]["curtailed_seconds"]
    hass_storage[file_of(limiter)] = on_disk
    await limiter.restart()
    assert totals(limiter) == shown

    await asyncio.sleep(20)
    home.hass.bus.async_fire(EVENT_HOMEASSISTANT_FINAL_WRITE)
    await home.hass.async_block_till_done()
    assert hass_storage[file_of(limiter)]["data"]["energy_wh"] > on_disk["data"]["energy_wh"]

    await home.hass.config_entries.async_remove(limiter.entry.entry_id)
    assert file_of(limiter) not in hass_storage


async def test_totals_wait_for_a_full_disk_and_lose_nothing(home, monkeypatch):
    async def refuse(*_):
        raise WriteError("No space left on device")

    await home.install(Sun2000())
    limiter = await home.limiter(0)
    await asyncio.sleep(SHOWN)
    shown = totals(limiter)
    with monkeypatch.context() as patch:
        patch.setattr(Store, "_async_write_data", refuse)
        await asyncio.sleep(2 * SHOWN)
        assert (totals(limiter), home.rig.issues()) == (shown, {"cannot_save"})
    await asyncio.sleep(SHOWN)
    assert limiter.number("curtailed_time") > 3.5


@pytest.mark.parametrize("damage", [{"version": 2}, {"data": {"energy_wh": "much"}}])
async def test_a_file_that_cannot_be_used_is_put_aside(home, hass_storage, damage):
    await home.install(Sun2000())
    limiter = await home.limiter(0)
    await home.hass.config_entries.async_unload(limiter.entry.entry_id)
    damaged = hass_storage[file_of(limiter)] = hass_storage[file_of(limiter)] | damage
    await limiter.restart()
    assert (totals(limiter), limiter.state("active_export_limit")) == ([0, 0, 0, 0], "0")
    assert [file["data"] for key, file in hass_storage.items() if ".aside." in key] == [
        damaged["data"]
    ]
    await asyncio.sleep(SHOWN)
    assert limiter.number("curtailed_time") > 0


@pytest.mark.parametrize(("value", "unit"), [(1.6, "kW"), (800, "W/m²"), (254, "BTU/(h⋅ft²)")])
async def test_a_reference_tells_what_is_lost_once_it_is_calibrated(home, value, unit):
    def lost():
        return limiter.state("spare_power"), limiter.state("curtailed_energy")

    await home.install(Sun2000())
    home.show(value, REFERENCE, unit)
    limiter = await home.limiter(0, advanced={"reference": REFERENCE})
    assert lost() == ("unknown", "unknown")
    await limiter.call("press", "remove_export_limit")
    await asyncio.sleep(780)
    assert lost() == ("0", "0.0")

    home.show(value, REFERENCE, unit)
    await limiter.restart()
    await limiter.set("export_limit", 0)
    await asyncio.sleep(125)
    assert limiter.number("spare_power") == pytest.approx(32_000 - home.production, rel=0.02)
    assert limiter.number("curtailed_energy") == pytest.approx(0.95, rel=0.1)

    home.show("unavailable", REFERENCE, unit)
    await asyncio.sleep(5)
    assert limiter.state("spare_power") == "unknown"


async def test_a_calibration_belongs_to_its_sensor(home, hass_storage, clock):
    registry = er.async_get(home.hass)
    sensor = registry.async_get_or_create("sensor", "test", "sun", suggested_object_id="sun")
    await home.install(Sun2000())
    home.show(1000, REFERENCE)
    limiter = await home.limiter(0, advanced={"reference": REFERENCE})
    await home.hass.config_entries.async_unload(limiter.entry.entry_id)
    saved = hass_storage[file_of(limiter)]["data"]
    assert saved["reference"] == sensor.id
    saved["calibrations"] = {home.inverters[0].entry.entry_id: [[12, 30.0, 3600.0]]}
    await limiter.restart()
    await asyncio.sleep(40)
    assert limiter.number("spare_power") > 27_000

    clock.jump(3600)
    await asyncio.sleep(5)
    assert limiter.state("spare_power") == "unknown", "the reference has stopped reporting"

    home.show(1000, "sensor.other")
    await home.configure(limiter, grid_power=GRID, advanced={"reference": "sensor.other"})
    await asyncio.sleep(20)
    assert limiter.state("spare_power") == "unknown"
    await home.configure(limiter, grid_power=GRID, advanced={})
    assert not {"spare_power", "curtailed_energy"} & limiter.entities.keys()
