"""Home Assistant's web page in Chromium, which can reach nothing but loopback."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
import os
import shutil

from playwright.async_api import Page, ViewportSize, async_playwright, expect

from devtools.hass import PASSWORD, ROOT, USERNAME, HassError

SCREENSHOTS = ROOT / ".cache" / "screenshots"
DESKTOP = ViewportSize(width=1280, height=800)
PHONE = ViewportSize(width=390, height=844)
_TIMEOUT_MS = 60_000


@asynccontextmanager
async def logged_in(
    url: str, username: str = USERNAME, viewport: ViewportSize = DESKTOP, locale: str = "en-GB"
) -> AsyncIterator[Page]:
    """Open the start page. After an error, its picture is in `SCREENSHOTS`."""
    if not (chromium := os.environ.get("CHROMIUM") or shutil.which("chromium")):
        raise HassError("Install Chromium, or set CHROMIUM to the path of a Chrome")
    expect.set_options(timeout=_TIMEOUT_MS)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=chromium,
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-quic"],
        )
        page = await browser.new_page(
            base_url=url,
            locale=locale,
            reduced_motion="reduce",
            service_workers="block",  # the web page reloads itself once it has one
            viewport=viewport,
        )
        page.set_default_timeout(_TIMEOUT_MS)
        try:
            await page.goto("/")
            await page.locator("input[name=username]").fill(username)
            await page.locator("input[name=password]").fill(PASSWORD)
            await page.keyboard.press("Enter")
            await page.locator("ha-sidebar").wait_for(state="attached")
            yield page
        except Exception:
            await page.screenshot(path=SCREENSHOTS / "failure.png")
            raise
        finally:
            await browser.close()


async def settle(page: Page) -> None:
    """Wait until the page is fit for a picture."""
    await page.mouse.move(0, 0)
    await page.wait_for_timeout(500)  # icons load last


async def press(page: Page, name: str) -> None:
    """Press a button."""
    await page.get_by_role("button", name=name).click()


async def choose(page: Page, field: str, option: str) -> None:
    """Choose from a list."""
    await press(page, field)
    # Searchable pickers have options, plain drop-downs have menu items.
    item = page.get_by_role("option", name=option).or_(page.get_by_role("menuitem", name=option))
    await item.click()


async def open_dialog(page: Page, choice: str) -> None:
    """Begin to add the integration, and make a choice in its first menu."""
    await page.goto("/config/integrations/dashboard")
    await press(page, "Add integration")
    await page.get_by_placeholder("Search all brands").fill("Inverter Modbus")
    await page.locator("dialog-add-integration").get_by_text("Inverter Modbus").click()
    await press(page, choice)


async def fill_serial(page: Page, port: str, address: int | str) -> None:
    """Fill in the form for a serial port."""
    path = page.get_by_role("textbox", name="Serial port")
    await page.get_by_role("spinbutton", name="Slave address").fill(str(address))
    if not await path.count():
        await choose(page, "Serial port", "Enter manually")
    await path.fill(port)
