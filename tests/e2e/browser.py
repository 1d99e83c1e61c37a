"""Home Assistant's web page in Chromium. Screenshots go to .cache/screenshots."""

from contextlib import asynccontextmanager
import os
import re
import shutil

from playwright.async_api import async_playwright, expect

from devtools.hass import PASSWORD, ROOT, USERNAME

SCREENSHOTS = ROOT / ".cache" / "screenshots"
TIMEOUT_MS = 60_000
# A translation key, or a placeholder that nothing filled.
RAW_TEXT = re.compile(r"(?<![\w/.-])[a-z][a-z\d]*(?:_[a-z\d]+)+\b|\{\w+\}|Translation error")


@asynccontextmanager
async def logged_in(url):
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert chromium, "Install Chromium, or set CHROMIUM to the path of a Chrome"
    expect.set_options(timeout=TIMEOUT_MS)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=chromium,
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-quic"],
        )
        page = await browser.new_page(
            base_url=url,
            locale="en-GB",
            reduced_motion="reduce",
            service_workers="block",  # the web page reloads itself once it has one
            viewport={"width": 1280, "height": 800},
        )
        page.set_default_timeout(TIMEOUT_MS)
        try:
            await page.goto("/")
            await page.locator("input[name=username]").fill(USERNAME)
            await page.locator("input[name=password]").fill(PASSWORD)
            await page.keyboard.press("Enter")
            await page.locator("ha-sidebar").wait_for()
            yield page
        except Exception:
            await page.screenshot(path=SCREENSHOTS / "failure.png")
            raise
        finally:
            await browser.close()


async def look(page, name):
    """Take a screenshot, and fail if the page shows text that was not meant for people."""
    await page.mouse.move(0, 0)
    await page.wait_for_timeout(500)  # icons load last
    await page.screenshot(path=SCREENSHOTS / f"{name}.png", animations="disabled")
    lines = (await page.locator("body").aria_snapshot()).splitlines()
    assert RAW_TEXT.findall("\n".join(line for line in lines if "/url:" not in line)) == []


async def press(page, name):
    await page.get_by_role("button", name=name).click()


async def choose(page, field, option):
    await press(page, field)
    # Searchable pickers have options, plain drop-downs have menu items.
    item = page.get_by_role("option", name=option).or_(page.get_by_role("menuitem", name=option))
    await item.click()
