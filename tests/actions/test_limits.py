"""Named limits and the baseline, as an owner's automations use them."""

import asyncio

from homeassistant.core import Context
from homeassistant.exceptions import ServiceValidationError, Unauthorized
import pytest

from simulator import CanadianSolar, ConextCL36, Sun2000
from tests.rig import POLL, dusk, error_of

PERCENT = "power_limit_percent"


def percent(device):
    return round(100 * device.limit / device.max_power)


def sources(inverter):
    return inverter.attributes("limit_source")["sources"]


async def test_no_source_can_lift_anothers_limit(rig):
    device = ConextCL36()
    device.set_cap(90)
    inverter = await rig.one(device)
    assert inverter.state("limit_source") == "baseline"

    await inverter.action("set_limit", source="Grid  Operator ", percent=30)
    await inverter.action("set_limit", source="price", watts=21600)
    await inverter.set(PERCENT, 100)
    await inverter.restart()
    assert (percent(device), inverter.state("limit_source")) == (30, "grid operator")
    assert (inverter.number(PERCENT), inverter.number("active_limit")) == (90, 10800)
    assert sources(inverter) == {
        "grid operator": {"watts": 10800, "ends_at": None},
        "price": {"watts": 21600, "ends_at": None},
    }

    await inverter.action("release_limit", source="never set")
    await inverter.set(PERCENT, 45)
    assert len(device.writes) == 1
    for source, left, shown in (("GRID OPERATOR", 45, "manual"), ("manual", 60, "price")):
        await inverter.action("release_limit", source=source)
        assert (percent(device), inverter.state("limit_source")) == (left, shown)
    await inverter.action("release_limit", source="price")
    assert (percent(device), inverter.state("limit_status")) == (90, "released")


@pytest.mark.parametrize("meanwhile", ["nothing", "restart", "night", "clock", "no polling"])
async def test_a_limit_ends_by_itself(rig, clock, meanwhile):
    device = ConextCL36()
    inverter = await rig.one(device, {"scan_interval": 30})
    if meanwhile == "no polling":
        rig.hass.config_entries.async_update_entry(inverter.entry, pref_disable_polling=True)
        await inverter.restart()
    await inverter.action("set_limit", source="price", percent=0, duration="00:10:00")
    assert sources(inverter)["price"]["ends_at"].startswith("2026-06-21T20:1")

    if meanwhile == "restart":
        await inverter.restart()
    elif meanwhile == "clock":
        clock.jump(86400)
    elif meanwhile == "night":
        await dusk(device)
    await asyncio.sleep(500)
    assert percent(device) == 0

    await asyncio.sleep(110)
    device.silent, device.sun = False, 0.8
    await asyncio.sleep(45)
    assert (percent(device), inverter.state("limit_source"), sources(inverter)) == (100, "none", {})


async def test_bad_input_changes_nothing(rig):
    device = ConextCL36()
    inverter = await rig.one(device)
    for data, key in (
        ({}, "watts_or_percent"),
        ({"watts": 1, "percent": 1}, "watts_or_percent"),
        ({"watts": -1}, "out_of_range"),
        ({"watts": 36001}, "out_of_range"),
        ({"percent": 100.1}, "out_of_range"),
        ({"percent": "unavailable"}, "not_a_number"),
        ({"percent": "nan"}, "not_a_number"),
        ({"watts": True}, "not_a_number"),
        ({"percent": 5, "source": " "}, "invalid_source"),
        ({"percent": 5, "source": "x" * 65}, "invalid_source"),
        ({"percent": 5, "source": "Export_Limiter"}, "reserved_source"),
        ({"percent": 5, "source": "unavailable"}, "reserved_source"),
        ({"percent": 5, "kind": "export"}, "invalid_kind"),
        ({"percent": 5, "duration": 0}, "invalid_duration"),
        ({"percent": 5, "duration": "-01:00"}, "invalid_duration"),
        ({"percent": 5, "duration": "soon"}, "invalid_duration"),
        ({"percent": 5, "duration": {"days": 1e12}}, "invalid_duration"),
    ):
        with pytest.raises(ServiceValidationError) as raised:
            await inverter.action("set_limit", **{"source": "price"} | data)
        assert raised.value.translation_key == key, data
    assert await error_of(inverter.action("set_baseline", percent=101)) == "out_of_range"
    assert (device.writes, sources(inverter)) == ([], {})

    for n in range(32):
        await inverter.action("set_limit", source=f"source {n}", percent=100)
    call = inverter.action("set_limit", source="one more", percent=5)
    assert (await error_of(call), device.writes) == ("too_many_sources", [])


async def test_an_inverter_without_a_limit_says_so(rig):
    inverter = await rig.one(CanadianSolar())
    for name, data in (
        ("set_limit", {"source": "a", "watts": 5}),
        ("release_limit", {"source": "a"}),
        ("set_baseline", {"percent": 5}),
    ):
        assert await error_of(inverter.action(name, **data)) == "not_supported"


@pytest.mark.parametrize("family", [ConextCL36, Sun2000])
async def test_the_baseline_lasts_and_is_for_admins(rig, hass_read_only_user, family):
    device = family()
    inverter = await rig.one(device)
    with pytest.raises(Unauthorized):
        await inverter.action(
            "set_baseline", percent=70, context=Context(user_id=hass_read_only_user.id)
        )

    await inverter.action("set_baseline", percent=70)
    await inverter.action("set_limit", source="price", percent=90)
    await inverter.action("release_limit", source="price")
    await inverter.restart()
    device.reboot()
    await asyncio.sleep(POLL)
    assert (percent(device), inverter.state("limit_source")) == (70, "baseline")

    await inverter.set(PERCENT, 20)
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert percent(device) == 70
