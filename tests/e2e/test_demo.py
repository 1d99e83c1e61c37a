"""The demo, as someone who has just cloned the repository meets it."""

import asyncio
import os
from pathlib import Path
import re
import signal

from playwright.async_api import expect
import psutil
import pytest

from devtools.hass import ROOT

from .browser import SCREENSHOTS, logged_in, look


async def watts(page, name):
    text = await page.locator("hui-tile-card", has_text=name).first.aria_snapshot()
    number = re.search(r"(-?[\d,]+)(\.\d+)? W", text)
    return float(number[1].replace(",", "")) if number else float("nan")


async def export_settles_at(page, limit):
    """Wait until the meter has stayed just below the limit for three reports, but for its noise."""
    async with asyncio.timeout(90):
        good = 0
        while good < 3:
            good = good + 1 if -20 <= limit - await watts(page, "Grid export") <= 3000 else 0
            await asyncio.sleep(1)


async def drag(page, slider, share):
    box = await page.get_by_role("slider").nth(slider).bounding_box()
    middle = box["y"] + box["height"] / 2
    await page.mouse.move(box["x"] + box["width"] / 2, middle)
    await page.mouse.down()
    await page.mouse.move(box["x"] + box["width"] * share, middle, steps=10)
    await page.mouse.up()


async def blow_a_fuse_and_mend_it(page):
    switch = page.locator("hui-tile-card", has_text="Dead string")
    sensor = page.locator("hui-tile-card", has_text="String problem")
    await switch.click()
    await expect(sensor).to_contain_text("String 5", timeout=30_000)
    await switch.click()
    await expect(sensor).to_contain_text("OK", timeout=30_000)


async def read_every_device_page(page):
    await page.set_viewport_size({"width": 1440, "height": 2400})
    await page.goto("/config/devices/dashboard")
    for product in ("CL36", "TL 20000", "SUN2000", "CL 25000", "CSI-10KTL"):
        await page.get_by_role("row").filter(has_text=product).click()
        await page.get_by_role("list", name="Diagnostic").wait_for()
        folded = page.get_by_role("button", name=re.compile(r"\+\d+ disabled entit"))
        while await folded.count():
            await folded.first.click()
        await look(page, f"device-{product}")
        await page.go_back()


@pytest.mark.timeout(600)
async def test_production_follows_the_slider_and_ctrl_c_leaves_nothing():
    demo = await asyncio.create_subprocess_exec(
        ROOT / "scripts" / "demo", "--port=0", stdout=asyncio.subprocess.PIPE, process_group=0
    )
    try:
        greeting = (await demo.stdout.readuntil(b"Ctrl-C")).decode()
        children = psutil.Process(demo.pid).children(recursive=True)
        async with logged_in(re.search(r"http://127\.0\.0\.1:\d+", greeting)[0]) as page:
            await expect(page.locator("hui-tile-card", has_text="Conext")).to_have_count(3)
            await export_settles_at(page, 60_000)
            await drag(page, 0, 0.15)
            await expect(page.get_by_text("60,000 W").first).to_be_hidden()
            limit = await watts(page, "Export limit")
            assert 15_000 < limit < 25_000
            await export_settles_at(page, limit)
            await page.wait_for_timeout(6000)  # production is shown every 5 s
            # The house takes 10 to 15 kW, the battery 5 kW, and the car up to 11 kW.
            assert await watts(page, "Production") < limit + 31_000
            assert await watts(page, "Spare power") > 40_000
            await look(page, "export-limit")
            await drag(page, 1, 0.1)
            await expect(page.locator("hui-tile-card", has_text="Limit source")).to_contain_text(
                "negative_price"
            )
            await export_settles_at(page, 0)
            async with asyncio.timeout(90):
                while not await watts(page, "Battery power") < -4000:
                    await asyncio.sleep(1)
            await page.screenshot(path=SCREENSHOTS / "negative-price.png")
            await expect(page.locator("hui-tile-card", has_text="Car charger")).to_be_visible()
            await blow_a_fuse_and_mend_it(page)
            await read_every_device_page(page)
    finally:
        if demo.returncode is None:
            os.killpg(demo.pid, signal.SIGINT)
        await demo.communicate()
    assert demo.returncode == 0
    assert children and not any(child.is_running() for child in children)
    assert not Path(re.search(r"Log: (.+)", greeting)[1]).parent.exists()
