"""Each way to install runs the main job, with Home Assistant fetching the requirements itself."""

import os
import shutil
import subprocess
import sys
from zipfile import ZipFile

import pytest

from devtools.demo.plant import add_inverter
from devtools.hass import INTEGRATION, NEWEST_PYTHON, ROOT, Hass

from .main_job import check_readings, limit_by_automation

MODBUS_PACKAGES = ["modbus-connection", "pymodbus", "tmodbus"]


def run(*command, cwd=None):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def link_or_copy(source, target):
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


@pytest.fixture
def python(tmp_path):
    """Return the interpreter of a Home Assistant that has never used Modbus."""
    folder = tmp_path / "venv"
    shutil.copytree(NEWEST_PYTHON.parents[1], folder, symlinks=True, copy_function=link_or_copy)
    python = folder / "bin" / "python"
    run(python, "-m", "uv", "pip", "uninstall", "--python", python, *MODBUS_PACKAGES)
    assert "modbus" not in run(python, "-m", "uv", "pip", "freeze", "--python", python)
    yield python
    shutil.rmtree(folder)


def install_zip(python, config, tmp_path):
    archive = tmp_path / "inverter_modbus.zip"
    run(sys.executable, ROOT / "scripts" / "package", archive)
    target = config / "custom_components" / "inverter_modbus"
    with ZipFile(archive) as members:
        members.extractall(target)
    return target


def install_from_git(python, config, tmp_path):
    # A repository of the files as they are now, so that uncommitted changes are tested too.
    repository = tmp_path / "repository"
    run("git", "init", repository)
    git = ["git", "--git-dir", repository / ".git", "--work-tree", ROOT]
    run(*git, "add", "--all", cwd=ROOT)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
    run(*git, *identity, "commit", "--no-gpg-sign", "--no-verify", "--message", "Test", cwd=ROOT)
    run(python, "-m", "uv", "pip", "install", "--python", python, "pip")
    run(python, "-m", "pip", "install", f"git+{repository.as_uri()}", cwd=tmp_path)
    return next(python.parents[1].glob("lib/*/site-packages/custom_components/inverter_modbus"))


def files(folder):
    paths = (path for path in folder.rglob("*.*") if path.suffix != ".pyc")
    return {path.relative_to(folder) for path in paths if not path.name.startswith(".")}


@pytest.mark.timeout(600)
@pytest.mark.parametrize("install", [install_zip, install_from_git])
async def test_install(install, python, line, serial_port, tmp_path):
    config = tmp_path / "config"
    assert files(install(python, config, tmp_path)) == files(INTEGRATION)

    async with Hass(config, python=python, components=[], install_requirements=True) as hass:
        inverter = line.devices[0]
        entry = await add_inverter(hass.api, serial_port, inverter)
        await check_readings(hass.api, inverter, entry)
        await limit_by_automation(hass.api, [(inverter, entry)])
    assert hass.complaints() == []
