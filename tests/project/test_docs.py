"""The manual's links lead somewhere, and its examples work."""

import asyncio
from pathlib import Path
import re

from homeassistant.setup import async_setup_component
import pytest
import yaml

from simulator import ConextCL36, Sun2000
from tests.rig import POLL

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = [
    yaml.safe_load(text)
    for text in re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/actions.md").read_text(), re.DOTALL)
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


async def test_automations(rig):
    device = ConextCL36()
    await rig.one(device)
    rig.hass.states.async_set("binary_sensor.generator", "off")
    automations = [example for example in EXAMPLES if "triggers" in example]
    assert await async_setup_component(rig.hass, "automation", {"automation": automations})

    for volts, seconds, limit in ((255, POLL, 18000), (230, 920, 36000)):
        device.grid_voltage = volts
        await asyncio.sleep(seconds)
        assert device.limit == limit
    for generator, running in (("on", False), ("off", True)):
        rig.hass.states.async_set("binary_sensor.generator", generator)
        await asyncio.sleep(POLL)
        assert device.running is running


@pytest.mark.parametrize("example", [e for e in EXAMPLES if "action" in e])
async def test_action(rig, example):
    data = dict(example["data"])
    device = {"YOUR_CL36": ConextCL36, "YOUR_SUN2000": Sun2000}[data.pop("device_id")]()
    await (await rig.one(device)).action(example["action"].partition(".")[2], **data)
    assert [write.accepted for write in device.writes] == [True]
