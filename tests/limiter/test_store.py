"""The limiter's saved state: what 0.1.0 wrote, and files that cannot be used."""

import asyncio
from copy import deepcopy
import json
from unittest.mock import patch

from homeassistant.helpers.storage import Store
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import ConextTL, Sun2000
from tests.limiter.conftest import GRID, RELEASED
from tests.limiter.test_entry import store_key
from tests.rig import Owned

REQUEST = {"value": 3000.0, "ends_at": None, "made_at": 0.0}
VERSION_2 = {"enabled": True, "export": {"manual": REQUEST}, "production": {}}
VERSION_3 = VERSION_2 | {"export": {"manual": {"value": 3000.0, "ends_at": None, "set_by": None}}}


@pytest.mark.parametrize(
    ("changes", "status", "export"),
    [
        ({}, "limiting", VERSION_3["export"]),
        ({"enabled": False}, "off", VERSION_3["export"]),
        ({"export_limit": None}, "no_limit", {}),
    ],
)
async def test_the_file_of_0_1_0_is_migrated(home, hass_storage, changes, status, export):
    await home.install(ConextTL())
    limiter = await home.limiter()
    file = json.loads((RELEASED / "store.json").read_text())
    file["data"] |= changes
    hass_storage[store_key(limiter)] = file
    await limiter.restart()
    await asyncio.sleep(30)
    assert limiter.state("limiter_status") == status
    assert home.holds(3000 if status == "limiting" else 14_000)
    migrated = hass_storage[store_key(limiter)]
    assert migrated["version"] == 3
    assert migrated["data"] == VERSION_3 | {"enabled": status != "off", "export": export}


@pytest.mark.parametrize(
    "damage",
    [
        {"version": 1, "data": {"enabled": False, "export_limit": -1}},
        {"version": 1, "data": {"enabled": "no", "export_limit": 0}},
        {"data": []},
        {"data": VERSION_2 | {"export": {"manual": REQUEST | {"value": "3000"}}}},
        {"data": VERSION_2 | {"production": {"manual": REQUEST | {"value": -1}}}},
        {"minor_version": 99},
        {"version": 99},
    ],
)
async def test_an_unusable_file_causes_no_write_and_is_never_overwritten(
    home, hass_storage, damage
):
    await home.install(ConextTL())
    limiter = await home.limiter(3000)
    writes = home.writes
    hass_storage[store_key(limiter)] |= damage
    found = deepcopy(hass_storage[store_key(limiter)])
    await limiter.restart()
    await asyncio.sleep(20)
    assert (limiter.state("limiter_status"), home.writes) == ("no_limit", writes)
    assert (home.rig.issues(), hass_storage[store_key(limiter)]) == ({"limiter_limits_lost"}, found)

    await limiter.set("export_limit", 1000)
    await limiter.restart()
    await asyncio.sleep(20)
    assert home.holds(1000)
    (aside,) = (file for key, file in hass_storage.items() if ".aside." in key)
    assert (home.rig.issues(), aside | {"key": found["key"]}) == (set(), found)


async def test_a_newer_release_finds_its_file_unchanged_until_a_limit_is_set(home, hass_storage):
    limiter = await home.limiter()
    keys = store_key(limiter), f"{store_key(limiter)}.spare"
    hass_storage.update({key: {"version": 99, "data": {}} for key in keys})
    await limiter.restart()
    await limiter.restart()
    assert [hass_storage[key]["version"] for key in keys] == [99, 99]


async def test_the_spare_file_of_0_2_0_takes_the_place_of_the_unusable_one(home, hass_storage):
    limiter = await home.limiter()
    key = store_key(limiter)
    hass_storage[key] = {"version": 2, "data": []}
    hass_storage[f"{key}.spare"] = {"version": 2, "minor_version": 1, "data": VERSION_2}
    await limiter.restart()
    assert limiter.number("export_limit") == 3000
    assert (hass_storage[key]["data"], f"{key}.spare" in hass_storage) == (VERSION_3, False)
    assert [file["data"] for name, file in hass_storage.items() if ".aside." in name] == [[]]


async def test_a_missing_file_leaves_the_shares_until_the_owner_decides(home, hass_storage):
    await home.install(device := ConextTL())
    limiter = await home.limiter(3000)
    del hass_storage[store_key(limiter)]
    await limiter.restart()
    await asyncio.sleep(20)
    assert home.holds(3000)
    assert home.rig.issues() == {"limiter_limits_lost"}
    await limiter.call("press", "remove_export_limit")
    assert (home.rig.issues(), device.limit) == (set(), device.max_power)


async def test_a_limiter_of_0_1_0_keeps_its_range_until_the_owner_widens_it(home):
    """Owners' templates take the maximum for the installed power, and the minimum for zero."""
    await home.install(Sun2000())
    options = {"grid_power": GRID, "grid_sign": "import_positive"}
    entry = MockConfigEntry(domain=DOMAIN, data={"type": "export_limiter"}, options=options)
    entry.add_to_hass(home.hass)
    await home.hass.config_entries.async_setup(entry.entry_id)
    limiter = Owned(home.hass, entry)
    await limiter.set("export_limit", 0.6 * limiter.attributes("export_limit")["max"])
    await asyncio.sleep(15)
    assert home.holds(24_000)
    await home.configure(limiter, grid_power=GRID, advanced={"margin": 100})
    assert [limiter.attributes("export_limit")[end] for end in ("min", "max")] == [0, 40_000]

    await home.configure(limiter, grid_power=GRID, advanced={"narrow_range": False})
    await limiter.set("export_limit", 45_000)
    await limiter.set("export_limit", -500)
    assert limiter.number("export_limit") == -500


@pytest.mark.parametrize("is_missing", [True, False])
async def test_an_automation_does_not_hide_that_limits_were_lost(home, hass_storage, is_missing):
    await home.install(ConextTL())
    limiter = await home.limiter(3000)
    hass_storage[store_key(limiter)]["version"] = 99
    if is_missing:
        del hass_storage[store_key(limiter)]
    await limiter.restart()
    await limiter.call("turn_on", "export_limiter")
    await asyncio.sleep(5)
    assert (home.holds(3000), home.rig.issues()) == (True, {"limiter_limits_lost"})

    await limiter.action("set_limit", source="share", percent=60)
    await limiter.restart()
    assert home.rig.issues() == {"limiter_limits_lost"}
    await limiter.set("export_limit", 3000)
    await limiter.restart()
    assert home.rig.issues() == set()


async def test_a_call_that_is_cancelled_on_a_slow_disk_is_still_saved(home):
    """An automation in restart mode cancels the call that it is making."""
    limiter = await home.limiter()
    write = Store._async_write_data

    async def write_slowly(*args):
        await asyncio.sleep(1)
        await write(*args)

    with patch.object(Store, "_async_write_data", write_slowly):
        first, second = (
            asyncio.create_task(limiter.action("set_limit", source=source, watts=0))
            for source in ("price", "operator")
        )
        await asyncio.sleep(0.5)
        second.cancel()
        await asyncio.wait([first, second])
        await limiter.restart()
    assert set(limiter.attributes("limit_source")["sources"]) == {"price", "operator"}
