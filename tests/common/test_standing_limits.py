"""An owner reads each standing limit on the device page, and ends it there."""

import asyncio

from homeassistant.components.recorder.db_schema import StateAttributes
from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import Context, callback
from homeassistant.helpers import entity_registry as er
from homeassistant.util import dt as dt_util
from pytest_homeassistant_custom_component.common import async_capture_events

from simulator import CanadianSolar, ConextCL36, ConextTL
from tests.rig import error_of

LIST, END = "standing_limits", "end_limit"


def choices(owned):
    return owned.attributes(END)["options"][1:]


async def test_a_leftover_limit_is_listed_and_ended_and_the_owners_own_stays(home):
    await home.install(ConextTL())
    limiter = await home.limiter(3000)
    await limiter.action("set_limit", source="price", watts=0)
    await limiter.action("set_limit", source="price", watts=9000, kind="production")
    await asyncio.sleep(20)
    listed = ["price: export 0 W", "Set by hand: export 3000 W", "price: production 9000 W"]
    assert (limiter.state(LIST), choices(limiter)) == (" · ".join(listed), listed)
    assert home.holds(0)

    await limiter.call("select_option", END, option=listed[0])
    await asyncio.sleep(30)
    assert (choices(limiter), limiter.state(END), home.holds(3000)) == (listed[1:], "none", True)
    # The limiter's share is named on the inverter's page, and is not for anyone to end there.
    assert (home.inverters[0].state(LIST), choices(home.inverters[0])) == ("Export limiter", [])


async def test_an_end_is_given_in_local_time_and_the_language_of_the_home(rig):
    """It is 13:00 in the test home, and 20:00 in UTC."""
    inverter = await rig.one(ConextCL36())
    assert (inverter.state(LIST), choices(inverter)) == ("none", [])
    await inverter.action("set_limit", source="Price", watts=0, duration="01:30:00")
    await inverter.action("set_limit", source="holiday", percent=50, duration={"days": 3})
    assert choices(inverter) == [
        "price: 0 W until 14:30",
        "holiday: 18000 W until 2026-06-24 13:00",
    ]

    await rig.hass.config.async_update(language="de", time_zone="Europe/Berlin")
    await asyncio.sleep(1)
    await inverter.set("power_limit", 20_000)
    assert inverter.state(LIST) == (
        "price: 0 W bis 23:30 · holiday: 18000 W bis 24.06.2026 22:00 · Von Hand gesetzt: 20000 W"
    )


async def test_a_limiter_that_is_off_says_that_its_limits_do_not_hold(home):
    limiter = await home.limiter()
    await limiter.set("export_limit", 0)
    await limiter.call("turn_off", "export_limiter")
    assert limiter.state(LIST) == "Switched off, so not in force · Set by hand: export 0 W"
    await limiter.call("select_option", END, option="Set by hand: export 0 W")
    assert limiter.state(LIST) == "none"


async def test_a_raise_that_waits_for_the_budget_says_when_it_comes(rig):
    inverter = await rig.one(device := ConextCL36(), {"scan_interval": 30})
    for watts in (3600, 7200) * 5 + (3600, 18_000):
        await inverter.set("power_limit", watts)
    remark, own = inverter.state(LIST).split(" · ")
    assert (own, device.limit) == ("Set by hand: 18000 W", 3600)
    while device.limit == 3600:
        await asyncio.sleep(2)
    assert remark == f"Higher limit waits until {dt_util.now():%H:%M}"
    await asyncio.sleep(5)
    assert inverter.state(LIST) == own


async def test_a_limit_is_ended_while_its_inverter_is_silent(rig):
    inverter = await rig.one(device := ConextCL36())
    await inverter.action("set_limit", source="price", watts=0)
    device.silent = True
    await inverter.call("select_option", END, option="price: 0 W")
    assert inverter.state(LIST) == "none"
    device.silent = False
    await asyncio.sleep(60)
    assert device.limit == device.max_power


async def test_only_an_administrator_ends_a_limit(home, hass_admin_user):
    limiter = await home.limiter()
    await limiter.action("set_limit", source="price", watts=0)
    lodger = await home.hass.auth.async_create_user("Lodger", group_ids=["system-users"])

    def end_as(user):
        data = {"entity_id": limiter.id(END), "option": "price: export 0 W"}
        context = Context(user_id=user.id)
        return home.hass.services.async_call("select", "select_option", data, True, context)

    assert await error_of(end_as(lodger)) == "only_administrators"
    assert limiter.state(LIST) == "price: export 0 W"
    await end_as(hass_admin_user)
    assert limiter.state(LIST) == "none"


async def test_more_limits_than_a_state_holds_are_counted_and_can_all_be_ended(home):
    limiter = await home.limiter()
    for n in range(32):
        await limiter.action("set_limit", source=f"{{{n}}} *{'x' * 55}", watts=n)
    assert limiter.state(LIST).startswith(f"{{0}} *{'x' * 55}: export 0 W · ")
    assert limiter.state(LIST).endswith(" · and 29 more")
    for option in choices(limiter):
        await limiter.call("select_option", END, option=option)
    assert limiter.state(LIST) == "none"


async def test_a_limit_that_keeps_moving_costs_a_state_a_minute_and_no_registry_entry(home):
    limiter = await home.limiter()
    registry_changes = async_capture_events(home.hass, er.EVENT_ENTITY_REGISTRY_UPDATED)
    ours, written = {limiter.id(LIST), limiter.id(END)}, []

    @callback
    def note(event):
        if event.data["entity_id"] in ours:
            written.append(event)

    home.hass.bus.async_listen(EVENT_STATE_CHANGED, note)
    for watts in range(36):
        await limiter.action("set_limit", source="surplus", watts=watts, duration=3600)
        await asyncio.sleep(5)
    await asyncio.sleep(60)
    assert limiter.state(LIST) == "surplus: export 35 W until 14:02"
    assert len(written) == 2 * 5
    await limiter.action("release_limit", source="surplus")
    assert (limiter.state(LIST), registry_changes) == ("none", [])


async def test_a_renewed_limit_gives_the_recorder_no_new_attributes(home):
    await home.install(ConextCL36())
    for owned in (home.inverters[0], await home.limiter()):
        changes = async_capture_events(home.hass, EVENT_STATE_CHANGED)
        for _ in range(3):
            await owned.action("set_limit", source="price", watts=9000, duration=600)
            await asyncio.sleep(70)
        for key in ("limit_source", END):
            ours = [change for change in changes if change.data["entity_id"] == owned.id(key)]
            kept = {StateAttributes.shared_attrs_bytes_from_event(one, None) for one in ours}
            assert (len(ours) >= 3, len(kept)) == (True, 1)


async def test_an_inverter_without_a_limit_lists_none(rig):
    inverter = await rig.one(CanadianSolar())
    assert not {LIST, END} & inverter.entities.keys()
