"""Each way to install runs the main job, with Home Assistant fetching the requirements itself."""

import asyncio
from contextlib import suppress
import json
import os
from pathlib import Path
import shutil
import subprocess
import sys
from zipfile import ZipFile

import pytest

from devtools.demo.plant import add_inverter
from devtools.hass import INTEGRATION, NEWEST_PYTHON, ROOT, Hass
from devtools.hass.client import HassError

from .github import NAME, GitHub, commit_checkout, run
from .main_job import check_limited, check_readings, limit_by_automation, shows, until

OLDEST_PYTHON = Path(sys.executable)
MODBUS_PACKAGES = ["modbus-connection", "pymodbus", "tmodbus"]
VERSION = json.loads((INTEGRATION / "manifest.json").read_text())["version"]
LAST_RELEASE = "0.2.0", "c96ce78"
INSTALLED = Path("custom_components", "inverter_modbus")


def link_or_copy(source, target):
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


@pytest.fixture
def clean(tmp_path):
    """Return a function that gives the interpreter of a Home Assistant that never used Modbus."""
    folder = tmp_path / "venv"

    def copy(original, *also_without):
        shutil.copytree(original.parents[1], folder, symlinks=True, copy_function=link_or_copy)
        python, packages = folder / "bin" / "python", [*MODBUS_PACKAGES, *also_without]
        run(python, "-m", "uv", "pip", "uninstall", "--python", python, *packages)
        left = run(python, "-m", "uv", "pip", "freeze", "--python", python).decode().splitlines()
        assert not {row.partition("==")[0] for row in left} & {*packages}
        return python

    yield copy
    shutil.rmtree(folder, ignore_errors=True)


def files(folder):
    paths = (path for path in folder.rglob("*.*") if path.suffix != ".pyc")
    return {path.relative_to(folder) for path in paths if not path.name.startswith(".")}


async def run_main_job(hass, line, serial_port):
    inverter = line.devices[0]
    entry = await add_inverter(hass.api, serial_port, inverter)
    await check_readings(hass.api, inverter, entry)
    await limit_by_automation(hass.api, [(inverter, entry)])
    return inverter, entry


async def test_the_zip_on_the_oldest_release_which_has_no_pyserial(
    clean, line, serial_port, tmp_path
):
    python, config = clean(OLDEST_PYTHON, "pyserial"), tmp_path / "config"
    run(sys.executable, ROOT / "scripts" / "package", tmp_path / "inverter_modbus.zip")
    with ZipFile(tmp_path / "inverter_modbus.zip") as archive:
        archive.extractall(config / INSTALLED)
    assert files(config / INSTALLED) == files(INTEGRATION)

    async with Hass(config, python=python, components=[], install_requirements=True) as hass:
        await run_main_job(hass, line, serial_port)
    assert hass.complaints() == []


async def test_pip_from_git(clean, line, serial_port, tmp_path):
    python, repository = clean(NEWEST_PYTHON), tmp_path / "repository"
    commit_checkout(repository)
    run(python, "-m", "uv", "pip", "install", "--python", python, "pip")
    run(python, "-m", "pip", "install", f"git+{repository.as_uri()}", cwd=tmp_path)
    installed = next(python.parents[1].glob(f"lib/*/site-packages/{INSTALLED}"))
    assert files(installed) == files(INTEGRATION)

    config = tmp_path / "config"
    async with Hass(config, python=python, components=[], install_requirements=True) as hass:
        await run_main_job(hass, line, serial_port)
    assert hass.complaints() == []


@pytest.fixture
async def github():
    async with GitHub() as github:
        yield github
    assert github.unknown == []


async def add_from_link(api):
    """Do what the README says: accept the warning, connect GitHub, add the link and install."""

    async def started():
        async with asyncio.timeout(60):
            while True:
                with suppress(HassError):  # It is not loaded yet.
                    if (await api.command("marketplace/info"))["stage"] == "running":
                        return
                await asyncio.sleep(0.2)

    await started()
    await api.command("marketplace/warning/accept")
    flow = await api.command("marketplace/github/connect")
    path = f"config/config_entries/flow/{flow['flow_id']}"
    step = await api.rest("POST", path, {})
    while step["type"] != "abort":
        await asyncio.sleep(0.2)
        step = await api.rest("GET", path)
    assert step["reason"] == "reconfigure_successful"
    await started()

    link = {"repository": f"https://github.com/{NAME}"}
    found = await api.command("marketplace/repositories/detect", **link)
    assert found == {"categories": ["integration"]}
    await api.command("marketplace/repositories/add", category="integration", **link)
    await api.command("marketplace/repository/install", repository="1")


async def test_the_marketplace_installs_it_without_a_restart(
    clean, github, line, serial_port, tmp_path
):
    commit_checkout(tmp_path / "repository")
    github.publish(VERSION, tmp_path / "repository", "HEAD")
    config, python = tmp_path / "config", clean(NEWEST_PYTHON)
    async with Hass(
        config, python=python, components=[], install_requirements=True, github_port=github.port
    ) as hass:
        await add_from_link(hass.api)
        assert files(config / INSTALLED) == files(INTEGRATION)
        await run_main_job(hass, line, serial_port)
    assert hass.complaints() == []


async def test_the_marketplace_updates_the_last_release_under_a_standing_limit(
    github, line, serial_port, tmp_path
):
    version, commit = LAST_RELEASE
    if subprocess.run(["git", "cat-file", "-e", commit], cwd=ROOT, check=False).returncode:
        pytest.skip(f"this checkout lacks the history of release {version}")
    github.publish(version, ROOT, commit)
    config = tmp_path / "config"
    async with Hass(config, python=NEWEST_PYTHON, components=[], github_port=github.port) as hass:
        api = hass.api
        await add_from_link(api)
        inverter, entry = await run_main_job(hass, line, serial_port)

        commit_checkout(tmp_path / "repository")
        github.publish(VERSION, tmp_path / "repository", "HEAD")
        await api.command("marketplace/repository/refresh", repository="1")
        states = await api.rest("GET", "states")
        (update,) = (s["entity_id"] for s in states if s["entity_id"].startswith("update."))
        await api.wait_for_state(update, lambda state: state == "on")
        await api.call("update.install", entity_id=update)
        assert files(config / INSTALLED) == files(INTEGRATION)

        writes = len(inverter.writes)
        await hass.restart()
        assert (await api.command("manifest/get", integration=INSTALLED.name))["version"] == VERSION
        await check_readings(api, inverter, entry)
        await check_limited(api, inverter, entry)
        assert len(inverter.writes) == writes
        await api.call("number.set_value", entity_id=entry["power_limit_percent"], value=100)
        await until(lambda: inverter.power > inverter.max_power / 2)
        await shows(api, entry["active_limit"], inverter.max_power, 0)
    assert hass.complaints() == []
