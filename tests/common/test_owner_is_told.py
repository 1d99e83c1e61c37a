"""What an owner does that used to go wrong without a word."""

from homeassistant.components import persistent_notification
from homeassistant.core import callback
import pytest

from simulator import ConextCL36
from tests.library.control.field import fix


@pytest.fixture
def hass_config_dir(tmp_path):
    return str(tmp_path)


@pytest.fixture
def notices(hass):
    messages = []

    @callback
    def note(_change, notifications):
        messages.extend(notification["message"] for notification in notifications.values())

    persistent_notification.async_register_callback(hass, note)
    return messages


@pytest.mark.parametrize("is_stopped", [True, False])
async def test_a_deleted_inverter_stays_stopped_and_the_owner_hears_of_it(rig, is_stopped):
    inverter = await rig.one(device := ConextCL36())
    await inverter.call("turn_off", "run")
    if not is_stopped:
        await inverter.call("turn_on", "run")
    device.writes.clear()
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert (device.writes, rig.issues()) == ([], {"left_stopped"} if is_stopped else set())
    if is_stopped:
        await fix(rig, "left_stopped")
        assert rig.issues() == set()


async def test_a_negative_export_limit_is_explained_once(home, notices):
    limiter = await home.limiter()
    for watts in (3000, 0, -3000, -2000):
        await limiter.set("export_limit", watts)
    (notice,) = notices
    assert "**import 3000 W**" in notice
    assert limiter.state("standing_limits") == "Set by hand: import at least 2000 W"


async def test_installing_the_blueprints_says_where_they_are(home, notices):
    limiter = await home.limiter()
    await limiter.call("press", "install_blueprints")
    (notice,) = notices
    assert "(/config/blueprint/dashboard)" in notice
