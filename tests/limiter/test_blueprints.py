"""Each blueprint, run as an automation against simulated inverters."""

import asyncio
import json
from pathlib import Path
import shutil

from homeassistant.components import persistent_notification
from homeassistant.setup import async_setup_component
import pytest

from simulator import ConextCL36, Sun2000

BLUEPRINTS = Path(__file__).parents[2] / "blueprints"


@pytest.fixture
def automate(home, tmp_path):
    """Create an automation from a blueprint, as the editor does: save it and reload."""
    hass = home.hass
    hass.config.config_dir = str(tmp_path)
    shutil.copytree(BLUEPRINTS, tmp_path / "blueprints")

    async def automate(name, **inputs):
        assert await async_setup_component(hass, "automation", {})
        use = {"use_blueprint": {"path": f"inverter_modbus/{name}.yaml", "input": inputs}}
        (tmp_path / "configuration.yaml").write_text(json.dumps({"automation": [use]}))
        await hass.services.async_call("automation", "reload", blocking=True)
        await asyncio.sleep(30)

    return automate


@pytest.mark.parametrize(("inputs", "normal"), [({}, 40_000), ({"normal_limit": 9000}, 9000)])
async def test_no_export_while_the_price_is_negative(home, automate, inputs, normal):
    await home.install(Sun2000())
    limiter = await home.limiter()
    home.show(-0.01, "sensor.price", "EUR/kWh")
    number = limiter.id("export_limit")
    await automate("negative_price", price="sensor.price", export_limit=number, **inputs)
    assert home.holds(0)
    for price, limit in (("unavailable", 0), (0, normal), ("unknown", normal), (-0.2, 0)):
        home.show(price, "sensor.price", "EUR/kWh")
        await asyncio.sleep(30)
        assert limiter.number("export_limit") == limit
        assert home.holds(min(limit, 30_000))


@pytest.mark.parametrize(
    ("inputs", "one", "two"),
    [({}, 24_000, 45_600), ({"installed_power": 70.5, "share": 70}, 40_000, 49_350)],
)
async def test_a_fixed_share_of_the_installed_power(home, automate, inputs, one, two):
    await home.install(Sun2000())
    limiter = await home.limiter()
    await automate("share_of_installed_power", export_limit=limiter.id("export_limit"), **inputs)
    assert limiter.number("export_limit") == one
    await home.install(ConextCL36(), volatile=True)
    await asyncio.sleep(40)
    assert limiter.number("export_limit") == two
    assert home.holds(two)


async def test_each_alarm_is_notified_once(home, automate):
    notes = []
    persistent_notification.async_register_callback(
        home.hass, lambda kind, added: notes.extend(added.values())
    )
    assert await async_setup_component(home.hass, "persistent_notification", {})
    await home.install(device := Sun2000())
    inverter = home.inverters[0]
    await automate("alarm_notification", alarms=[inverter.id("alarm")])
    device.set_alarm(50001, 3)
    device.set_alarm(50000, 10)
    await asyncio.sleep(70)
    problem = inverter.attributes("problem")
    await inverter.restart()
    await asyncio.sleep(70)
    device.clear_alarms()
    await asyncio.sleep(70)
    assert [note["title"] for note in notes] == [f"Alarm on {inverter.entry.title}"] * 2
    assert [note["message"] for note in notes] == [
        f"{meaning} (code {code})"
        for meaning, code in zip(problem["meanings"], problem["codes"], strict=True)
    ]
