"""Set-up finds the large losses: inverters without a limit, standby, and stored limits."""

import asyncio
from datetime import UTC, datetime

from homeassistant.components.persistent_notification import _async_get_or_create_notifications
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.data_entry_flow import FlowResultType
import pytest

from custom_components.inverter_modbus.limiter.overnight_test import end_of_test
from simulator import CanadianSolar, ConextCL36, ConextTL, Sun2000, SunSpec
from tests.limiter.conftest import GRID
from tests.rig import Owned, dusk


async def last_page(home, **fields):
    flow_id = (await home.submit(**fields))["flow_id"]
    flow = home.hass.config_entries.flow
    return await flow.async_configure(flow_id, {"next_step_id": "stored_limits"})


async def answer(home, page, **fields):
    result = await home.hass.config_entries.flow.async_configure(page["flow_id"], fields)
    assert result["type"] is FlowResultType.CREATE_ENTRY, result
    await home.hass.async_block_till_done()
    return Owned(home.hass, result["result"])


def offers(page):
    fields = page["data_schema"].schema.items()
    return {str(key): [one["value"] for one in field.config["options"]] for key, field in fields}


def notifications(home):
    return [one["message"] for one in _async_get_or_create_notifications(home.hass).values()]


async def test_the_common_case_has_no_question(home):
    await home.install(Sun2000())
    assert (await last_page(home))["type"] is FlowResultType.CREATE_ENTRY


async def test_each_inverter_that_cannot_be_limited_is_named(home):
    assert "no inverter yet" in (await home.submit())["description_placeholders"]["reading"]
    await home.install(Sun2000(1), CanadianSolar(), Sun2000(3, serial="B"))
    entries, (fine, free, disabled) = home.hass.config_entries, home.inverters
    for owned, title in ((fine, "Roof"), (free, "<b>Shed"), (disabled, "Barn")):
        entries.async_update_entry(owned.entry, title=title)
    await entries.async_set_disabled_by(disabled.entry.entry_id, ConfigEntryDisabler.USER)
    reading = (await home.submit())["description_placeholders"]["reading"]
    assert r"\<b\>Shed cannot be limited." in reading
    assert "Barn cannot be limited just now" in reading
    assert "Roof" not in reading


async def test_what_is_known_of_each_model_is_said(home):
    capped = Sun2000(3)
    capped.set_cap(70)
    await home.install(cl36 := ConextCL36(1), tl := ConextTL(2), capped)
    page = await last_page(home)
    findings = page["description_placeholders"]["findings"]
    known = ("counts as stored, but probably is not", "counts as stored, because", "is known to")
    for inverter, phrase in zip(home.inverters, known, strict=True):
        assert f"{inverter.entry.title}: {phrase}" in findings
    doubtful = [cl36.serial, tl.serial]
    assert offers(page) == {"test_inverters": doubtful, "volatile_inverters": doubtful}


@pytest.mark.parametrize("is_kept_awake", [True, False])
async def test_standby_is_the_owners_choice_and_a_chosen_excess_is_no_repair(home, is_kept_awake):
    await home.install(device := SunSpec(make="fronius", max_power=10_000))
    await home.inverters[0].configure(scan_interval=60, volatile_limit=True)
    home.house.load, page = 500, await last_page(home)
    assert "standby under a limit below 1000 W" in page["description_placeholders"]["findings"]
    assert offers(page) == {"least_limit_inverters": [device.serial]}
    limiter = await answer(home, page, least_limit_inverters=[device.serial] * is_kept_awake)
    await limiter.set("export_limit", 0)
    await asyncio.sleep(700 if is_kept_awake else 60)
    assert device.power == (1000 if is_kept_awake else 0)
    assert "cannot_hold" not in home.rig.issues()


async def test_an_owner_who_has_set_a_least_limit_is_not_asked_again(home):
    await home.install(SunSpec(make="fronius"), volatile=True)
    result = await last_page(home, advanced={"least_limit": 10})
    assert result["type"] is FlowResultType.CREATE_ENTRY


async def night(device):
    """Let the inverter sleep for a while, and wake as it does at dawn."""
    await dusk(device)
    device.sun = 0
    await asyncio.sleep(700)
    device.reboot()
    device.sun, device.silent = 0.8, False
    await asyncio.sleep(120)


@pytest.mark.parametrize("permanent", [False, True])
async def test_the_overnight_test_shows_whether_a_limit_is_stored(home, clock, permanent):
    await home.install(device := ConextCL36(permanent=permanent))
    inverter = home.inverters[0]
    limiter = await answer(home, await last_page(home), test_inverters=[device.serial])
    await asyncio.sleep(10)
    assert device.limit == pytest.approx(0.99 * device.max_power)
    await limiter.restart()
    home.publish = None
    await night(device)
    if permanent:
        assert not notifications(home)
        await inverter.restart()
        clock.jump(24 * 3600)
        await asyncio.sleep(60)
    assert device.limit == device.max_power
    (message,) = notifications(home)
    assert ("no longer counts as stored" in message) is not permanent
    stored = limiter.attributes("limiter_status")["stored_limits"]
    assert stored == [inverter.entry.title] * permanent


async def test_a_test_that_the_owner_ends_claims_no_result(home):
    await home.install(device := ConextCL36())
    await answer(home, await last_page(home), test_inverters=[device.serial])
    await asyncio.sleep(5)
    await home.inverters[0].action("release_limit", source="overnight test")
    await asyncio.sleep(5)
    assert (device.limit, notifications(home)) == (device.max_power, [])


async def test_the_overnight_test_stays_under_the_inverters_own_cap(home):
    device = ConextCL36()
    device.set_cap(70)
    await home.install(device)
    await answer(home, await last_page(home), test_inverters=[device.serial])
    await asyncio.sleep(5)
    assert device.limit == pytest.approx(0.69 * device.max_power)


async def test_a_limiter_that_exists_can_start_the_test_while_the_inverter_is_silent(home):
    await home.install(device := ConextCL36())
    limiter, flow = await home.limiter(), home.hass.config_entries.options
    device.silent = True
    result = await flow.async_init(limiter.entry.entry_id)
    result = await flow.async_configure(result["flow_id"], {"grid_power": GRID})
    result = await home.confirm(result, flow, test_inverters=[device.serial])
    assert result["type"] is FlowResultType.CREATE_ENTRY
    await asyncio.sleep(30)
    device.silent = False
    await home.until(lambda: device.limit < device.max_power, 90)


@pytest.mark.parametrize(("utc_hour", "day"), [(16, 22), (22, 22), (3, 22), (10, 22)])
async def test_the_test_lasts_until_the_noon_after_a_whole_night(hass, freezer, utc_hour, day):
    """In San Diego these hours are forenoon, afternoon, and the dusk and night before."""
    freezer.move_to(datetime(2026, 6, 21, utc_hour, tzinfo=UTC))
    end = datetime.fromtimestamp(end_of_test(hass), UTC)
    assert (end.day, end.hour) == (day, 19)
