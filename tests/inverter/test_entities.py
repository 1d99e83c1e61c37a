"""Each family's entities, and the words for them."""

import ast
import json
from pathlib import Path
import re

from homeassistant.components.energy.validate import ENERGY_USAGE_DEVICE_CLASSES, ENERGY_USAGE_UNITS
import pytest
import yaml

from custom_components import inverter_modbus
from custom_components.inverter_modbus.common import errors
from custom_components.inverter_modbus.common.const import DOMAIN
from custom_components.inverter_modbus.repairs import FIXES
from simulator import FAMILIES
from tests.twins import MODELS

ROOT = Path(inverter_modbus.__file__).parent
TEXTS = {
    code: json.loads((ROOT / f"translations/{code}.json").read_text()) for code in ("en", "de")
}
ENGLISH = TEXTS["en"]


def flatten(tree, path=()):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from flatten(value, (*path, key))
        else:
            yield (*path, key), value


@pytest.mark.parametrize("model", MODELS)
async def test_snapshot(rig, snapshot, model):
    device = FAMILIES[model](**({"meter": True, "ct": True} if model == "canadian_solar" else {}))
    device.time_zone = rig.hass.config.time_zone
    inverter = await rig.one(device)
    default = {key for key, entry in inverter.entities.items() if not entry.disabled}
    await inverter.enable()

    rows = []
    for key, entry in sorted(inverter.entities.items()):
        attributes = inverter.attributes(key)
        # These depend on the moment of the last poll.
        timed = re.search(r"energy_(total|today|this)|_time$|drift|line_load|_energy", key)
        columns = (
            f"{entry.domain}.{key}",
            entry.original_name,
            "…" if timed and inverter.state(key) != "unknown" else inverter.state(key),
            attributes.get("unit_of_measurement"),
            attributes.get("device_class"),
            attributes.get("state_class"),
            entry.entity_category,
            None if key in default else "disabled",
        )
        rows.append(" | ".join(str(column) for column in columns if column is not None))
        assert entry.translation_key in ENGLISH["entity"][entry.domain]
        named = ENGLISH["entity"][entry.domain][entry.translation_key].get("state", {})
        point = inverter.entry.runtime_data.inverter.points.get(key)
        assert {*attributes.get("options", ()), *(point.codes.values() if point else ())} <= {
            *named
        }
    assert rows == snapshot

    total = inverter.attributes("energy_total")
    assert total["device_class"] in ENERGY_USAGE_DEVICE_CLASSES
    assert total["unit_of_measurement"] in ENERGY_USAGE_UNITS[total["device_class"]]
    assert total["state_class"] == "total_increasing"


def test_both_languages_have_the_same_keys_and_placeholders():
    english, german = (
        {path: set(re.findall(r"{(\w+)}", text)) for path, text in flatten(TEXTS[code])}
        for code in ("en", "de")
    )
    assert english == german


def test_every_error_in_the_code_has_a_message():
    raising = ("InverterError", "InvalidValueError", "invalid")
    known = ENGLISH["exceptions"].keys() | ENGLISH["config"]["error"].keys()
    used = {key for _, key in errors._KEYS}
    for path in ROOT.rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text())):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") in raising:
                used.update(arg.value for arg in call.args[:1] if isinstance(arg, ast.Constant))
    assert len(used) > 30
    assert used <= known
    assert FIXES.keys() == {key for key, text in ENGLISH["issues"].items() if "fix_flow" in text}


async def test_every_action_and_field_is_described(rig):
    await rig.one(FAMILIES["conext_cl36"]())
    described = yaml.safe_load((ROOT / "services.yaml").read_text())
    icons = json.loads((ROOT / "icons.json").read_text())
    actions = rig.hass.services.async_services_for_domain(DOMAIN)
    assert actions.keys() == described.keys() == icons["services"].keys()
    for name, action in actions.items():
        fields = set(map(str, action.schema.schema))
        assert (
            fields == described[name]["fields"].keys() == ENGLISH["services"][name]["fields"].keys()
        )
    for platform, keys in icons["entity"].items():
        # The limiter's switch bears its device's name.
        assert keys.keys() - {"export_limiter"} <= ENGLISH["entity"][platform].keys()
