"""A blueprint's limit matches the present state, whatever its automation has missed."""

import asyncio
import json

from homeassistant.components import persistent_notification
from homeassistant.core import CoreState
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from devtools.hass import INTEGRATION
from simulator import Sun2000
from tests.library.control.field import fix

from .conftest import CONTACTS, limits, switch_automations

INPUT = "sensor.input"
#: Each blueprint's inputs, the state of `INPUT` that asks for a limit, its watts, and its end.
CASES = {
    "negative_price": ({"price": INPUT}, "-1", 0, "1"),
    "ripple_control": ({"contact_30": INPUT, "kind": "export"}, "on", 12_000, "off"),
    "share_of_installed_power": ({}, "any", 24_000, None),
}


class Case:
    def __init__(self, home, automate, limiter, name):
        self.home, self._automate, self.limiter, self.name = home, automate, limiter, name
        self._inputs, self.low, self.watts, self.high = CASES[name]

    def automate(self, **inputs):
        inputs = {"export_limit": self.limiter.id("export_limit"), **self._inputs, **inputs}
        return self._automate(self.name, **inputs)

    async def show(self, state, seconds=6):
        self.home.hass.states.async_set(INPUT, state)
        await asyncio.sleep(seconds)


@pytest.fixture(params=CASES)
async def case(request, home, automate):
    await home.install(Sun2000())
    case = Case(home, automate, await home.limiter(), request.param)
    await case.show(case.low, 0)
    return case


def fail_calls(hass, name, seconds):
    """Let an action fail for a while, as it does when a disk is full or an entry reloads."""
    real, until = hass.services.async_services_for_domain(DOMAIN)[name], hass.loop.time() + seconds

    async def action(call):
        if hass.loop.time() < until:
            raise HomeAssistantError("Not now")
        return await real.job.target(call)

    hass.services.async_register(DOMAIN, name, action, real.schema, real.supports_response)


def test_the_blueprints_share_one_way_to_put_limits_in_place():
    def step(name):
        text = (INTEGRATION / "blueprints" / f"{name}.yaml").read_text()
        return " ".join(text[text.index("# This step is") : text.index("else 30 }}")].split())

    assert len({step(name) for name in CASES}) == 1


async def test_switching_it_on_catches_up(case):
    await case.automate()
    await switch_automations(case.home, "off")
    await case.limiter.action("release_limit", source=case.name)
    await switch_automations(case.home, "on")
    await asyncio.sleep(6)
    assert limits(case.limiter) == {case.name: case.watts}
    if case.high:
        await switch_automations(case.home, "off")
        await case.show(case.high)
        assert limits(case.limiter) == {case.name: case.watts}
        await switch_automations(case.home, "on")
        await asyncio.sleep(6)
        assert limits(case.limiter) == {}


async def test_it_acts_when_home_assistant_starts(case):
    case.home.hass.set_state(CoreState.not_running)
    await case.automate()
    assert limits(case.limiter) == {}
    await case.home.hass.async_start()
    await asyncio.sleep(6)
    assert limits(case.limiter) == {case.name: case.watts}


async def test_an_edit_leaves_nothing_behind(case):
    await case.automate()
    await case.automate(replace_last=True, source=" New  Name")
    assert limits(case.limiter) == {"new name": case.watts}
    inverter = case.home.inverters[0]
    await case.automate(replace_last=True, export_limit=inverter.id("power_limit"))
    assert (limits(case.limiter), limits(inverter)) == ({}, {case.name: case.watts})


async def test_a_failed_call_is_made_again_and_the_old_limit_stands_meanwhile(case):
    await case.automate()
    fail_calls(case.home.hass, "set_limit", 20)
    fail_calls(case.home.hass, "release_limit", 80)
    await case.automate(replace_last=True, source="new")
    assert limits(case.limiter) == {case.name: case.watts}
    await asyncio.sleep(115)
    assert limits(case.limiter) == {"new": case.watts}
    assert case.home.hass.states.get("automation.number_1").attributes["current"] == 0


async def test_two_automations_from_one_blueprint_do_not_undo_each_other(home, automate):
    await home.install(Sun2000())
    case = Case(home, automate, limiter := await home.limiter(), "negative_price")
    await limiter.action("set_limit", source="other", watts=30_000)
    await case.show("1")
    await case.automate(threshold=0)
    await case.automate(threshold=-5)
    for price, count in (("-9", 2), ("-1", 1), ("-2", 1), ("-9", 2), ("1", 0)):
        await case.show(price)
        assert sorted(limits(limiter).values()) == [0] * count + [30_000]
    await case.automate(normal_limit=7000)
    await case.automate(normal_limit=9000)
    assert limits(limiter) == {
        "other": 30_000,
        "negative_price": 7000,
        "negative_price number_4": 9000,
    }


async def test_a_twin_leaves_the_limit_of_a_broken_automation_alone(home, automate, tmp_path):
    async def reload():
        await home.hass.services.async_call("automation", "reload", blocking=True)
        await asyncio.sleep(25)

    await home.install(Sun2000())
    case = Case(home, automate, limiter := await home.limiter(), "share_of_installed_power")
    await case.automate(share=30)
    await case.automate(share=70)
    before, file = limits(limiter), tmp_path / "configuration.yaml"
    config = json.loads(file.read_text())
    del config["automation"][0]["use_blueprint"]["input"]["export_limit"]
    file.write_text(json.dumps(config))
    await reload()
    await reload()
    assert limits(limiter) == before
    await fix(home.rig, "limit_automation_gone", "keep")
    await reload()
    assert sorted(limits(limiter).values()) == [12_000, 28_000]


async def test_the_owner_hears_of_a_number_that_has_got_another_entity_id(case):
    hass, old, notices = case.home.hass, case.limiter.id("export_limit"), {}
    assert await async_setup_component(hass, "persistent_notification", {})
    persistent_notification.async_register_callback(hass, lambda _, new: notices.update(new))
    await case.automate()
    er.async_get(hass).async_update_entity(old, new_entity_id="number.renamed")
    await asyncio.sleep(1)
    await hass.services.async_call("automation", "reload", blocking=True)
    await asyncio.sleep(65)
    assert old in notices["automation.number_1"]["message"]
    assert limits(case.limiter) == {case.name: case.watts}


async def test_a_disabled_limit_source_does_not_keep_a_limit_from_ending(home, automate):
    await home.install(Sun2000())
    case = Case(home, automate, limiter := await home.limiter(), "negative_price")
    disabled_by = er.RegistryEntryDisabler.USER
    er.async_get(home.hass).async_update_entity(limiter.id("limit_source"), disabled_by=disabled_by)
    await case.show(case.low, 40)
    await case.automate()
    assert home.holds(0)
    await case.show(case.high, 15)
    assert home.production == 32_000


@pytest.mark.parametrize("seconds", [6, 600])
async def test_a_step_that_comes_while_the_inverter_is_silent_is_delivered(home, automate, seconds):
    await home.install(device := Sun2000())
    home.tick = 60
    home.hass.states.async_set(contact := CONTACTS["contact_30"], "off")
    number = home.inverters[0].id("power_limit")
    await automate("ripple_control", export_limit=number, contact_30=contact)
    device.silent = True
    home.hass.states.async_set(contact, "on")
    await asyncio.sleep(seconds)
    assert limits(home.inverters[0]) == {"ripple_control": 12_000}
    device.silent = False
    await asyncio.sleep(90)
    assert device.power == 12_000


async def test_a_pulse_that_comes_while_the_limiter_reloads_is_not_lost(home, automate):
    await home.install(Sun2000())
    limiter = await home.limiter()
    for contact in CONTACTS.values():
        home.hass.states.async_set(contact, "off")
    await automate("ripple_control", export_limit=limiter.id("export_limit"), **CONTACTS)
    await home.hass.config_entries.async_unload(limiter.entry.entry_id)
    for state in ("on", "off"):
        home.hass.states.async_set(CONTACTS["contact_30"], state)
        await asyncio.sleep(1)
    await home.hass.config_entries.async_setup(limiter.entry.entry_id)
    await asyncio.sleep(10)
    assert limits(limiter, "production_sources") == {"ripple_control": 12_000}
