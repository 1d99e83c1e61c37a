"""Make and edit automations from the blueprints, as an owner does."""

import asyncio
import json

from homeassistant.setup import async_setup_component
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN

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
    """Add an automation from a blueprint, as the editor does: save it and reload.

    They are `automation.number_1`, `automation.number_2` and so on.
    """
    automations = []

    async def automate(name, *, replace_last=False, **inputs):
        assert await async_setup_component(home.hass, "automation", {})
        if replace_last:
            automations.pop()
        number = len(automations) + 1
        blueprint = {"path": f"{DOMAIN}/{name}.yaml", "input": inputs}
        automations.append(
            {"id": str(number), "alias": f"Number {number}", "use_blueprint": blueprint}
        )
        (tmp_path / "configuration.yaml").write_text(json.dumps({"automation": automations}))
        if not folder.exists():
            await install(home)
        await home.hass.services.async_call("automation", "reload", blocking=True)
        await asyncio.sleep(15)

    yield automate
    await switch_automations(home, "off")


def switch_automations(home, state):
    return home.hass.services.async_call("automation", f"turn_{state}", {"entity_id": "all"}, True)


def limits(limiter, attribute="sources"):
    sources = limiter.attributes("limit_source")[attribute]
    return {name: source["watts"] for name, source in sources.items()}
