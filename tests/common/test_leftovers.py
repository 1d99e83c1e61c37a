"""A limit whose automation is deleted or switched off, with Home Assistant's real automations."""

import asyncio
from unittest.mock import patch

from homeassistant.core import CoreState
from homeassistant.helpers import entity_registry as er, issue_registry as ir
from homeassistant.setup import async_setup_component
import pytest

from simulator import ConextCL36
from tests.library.control.field import fix

GONE, OFF = "limit_automation_gone", "limit_automation_off"
PRICE = "automation.price"
NOTICED = 35


@pytest.fixture(params=["limiter", "inverter"])
async def owned(request, home):
    if request.param == "inverter":
        return await home.rig.one(ConextCL36(), {"scan_interval": 30})
    return await home.limiter()


def set_limit(owned, source="price"):
    return {
        "action": "inverter_modbus.set_limit",
        "target": {"device_id": owned.device.id},
        "data": {"source": source, "watts": 0},
    }


def automation(*actions, **fields):
    trigger = {"trigger": "event", "event_type": "go"}
    return {"alias": "Price", "triggers": [trigger], "actions": list(actions)} | fields


async def load(hass, *automations):
    assert await async_setup_component(hass, "automation", {})
    config = {"automation": list(automations)}
    with patch("homeassistant.config.load_yaml_config_file", return_value=config):
        await hass.services.async_call("automation", "reload", blocking=True)


async def run(hass, *automations):
    await load(hass, *automations)
    hass.bus.async_fire("go")
    await asyncio.sleep(10)


async def switch(hass, service, entity_id=PRICE):
    await hass.services.async_call("automation", service, {"entity_id": entity_id}, blocking=True)


def repairs(hass):
    keys = (issue.translation_key for issue in ir.async_get(hass).issues.values())
    return sorted(key for key in keys if key in (GONE, OFF))


def sources(owned):
    return owned.attributes("limit_source")["sources"]


@pytest.mark.parametrize("fields", [{"id": "1700000000"}, {}], ids=["with_id", "plain_yaml"])
async def test_a_deleted_automations_limit_can_be_ended_in_its_repair(rig, owned, fields):
    hass = rig.hass
    nested = {"repeat": {"count": 1, "sequence": [{"delay": 2}, set_limit(owned)]}}
    await run(hass, automation(nested, **fields))
    await asyncio.sleep(NOTICED)
    assert (sources(owned)["price"]["automation"], repairs(hass)) == (PRICE, [])

    await owned.restart()
    await load(hass)
    await asyncio.sleep(NOTICED)
    assert (sources(owned)["price"]["automation"], repairs(hass)) == (None, [GONE])
    await fix(rig, GONE, "end")
    await asyncio.sleep(NOTICED)
    assert (sources(owned), repairs(hass)) == ({}, [])


async def test_a_switched_off_automations_limit_can_be_kept(rig, owned):
    hass = rig.hass
    await run(hass, automation(set_limit(owned), id="1"))
    for service, expected in (("turn_off", [OFF]), ("turn_on", []), ("turn_off", [OFF])):
        await switch(hass, service)
        await asyncio.sleep(NOTICED)
        assert repairs(hass) == expected

    await fix(rig, OFF, "keep")
    await owned.restart()
    await asyncio.sleep(NOTICED)
    assert (sources(owned), repairs(hass)) == ({"price": {"watts": 0, "ends_at": None}}, [])


async def test_a_limit_set_by_hand_or_by_a_script_never_raises_a_repair(rig, owned):
    hass = rig.hass
    scripts = {name: {"sequence": [set_limit(owned, name)]} for name in ("called", "started")}
    assert await async_setup_component(hass, "script", {"script": scripts})
    started = {"action": "script.turn_on", "target": {"entity_id": "script.started"}}
    calls = {"action": "script.called"}, started, set_limit(owned, "manual"), set_limit(owned)
    await run(hass, automation(*calls, id="1"))
    await owned.action("set_limit", source="by hand", watts=0)
    assert len(sources(owned)) == 5
    assert [name for name, limit in sources(owned).items() if "automation" in limit] == ["price"]

    await owned.action("set_limit", source="price", watts=0)
    await load(hass)
    await asyncio.sleep(NOTICED)
    assert repairs(hass) == []


async def test_a_reload_a_new_entity_id_and_a_slow_start_raise_no_repair(home):
    hass, limiter = home.hass, await home.limiter()
    price = automation(set_limit(limiter), id="1", mode="restart")
    await run(hass, price)
    er.async_get(hass).async_update_entity(PRICE, new_entity_id="automation.tariff")
    await asyncio.sleep(NOTICED)
    assert (sources(limiter)["price"]["automation"], repairs(hass)) == ("automation.tariff", [])

    for state, seconds in ((CoreState.running, 8), (CoreState.starting, 120)):
        await load(hass)
        hass.set_state(state)
        for _ in range(seconds):
            await asyncio.sleep(1)
            assert repairs(hass) == []
        hass.set_state(CoreState.running)
        await load(hass, price)
        await asyncio.sleep(NOTICED)


async def test_automations_without_an_id_are_told_apart(home):
    hass, limiter = home.hass, await home.limiter()
    names = "price", "grid"
    await run(hass, *(automation({"delay": 1}, set_limit(limiter, n), alias=n) for n in names))
    assert [sources(limiter)[n]["automation"] for n in names] == [PRICE, "automation.grid"]


async def test_a_name_stays_text_in_its_repair(home):
    hass, limiter = home.hass, await home.limiter()
    await run(hass, automation(set_limit(limiter, "low_price _a_ <b>"), id="1"))
    await load(hass)
    await asyncio.sleep(NOTICED)
    (issue,) = (one for one in ir.async_get(hass).issues.values() if one.translation_key == GONE)
    assert issue.translation_placeholders["source"] == r"low_price \_a\_ \<b\>"


async def test_each_limit_has_a_repair_and_another_automation_can_take_it_over(home):
    hass, limiter = home.hass, await home.limiter()
    await run(hass, automation(set_limit(limiter), set_limit(limiter, "grid"), id="1"))
    await load(hass)
    await asyncio.sleep(NOTICED)
    assert repairs(hass) == [GONE, GONE]
    await run(hass, automation(set_limit(limiter), id="2"))
    assert repairs(hass) == [GONE]
