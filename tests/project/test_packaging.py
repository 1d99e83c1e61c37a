"""What the stores ask of the repository, and what the zip holds."""

from importlib.metadata import version
import json
import subprocess
import sys
from zipfile import ZipFile

from awesomeversion import AwesomeVersion
from homeassistant.const import __version__ as oldest_tested
from homeassistant.helpers import config_validation as cv
from packaging.requirements import Requirement
from PIL import Image
import pytest

from devtools.hass import INTEGRATION, NEWEST_PYTHON, ROOT

HACS = json.loads((ROOT / "hacs.json").read_text())
MANIFEST = json.loads((INTEGRATION / "manifest.json").read_text())

# The marketplace drops what it cannot use, so it must keep every value.
MARKETPLACE_CHECK = """
import json, pathlib, sys
from homeassistant.components.marketplace.repositories import base, integration
from homeassistant.components.marketplace.utils import validate

hacs, folder = json.loads(sys.argv[1]), pathlib.Path(sys.argv[2])
manifest = json.loads((folder / "manifest.json").read_text())
assert base.RepositoryManifest.from_dict(hacs).manifest == hacs
assert integration._validated_domain(manifest["domain"]) == folder.name
for key, check in validate.INTEGRATION_MANIFEST_VALUES.items():
    assert check(manifest[key]) == manifest[key]
integration._check_loadable_manifest(folder, folder.name)
"""


@pytest.mark.parametrize(
    ("hacs", "accepted"), [(HACS, True), (HACS | {"homeassistant": "any day"}, False)]
)
def test_marketplace_validation(hacs, accepted):
    command = [NEWEST_PYTHON, "-c", MARKETPLACE_CHECK, json.dumps(hacs), INTEGRATION]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode == 0) is accepted, result.stderr


def test_hacs_requirements():
    """The rules of hacs.xyz/docs/publish that do not need a public repository."""
    assert [path.parent for path in ROOT.glob("custom_components/*/manifest.json")] == [INTEGRATION]
    assert (ROOT / "README.md").is_file()
    assert HACS.keys() == {"name", "homeassistant"}
    assert HACS["name"] == MANIFEST["name"]
    assert MANIFEST["domain"] == INTEGRATION.name
    assert isinstance(MANIFEST["codeowners"], list)
    assert AwesomeVersion(MANIFEST["version"]).strategy == "SemVer"
    for key in ("documentation", "issue_tracker"):
        assert cv.url(MANIFEST[key]).startswith("https://")


def test_the_oldest_release_offered_is_the_oldest_tested():
    assert HACS["homeassistant"].split(".")[:2] == oldest_tested.split(".")[:2]


@pytest.mark.parametrize("requirement", MANIFEST["requirements"])
def test_requirements_are_floors_that_admit_home_assistants_pins(requirement):
    ours = Requirement(requirement)
    assert [specifier.operator for specifier in ours.specifier] == [">="]
    assert version(ours.name) in ours.specifier  # installed under its constraints


@pytest.mark.parametrize(("name", "side"), [("icon.png", 256), ("icon@2x.png", 512)])
def test_brand_icons(name, side):
    with Image.open(INTEGRATION / "brand" / name) as icon:
        assert (icon.format, icon.size) == ("PNG", (side, side))


def test_the_zip_holds_the_whole_integration_at_its_root(tmp_path):
    target = tmp_path / "new folder" / "inverter_modbus.zip"
    subprocess.run([sys.executable, ROOT / "scripts" / "package", target], check=True)
    with ZipFile(target) as archive:
        shipped = {name: archive.read(name) for name in archive.namelist()}
    assert shipped == {
        path.relative_to(INTEGRATION).as_posix(): path.read_bytes()
        for path in INTEGRATION.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    }
