"""Take all of the manual's screenshots anew from the demo.

    python -m devtools.screenshots

It takes up to a quarter of an hour, because today's accounts wait for the recorder's statistics.
"""

import asyncio
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.async_api import Page, expect

from devtools.browser import fill_serial, logged_in, open_dialog, settle
from devtools.demo import dashboard, house
from devtools.demo.site import YAML, Site, running
from devtools.hass import NEWEST_PYTHON, ROOT, Client, Hass

IMAGES = ROOT / "docs" / "images"
# Long enough for the demo's graph to show a change of the limit.
_SCENE_SECONDS = 45


async def _take(page: Page, name: str) -> None:
    await settle(page)
    await page.screenshot(path=IMAGES / f"{name}.png", animations="disabled")
    print(f"docs/images/{name}.png", flush=True)


async def _add_inverter(page: Page) -> None:
    await open_dialog(page, "Serial port")
    await fill_serial(page, "/dev/ttyUSB0", "")
    await _take(page, "add-inverter")


async def _device(page: Page, api: Client, site: Site) -> None:
    inverter = site.inverters[0]
    await api.call("input_number.set_value", entity_id=house.EXPORT_LIMIT, value=100_000)
    await api.call("number.set_value", entity_id=inverter["power_limit_percent"], value=50)
    entry = await api.command("config/entity_registry/get", entity_id=inverter["ac_power"])
    await page.set_viewport_size({"width": 1440, "height": 900})
    await page.goto(f"/config/devices/device/{entry['device_id']}")
    await expect(page.get_by_text("AC power").first).to_be_visible()
    await asyncio.sleep(15)
    await _take(page, "device")
    await api.call("number.set_value", entity_id=inverter["power_limit_percent"], value=100)


async def _export_limit(page: Page, api: Client) -> None:
    await page.goto(f"/{dashboard.PATH}")
    for watts in (60_000, 20_000, 40_000):
        await api.call("input_number.set_value", entity_id=house.EXPORT_LIMIT, value=watts)
        await asyncio.sleep(_SCENE_SECONDS)
    await _take(page, "export-limit")


async def _dashboard(page: Page, api: Client, site: Site) -> None:
    for helper, value in ((house.SUNSHINE, 35), (house.SUNSHINE, 80), (house.PRICE, -0.02)):
        await asyncio.sleep(2 * _SCENE_SECONDS)
        await api.call("input_number.set_value", entity_id=helper, value=value)
    await asyncio.sleep(4 * _SCENE_SECONDS)
    await _wait_for_statistics(api, site.limiter["curtailed_energy"])
    await page.set_viewport_size({"width": 1280, "height": 800})
    await page.goto(f"/{dashboard.ACCOUNTS_PATH}")
    await expect(page.locator("hui-statistic-card", has_text="Lost")).to_contain_text("kWh")
    await asyncio.sleep(3)
    await _take(page, "dashboard")


async def _wait_for_statistics(api: Client, entity_id: str) -> None:
    today = {"statistic_id": entity_id, "calendar": {"period": "day"}}
    while True:
        if (await api.command("recorder/statistic_during_period", **today)).get("change"):
            return
        await asyncio.sleep(10)


async def _take_all(folder: Path) -> None:
    hass = Hass(folder, python=NEWEST_PYTHON, yaml=YAML)
    async with asyncio.timeout(1500), running(hass) as site, logged_in(hass.url) as page:
        await _add_inverter(page)
        await _device(page, hass.api, site)
        await _export_limit(page, hass.api)
        await _dashboard(page, hass.api, site)


if __name__ == "__main__":
    with TemporaryDirectory(prefix="inverter-screenshots-") as name:
        asyncio.run(_take_all(Path(name)))
