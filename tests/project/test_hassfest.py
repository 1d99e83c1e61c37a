"""The rules of hassfest that apply to us. It is no package, so only a workflow can run it.

Where a rule is a list that Home Assistant keeps, the newest release's own integrations give it.
"""

import ast
from importlib.metadata import distributions
import json
import re
from string import Formatter

from homeassistant.const import Platform
from homeassistant.helpers import config_validation as cv, selector
from homeassistant.util.yaml import load_yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
import pytest
import voluptuous as vol

from devtools.hass import INTEGRATION, NEWEST_PYTHON, ROOT

(NEWEST,) = NEWEST_PYTHON.parents[1].glob("lib/*/site-packages")
MANIFEST = json.loads((INTEGRATION / "manifest.json").read_text())
ICONS = json.loads((INTEGRATION / "icons.json").read_text())
ACTIONS = load_yaml(INTEGRATION / "services.yaml")
#: Integrations that any other may import, as far as we do.
ALWAYS_THERE = {*Platform, "automation", "homeassistant", "persistent_notification", "script"}


def translations(language):
    return json.loads((INTEGRATION / "translations" / f"{language}.json").read_text())


@pytest.fixture(scope="module")
def core_manifests():
    paths = NEWEST.glob("homeassistant/components/*/manifest.json")
    return [json.loads(path.read_text()) for path in paths]


def test_manifest_keys_are_known_and_in_order(core_manifests):
    known = {key for manifest in core_manifests for key in manifest} | {"issue_tracker", "version"}
    assert MANIFEST.keys() <= known
    assert list(MANIFEST) == ["domain", "name", *sorted(MANIFEST.keys() - {"domain", "name"})]


@pytest.mark.parametrize("key", ["categories", "connectivity"])
def test_manifest_lists_hold_known_values(core_manifests, key):
    assert MANIFEST[key]
    assert {*MANIFEST[key]} <= {value for known in core_manifests for value in known.get(key, ())}


def test_no_requirement_is_home_assistants_own():
    (newest,) = distributions(name="homeassistant", path=[str(NEWEST)])
    own, ours = (
        {canonicalize_name(Requirement(requirement).name) for requirement in requirements}
        for requirements in (newest.requires, MANIFEST["requirements"])
    )
    assert "pyserial" in own
    assert not own & ours


def test_the_repository_has_one_manifest():
    folders = (path for path in ROOT.iterdir() if path.is_dir() and not path.name.startswith("."))
    found = [path for folder in folders for path in folder.rglob("manifest.json")]
    assert found == [INTEGRATION / "manifest.json"]


def test_each_integration_that_we_import_is_declared():
    imported = set()
    for path in INTEGRATION.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module:
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                imported |= {n.split(".")[2] for n in names if n.startswith("homeassistant.comp")}
    platforms = {path.stem for path in INTEGRATION.glob("*.py")}
    required, optional = {*MANIFEST["dependencies"]}, {*MANIFEST["after_dependencies"]}
    discovery = MANIFEST.keys() & {"dhcp", "zeroconf"}
    assert "modbus" in imported
    assert imported <= ALWAYS_THERE | platforms | required | optional | discovery
    assert not required & optional


def text(value):
    """Accept no HTML, link or outer space, and only placeholders that can be filled in."""
    cv.string_with_no_html(value)
    names = [name for _, name, _, _ in Formatter().parse(value) if name]
    if value != value.strip() or re.search(r"'\{\w+\}'|\w://\w+\.\w|www\.", value):
        raise vol.Invalid(f"a link, a quoted placeholder or outer space in {value!r}")
    if not all(name.isidentifier() for name in names):
        raise vol.Invalid(f"a bad placeholder in {value!r}")
    return value


def plain_text(value):
    if "{" in text(value):
        raise vol.Invalid(f"a placeholder in {value!r}")
    return value


def describes_only_its_fields(step):
    if not step.get("data_description", {}).keys() <= step.get("data", {}).keys():
        raise vol.Invalid("a description of a field that has no name")
    return step


KEY = vol.Match(r"[a-z0-9]+([_-][a-z0-9]+)*$")
TEXTS = {str: text}
FORM = {"description": text, "data": TEXTS, "data_description": TEXTS}
STEP = {
    **FORM,
    "title": text,
    "submit": text,
    "menu_options": TEXTS,
    "menu_option_descriptions": TEXTS,
    "sections": {str: {"name": text, **FORM}},
}
FLOW = {
    vol.Required("step"): {str: vol.All(STEP, describes_only_its_fields)},
    "flow_title": text,
    **dict.fromkeys(("error", "abort", "progress", "create_entry"), TEXTS),
}
STATES = {KEY: plain_text}
FIELDS = {KEY: {vol.Required("name"): str, "description": text, "example": text}}
ENTITY = {
    "name": text,
    "state": STATES,
    "state_attributes": {KEY: {"name": plain_text, "state": STATES}},
    "unit_of_measurement": plain_text,
}
TRANSLATIONS = vol.Schema(
    {
        "title": text,
        "config": FLOW,
        "options": FLOW,
        "common": {cv.slug: text},
        "device": {KEY: {"name": text}},
        "entity": {cv.slug: {KEY: ENTITY}},
        "exceptions": {cv.slug: {"message": text}},
        "issues": {
            str: vol.Any(
                {vol.Required("title"): text, vol.Required("description"): text},
                {vol.Required("title"): text, vol.Required("fix_flow"): FLOW},
            )
        },
        "selector": {cv.slug: {"options": {KEY: text}, "choices": {KEY: text}}},
        "services": {
            KEY: {
                vol.Required("name"): text,
                vol.Required("description"): text,
                "fields": FIELDS,
                "sections": FIELDS,
            }
        },
    }
)


@pytest.mark.parametrize("language", ["en", "de"])
def test_translations_have_the_allowed_form(language):
    found = translations(language)
    assert TRANSLATIONS(found) == found


@pytest.mark.parametrize("bad", ["<b>x</b>", " x", "'{name}'", "{a b}", "https://example.com"])
def test_the_form_of_translations_refuses(bad):
    with pytest.raises(vol.Invalid):
        TRANSLATIONS({"exceptions": {"key": {"message": bad}}})


def test_icons_have_the_allowed_form_and_each_action_has_one():
    icon = vol.Match(r"mdi:[a-z0-9-]+$")
    entity = {vol.Required("default"): icon, "state": {KEY: icon}}
    vol.Schema({"entity": {str: {KEY: entity}}, "services": {KEY: {"service": icon}}})(ICONS)
    assert ICONS["services"].keys() == ACTIONS.keys()
    for entities in ICONS["entity"].values():
        for icons in entities.values():
            assert icons["default"] not in icons.get("state", {}).values()


@pytest.mark.parametrize("name", ACTIONS)
def test_actions_have_valid_selectors_and_keep_their_texts_in_the_translations(name):
    field = {
        "required": bool,
        "default": object,
        "example": object,
        vol.Required("selector"): selector.validate_selector,
    }
    section = {"collapsed": bool, vol.Required("fields"): {KEY: field}}
    action = {
        "target": selector.TargetSelector.CONFIG_SCHEMA,
        "fields": {KEY: vol.Any(field, section)},
    }
    assert vol.Schema(action)(ACTIONS[name])
    # A target may be narrowed by its entities, but not by its device.
    assert "device" not in (ACTIONS[name].get("target") or {})


def test_the_quality_scale_answers_each_rule_and_explains_each_exception():
    rule = vol.Any(
        "done",
        {vol.Required("status"): vol.In(["done", "todo", "exempt"]), vol.Required("comment"): str},
    )
    scale = load_yaml(INTEGRATION / "quality_scale.yaml")
    assert vol.Schema({"rules": {KEY: rule}})(scale)["rules"]
    # Home Assistant grades only its own integrations.
    assert "quality_scale" not in MANIFEST
