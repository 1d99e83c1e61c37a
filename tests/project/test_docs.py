"""The manual's links lead somewhere, and its examples work."""

import asyncio
import json
from pathlib import Path
import re

from homeassistant.setup import async_setup_component
import pytest
import yaml

from simulator import ConextCL36, Sun2000
from tests.rig import POLL

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
ACTIONS = (ROOT / "docs/actions.md").read_text()
TEXTS = json.loads((ROOT / "custom_components/inverter_modbus/translations/en.json").read_text())


def examples(device_id="YOUR_CL36"):
    """Return the examples of the page on actions, as they read with this CL36 filled in."""
    texts = re.findall(r"```yaml\n(.*?)```", ACTIONS, re.DOTALL)
    return [yaml.safe_load(text.replace("YOUR_CL36", device_id)) for text in texts]


def calls(*names):
    """Return the examples that are one call of one of these actions."""
    return [e for e in examples() if e.get("action", "").partition(".")[2] in names]


async def perform(rig, example):
    """Perform an example on the inverter that it names, and return that."""
    data = dict(example["data"])
    device = {"YOUR_CL36": ConextCL36, "YOUR_SUN2000": Sun2000}[data.pop("device_id")]()
    inverter = await rig.one(device, {"scan_interval": 60})
    await inverter.action(example["action"].partition(".")[2], **data)
    return device


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_page_can_be_reached_from_the_readme():
    reached = [PAGES[0]]
    for page in reached:
        paths = re.findall(r"\]\((?!https?:)([^)#]*\.md)", page.read_text())
        reached += {(page.parent / path).resolve() for path in paths} - set(reached)
    assert set(PAGES) <= set(reached)


def test_every_action_is_listed():
    for key, texts in TEXTS["services"].items():
        assert re.search(rf"^\| \[{texts['name']}\]\S+ \| `{key}` ", ACTIONS, re.MULTILINE), key


def test_only_the_page_on_upgrading_names_earlier_releases():
    naming = [page.name for page in PAGES if re.search(r"\b0\.[12]\.0\b", page.read_text())]
    assert naming == ["upgrading.md"]


@pytest.fixture
async def generator(rig):
    """Run the example beside a CL36. Returns that, its entry, and a way to show the generator."""

    async def show(*states, seconds=POLL):
        for state in states:
            rig.hass.states.async_set("binary_sensor.generator", state)
            await asyncio.sleep(seconds)

    inverter = await rig.one(device := ConextCL36())
    await show("off")
    automations = [example for example in examples(inverter.device.id) if "triggers" in example]
    assert await async_setup_component(rig.hass, "automation", {"automation": automations})
    return device, inverter, show


@pytest.mark.parametrize("silence", [0, 6, 600])
async def test_the_generator_example_gets_through(generator, silence):
    device, _, show = generator
    for state, limit in (("on", 0), ("off", 36000)):
        device.silent = bool(silence)
        await show(state, seconds=silence)
        device.silent = False
        await asyncio.sleep(90)
        assert device.limit == limit


async def test_the_generator_example_starts_no_stopped_inverter(generator):
    device, inverter, show = generator
    await inverter.call("turn_off", "run")
    writes = len(device.writes)
    await show("unavailable", "off")
    assert (device.running, len(device.writes)) == (False, writes)


@pytest.mark.parametrize("example", calls("broadcast", "set_curve"))
async def test_action(rig, example):
    device = await perform(rig, example)
    assert [write.accepted for write in device.writes] == [True]


@pytest.mark.parametrize(
    ("name", "at_first", "an_hour_later"),
    [("set_limit", 9000, 36000), ("set_baseline", 25200, 25200)],
)
async def test_limit(rig, name, at_first, an_hour_later):
    (example,) = calls(name)
    device = await perform(rig, example)
    assert device.limit == at_first
    await asyncio.sleep(3600 + POLL)
    assert device.limit == an_hour_later


async def test_install_blueprints(rig, tmp_path):
    (example,) = calls("install_blueprints")
    await rig.one(ConextCL36())
    rig.hass.config.config_dir = str(tmp_path)
    await rig.hass.services.async_call(*example["action"].split("."), blocking=True)
    assert len(list(tmp_path.glob("blueprints/automation/inverter_modbus/*.yaml"))) == 5


def test_no_example_is_left_out():
    tested = calls("broadcast", "set_curve", "set_limit", "set_baseline", "install_blueprints")
    assert [e for e in examples() if "triggers" not in e and e not in tested] == []
