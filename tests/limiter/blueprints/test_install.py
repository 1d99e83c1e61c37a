"""Installing the blueprints, and updating those of earlier releases."""

import asyncio
import shutil

import pytest

from devtools.hass import INTEGRATION
from simulator import Sun2000
from tests.limiter.conftest import RELEASED
from tests.rig import error_of

from .conftest import CONTACTS, install, limits

SHIPPED = {path.name: path.read_text() for path in (INTEGRATION / "blueprints").glob("*.yaml")}
#: What release 0.2.0 shipped. Never edit these files.
RELEASED_0_2_0 = RELEASED.with_name("release_0_2_0")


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
