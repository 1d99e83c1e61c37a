"""Installing the blueprints, and each one run as an automation against simulated inverters."""

import asyncio
from datetime import timedelta
import json
import shutil

from homeassistant.components import persistent_notification
from homeassistant.core import CoreState
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from devtools.hass import INTEGRATION
from simulator import ConextCL36, Sun2000
from tests.limiter.conftest import RELEASED
from tests.rig import error_of

SHIPPED = {path.name: path.read_text() for path in (INTEGRATION / "blueprints").glob("*.yaml")}
#: What release 0.2.0 shipped. Never edit these files.
RELEASED_0_2_0 = RELEASED.with_name("release_0_2_0")
CONTACTS = {f"contact_{step}": f"binary_sensor.step_{step}" for step in (100, 60, 30, 0)}


@pytest.fixture
def folder(home, tmp_path):
    """Where Home Assistant looks for our blueprints."""
    home.hass.config.config_dir = str(tmp_path)
    return tmp_path / "blueprints" / "automation" / DOMAIN


def install(home, **fields):
    return home.hass.services.async_call(DOMAIN, "install_blueprints", fields, blocking=True)


@pytest.fixture
async def automate(home, folder, tmp_path):
    """Add an automation from a blueprint, as the editor does: save it and reload."""
    automations = []

    async def automate(name, *, replace_last=False, **inputs):
        assert await async_setup_component(home.hass, "automation", {})
        if replace_last:
            automations.pop()
        automations.append({"use_blueprint": {"path": f"{DOMAIN}/{name}.yaml", "input": inputs}})
        (tmp_path / "configuration.yaml").write_text(json.dumps({"automation": automations}))
        if not folder.exists():
            await install(home)
        await home.hass.services.async_call("automation", "reload", blocking=True)
        await asyncio.sleep(15)

    yield automate
    await home.hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, True)


def limits(limiter, attribute="sources"):
    sources = limiter.attributes("limit_source")[attribute]
    return {name: source["watts"] for name, source in sources.items()}


async def test_blueprints_are_installed_on_request_and_an_edited_one_is_kept(home, folder):
    limiter = await home.limiter()
    assert not folder.exists()
    await limiter.call("press", "install_blueprints")
    assert {path.name: path.read_text() for path in folder.iterdir()} == SHIPPED

    edited = folder / "negative_price.yaml"
    edited.write_text("mine")
    (folder / "ripple_control.yaml").unlink()
    assert await error_of(limiter.call("press", "install_blueprints")) == "blueprints_edited"
    assert (edited.read_text(), (folder / "ripple_control.yaml").exists()) == ("mine", True)

    await install(home, overwrite=True)
    assert edited.read_text() == SHIPPED[edited.name]
    assert [path.read_text() for path in folder.glob("*.bak")] == ["mine"]


async def test_a_folder_that_cannot_be_written_is_reported(home, folder):
    await home.limiter()
    folder.parent.mkdir(parents=True)
    folder.write_text("a file is in the way")
    assert await error_of(install(home)) == "blueprints_not_written"


async def test_the_blueprints_of_0_1_0_keep_working_and_can_be_updated(home, automate, folder):
    await home.install(Sun2000())
    limiter = await home.limiter()
    shutil.copytree(RELEASED, folder)
    await automate("share_of_installed_power", export_limit=limiter.id("export_limit"))
    assert (limits(limiter), home.rig.issues()) == ({"manual": 24_000}, {"blueprint_outdated"})
    await limiter.restart()
    await asyncio.sleep(5)
    assert limits(limiter) == {"manual": 24_000}

    await limiter.call("press", "install_blueprints")
    await asyncio.sleep(5)
    assert limits(limiter) == {"manual": 24_000, "share_of_installed_power": 24_000}
    assert limiter.attributes("export_limit")["max"] > 40_000
    assert not home.rig.issues()


async def test_the_blueprints_of_0_2_0_keep_working_and_can_be_updated(home, automate, folder):
    await home.install(Sun2000())
    limiter = await home.limiter()
    shutil.copytree(RELEASED_0_2_0, folder)
    home.show(-0.01, "sensor.price", "EUR/kWh")
    home.hass.states.async_set(contact := CONTACTS["contact_30"], "on")
    number = {"export_limit": limiter.id("export_limit")}
    await automate("negative_price", price="sensor.price", **number)
    await automate("share_of_installed_power", **number)
    await automate("ripple_control", contact_30=contact, **number)
    await automate("alarm_notification", alarms=[home.inverters[0].id("alarm")])

    for _ in ("as released", "updated"):
        assert limits(limiter) == {"negative_price": 0, "share_of_installed_power": 24_000}
        assert limits(limiter, "production_sources") == {"ripple_control": 12_000}
        assert [state.state for state in home.hass.states.async_all("automation")] == ["on"] * 4
        await install(home)
        await asyncio.sleep(15)
    assert {path.name: path.read_text() for path in folder.iterdir()} == SHIPPED


@pytest.mark.parametrize("release", [RELEASED, RELEASED_0_2_0], ids=lambda path: path.name)
async def test_a_released_blueprint_is_not_taken_for_an_edited_one(home, folder, release):
    await home.limiter()
    shutil.copytree(release, folder, ignore=shutil.ignore_patterns("*.json"))
    await install(home)
    assert {path.name: path.read_text() for path in folder.iterdir()} == SHIPPED


@pytest.mark.parametrize(("inputs", "normal"), [({}, None), ({"normal_limit": 9000}, 9000)])
async def test_no_export_while_the_price_is_negative(home, automate, inputs, normal):
    await home.install(Sun2000())
    limiter = await home.limiter()
    home.show(-0.01, "sensor.price", "EUR/kWh")
    number = limiter.id("export_limit")
    await automate("negative_price", price="sensor.price", export_limit=number, **inputs)
    assert home.holds(0)
    for price, limit in (("unavailable", 0), (0, normal), ("unknown", normal), (-0.2, 0)):
        home.show(price, "sensor.price", "EUR/kWh")
        await asyncio.sleep(15)
        assert limits(limiter).get("negative_price") == limit
        assert home.holds(30_000 if limit is None else limit)


@pytest.mark.parametrize(
    ("inputs", "one", "two"),
    [({}, 24_000, 45_600), ({"installed_power": 70.5, "share": 70}, 49_350, 49_350)],
)
async def test_a_fixed_share_of_the_installed_power(home, automate, inputs, one, two):
    await home.install(Sun2000())
    limiter = await home.limiter()
    await automate("share_of_installed_power", export_limit=limiter.id("export_limit"), **inputs)
    assert limits(limiter) == {"share_of_installed_power": one}
    await home.install(ConextCL36(), volatile=True)
    await asyncio.sleep(40)
    assert limits(limiter) == {"share_of_installed_power": two}
    assert home.holds(two)


async def test_the_blueprints_combine(home, automate):
    await home.install(Sun2000())
    limiter = await home.limiter()
    home.show(-0.01, "sensor.price", "EUR/kWh")
    number = limiter.id("export_limit")
    await automate("negative_price", price="sensor.price", export_limit=number)
    await automate("share_of_installed_power", export_limit=number)
    assert home.holds(0)
    home.show(0.08, "sensor.price", "EUR/kWh")
    await asyncio.sleep(15)
    assert (limiter.state("limit_source"), home.holds(24_000)) == ("share_of_installed_power", True)


@pytest.mark.parametrize(("has_contact_100", "all_open"), [(False, None), (True, 12_000)])
async def test_ripple_control_contacts(home, automate, has_contact_100, all_open):
    async def switch(on=(), unavailable=(), seconds=5):
        for step, entity_id in zip((100, 60, 30, 0), CONTACTS.values(), strict=True):
            state = "on" if step in on else "unavailable" if step in unavailable else "off"
            home.hass.states.async_set(entity_id, state)
        await asyncio.sleep(seconds)
        return limits(limiter, "production_sources").get("ripple_control")

    await home.install(device := Sun2000())
    limiter = await home.limiter(grid_power=None)
    await switch([60])
    contacts = {k: v for k, v in CONTACTS.items() if has_contact_100 or k != "contact_100"}
    await automate("ripple_control", export_limit=limiter.id("export_limit"), **contacts)
    assert device.power == 24_000
    assert await switch(seconds=1) == 24_000
    assert await switch([60, 0]) == 0
    assert await switch([60], unavailable=[0]) == 0
    assert await switch([100], unavailable=[30]) == 0
    assert await switch([60]) == 24_000
    assert await switch([30], unavailable=[0]) == 12_000
    assert await switch() == all_open
    assert await switch([100]) is None
    assert device.power == 32_000


@pytest.mark.parametrize("key", ["production_limit", "power_limit"])
async def test_the_blueprints_work_with_every_number_that_their_picker_offers(home, automate, key):
    await home.install(device := Sun2000())
    limiter = await home.limiter()
    number = (limiter if key in limiter.entities else home.inverters[0]).id(key)
    await automate("share_of_installed_power", export_limit=number)
    assert home.holds(24_000 if key in limiter.entities else 22_000)
    contact = CONTACTS["contact_30"]
    home.hass.states.async_set(contact, "on")
    await automate("ripple_control", export_limit=number, contact_30=contact)
    assert device.power == 12_000
    home.hass.states.async_set(contact, "unavailable")
    await asyncio.sleep(5)
    assert device.power == 12_000


@pytest.mark.parametrize(
    ("name", "inputs", "low", "high"),
    [
        ("negative_price", {"price": "sensor.x", "normal_limit": 50_000}, "-1", "1"),
        ("ripple_control", {"contact_0": "switch.x", "contact_60": "switch.y"}, "on", "off"),
    ],
)
async def test_a_limit_above_an_inverters_power_lifts_the_last_one(
    home, automate, name, inputs, low, high
):
    await home.install(device := Sun2000())
    entity_id = next(iter(inputs.values()))
    home.hass.states.async_set(entity_id, low)
    home.hass.states.async_set("switch.y", "on")
    panels = {"installed_power": 70} if name == "ripple_control" else {}
    await automate(name, export_limit=home.inverters[0].id("power_limit"), **inputs, **panels)
    assert device.power == 0
    home.hass.states.async_set(entity_id, high)
    await asyncio.sleep(15)
    assert device.power == 32_000


async def test_a_share_above_an_inverters_power_lifts_the_last_one(home, automate):
    await home.install(device := Sun2000())
    inputs = {"export_limit": home.inverters[0].id("power_limit"), "installed_power": 50}
    await automate("share_of_installed_power", share=60, **inputs)
    assert device.power == 30_000
    await automate("share_of_installed_power", replace_last=True, share=90, **inputs)
    assert device.power == 32_000


async def test_ripple_control_leaves_no_limit_behind_when_its_kind_is_changed(home, automate):
    await home.install(Sun2000())
    limiter = await home.limiter()
    home.hass.states.async_set(contact := CONTACTS["contact_30"], "on")
    inputs = {"export_limit": limiter.id("export_limit"), "contact_30": contact}
    await automate("ripple_control", **inputs)
    await automate("ripple_control", replace_last=True, kind="export", **inputs)
    assert limits(limiter) == {"ripple_control": 12_000}
    assert limits(limiter, "production_sources") == {}


async def test_ripple_control_contacts_that_close_for_a_moment_only(home, automate):
    await home.install(device := Sun2000())
    limiter = await home.limiter(grid_power=None)
    for entity_id in CONTACTS.values():
        home.hass.states.async_set(entity_id, "off")
    await automate("ripple_control", export_limit=limiter.id("export_limit"), **CONTACTS)
    for contact, power in (("contact_30", 12_000), ("contact_100", 32_000)):
        for state, seconds in (("on", 1), ("off", 5)):
            home.hass.states.async_set(CONTACTS[contact], state)
            await asyncio.sleep(seconds)
        assert device.power == power


@pytest.fixture
async def notes(home):
    notes = []
    persistent_notification.async_register_callback(
        home.hass, lambda kind, added: notes.extend(added.values())
    )
    assert await async_setup_component(home.hass, "persistent_notification", {})
    home.tick = 60
    return notes


async def test_each_alarm_is_notified_once(home, automate, notes):
    await home.install(device := Sun2000())
    inverter = home.inverters[0]
    await automate("alarm_notification", alarms=[inverter.id("alarm")])
    device.set_alarm(50001, 3)
    device.set_alarm(50000, 10)
    await asyncio.sleep(70)
    problem = inverter.attributes("problem")
    await inverter.restart()
    await asyncio.sleep(70)
    device.clear_alarms()
    await asyncio.sleep(70)
    assert [note["title"] for note in notes] == [f"Alarm on {inverter.entry.title}"] * 2
    assert {note["message"] for note in notes} == {
        f"{meaning} (code {code})"
        for meaning, code in zip(problem["meanings"], problem["codes"], strict=True)
    }


async def test_an_alarm_that_is_found_while_home_assistant_starts(home, automate, notes):
    await home.install(device := Sun2000())
    inverter = home.inverters[0]
    await inverter.hass.config_entries.async_unload(inverter.entry.entry_id)
    home.hass.set_state(CoreState.not_running)
    device.set_alarm(50001, 3)
    await inverter.restart()
    await automate("alarm_notification", alarms=[inverter.id("alarm")])
    assert inverter.state("problem") == "on"
    await home.hass.async_start()
    await asyncio.sleep(15)
    assert len(notes) == 1


@pytest.mark.parametrize(
    ("hours", "returns", "count"), [(0, False, 1), (0, True, 0), (6, False, 0)]
)
async def test_an_outage_that_outlasts_a_restart(
    home, automate, notes, clock, hours, returns, count
):
    await home.install(device := Sun2000())
    inverter = home.inverters[0]
    await inverter.configure(scan_interval=60)
    clock.jump(3600 * hours)
    device.silent = True
    home.hass.set_state(CoreState.not_running)
    await inverter.restart()
    watched = {"alarms": [inverter.id("alarm")], "powers": [inverter.id("ac_power")]}
    await automate("alarm_notification", outage_minutes=3, **watched)
    assert inverter.state("ac_power") == "unavailable"
    await home.hass.async_start()
    device.silent = not returns
    await asyncio.sleep(400)
    assert len(notes) == count


async def test_the_other_problem_sensor_tells_of_no_string(home, automate, notes):
    await home.install(device := Sun2000())
    inverter = home.inverters[0]
    watched = {"alarms": [inverter.id("alarm")], "strings": [inverter.id("problem")]}
    await automate("alarm_notification", **watched)
    device.set_alarm(50001, 3)
    await asyncio.sleep(15)
    assert len(notes) == 1


async def test_each_dead_string_is_notified_once(home, automate, notes):
    """The sensor's states are set by hand, since a real verdict takes days."""
    await home.install(Sun2000())
    inverter = home.inverters[0]
    entity = er.async_get(home.hass).async_get_or_create(
        "binary_sensor", "test", "strings", device_id=inverter.device.id
    )
    home.hass.states.async_set(entity.entity_id, "off")
    await automate("alarm_notification", alarms=[inverter.id("alarm")], strings=[entity.entity_id])
    for state, strings, share in (
        ("on", ["PV2"], 0.3),
        ("on", ["PV2"], 0.31),
        ("unavailable", [], None),
        ("on", ["PV2"], 0.3),
        ("on", ["PV2", "PV3"], 0.6),
        ("on", ["PV3"], 0.3),
        ("off", [], None),
    ):
        attributes = {"strings": strings, "missing_share": share}
        home.hass.states.async_set(entity.entity_id, state, attributes)
        await asyncio.sleep(1)
    assert [note["message"] for note in notes] == [
        f"Too little current from {names} (code string_problem)" for names in ("PV2", "PV2, PV3")
    ]
    assert notes[0]["title"] == f"Alarm on {inverter.entry.title}"


async def test_an_outage_is_notified_by_day_and_again_each_morning(home, automate, notes, clock):
    await home.install(device := Sun2000())
    inverter = home.inverters[0]
    await inverter.configure(scan_interval=60)
    watched = {"alarms": [inverter.id("alarm")], "powers": [inverter.id("ac_power")]}
    await automate("alarm_notification", outage_minutes=10, **watched)

    async def notified_after(seconds, *, silent):
        device.silent = silent
        await asyncio.sleep(seconds)
        return len(notes)

    assert await notified_after(400, silent=True) == 0
    assert await notified_after(400, silent=False) == 0
    assert await notified_after(1000, silent=True) == 1
    assert notes[0]["message"].endswith("(code unavailable)")
    await notified_after(400, silent=False)

    # The sun rises at 12:42 UTC, so the day counts from 14:42.
    tomorrow = (dt_util.utcnow() + timedelta(days=1)).replace(hour=14, minute=20)
    clock.jump((tomorrow - dt_util.utcnow()).total_seconds())
    for service in ("turn_off", "turn_on"):
        await home.hass.services.async_call("automation", service, {"entity_id": "all"}, True)
    assert await notified_after(1100, silent=True) == 1
    assert await notified_after(300, silent=True) == 2
