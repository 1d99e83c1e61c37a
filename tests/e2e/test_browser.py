"""A new owner's first half hour, in a real browser."""

import asyncio
import json
import re
import socket

from playwright.async_api import expect
import pytest
import serial

from devtools.browser import fill_serial, open_dialog
from devtools.demo import dashboard, house
from devtools.hass import INTEGRATION, NEWEST_PYTHON, Hass
from simulator import Fault

from .browser import PHONE, SCREENSHOTS, add_guest, choose, logged_in, look, press
from .main_job import until

ENGLISH = json.loads((INTEGRATION / "translations" / "en.json").read_text())
CONFIG = ENGLISH["config"]
MENU = CONFIG["step"]["user"]["menu_options"]


async def submit_and_read(page, key, kind="error", **placeholders):
    await press(page, "Submit")
    await expect(page.get_by_text(CONFIG[kind][key].format(**placeholders))).to_be_visible()
    await look(page, f"{kind}-{key}")


async def make_network_mistakes(page):
    await open_dialog(page, MENU["tcp"])
    await page.get_by_role("spinbutton", name="Slave address").fill("1")
    await page.get_by_role("textbox", name="Host").fill("my inverter")
    await submit_and_read(page, "invalid_host")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        await page.get_by_role("textbox", name="Host").fill(f"127.0.0.1:{deaf.getsockname()[1]}")
        await submit_and_read(page, "host_unreachable")


async def make_serial_mistakes(page, line, port):
    await open_dialog(page, MENU["serial"])
    await fill_serial(page, f"{port}0", 1)
    await submit_and_read(page, "port_missing")
    await fill_serial(page, port, 1)
    with serial.Serial(port, exclusive=True):
        await submit_and_read(page, "port_in_use")
    line.inject(Fault.BAD_CRC, count=1000)
    await submit_and_read(page, "garbled_answer")
    line.clear_faults()
    await choose(page, "Model", "Conext TL")
    await submit_and_read(page, "wrong_model", found="Conext CL36")
    await fill_serial(page, port, 77)
    await submit_and_read(page, "no_answer")


async def add_by_search(page, port):
    await open_dialog(page, MENU["serial"])
    await fill_serial(page, port, "")
    await look(page, "add-inverter")
    await press(page, "Submit")
    await expect(page.get_by_role("checkbox", name="Conext CL36")).to_be_checked()
    await look(page, "inverters-found")
    await press(page, "Submit")
    await press(page, "Finish")


async def use_device_page(page, inverter):
    await expect(page.get_by_text("28,800 W")).to_be_visible()
    limit = page.get_by_role("spinbutton", name="Power limit", exact=True)
    await limit.fill("18000")
    await limit.press("Tab")
    await until(lambda: inverter.power == 18000)
    await expect(page.get_by_text("28,800 W")).to_be_hidden()
    await expect(page.get_by_text("12,34")).to_be_visible()  # the lifetime total
    await page.set_viewport_size({"width": 1440, "height": 900})
    await look(page, "device")


async def add_twice(page, port):
    await open_dialog(page, MENU["serial"])
    await fill_serial(page, port, 1)
    await choose(page, "Baud rate", "19200")
    await submit_and_read(page, "settings_clash")
    await choose(page, "Baud rate", "9600")
    await submit_and_read(page, "already_configured", kind="abort")


async def add_export_limiter(page):
    """Accept the sensors and signs that the Energy dashboard knows."""
    await open_dialog(page, MENU["export_limiter"])
    dialog = page.locator("dialog-data-entry-flow")
    for proposed in ("Grid power Grid export", "Export is positive", "Battery power Battery power"):
        await expect(dialog.get_by_role("button", name=proposed)).to_be_visible()
    await look(page, "add-export-limiter")
    await press(page, "Submit")
    await expect(dialog.get_by_text(re.compile(r"You are exporting \d+ W"))).to_be_visible()
    await expect(dialog.get_by_text(re.compile("^The battery is"))).to_be_visible()
    await look(page, "limiter-reading")
    await press(page, "Yes, go on")
    await dialog.get_by_role("checkbox", name="Conext CL36").first.press("Space")
    await expect(dialog.get_by_role("checkbox", name="Conext CL36").first).to_be_checked()
    await look(page, "limiter-stored-limits")
    await press(page, "Submit")
    await press(page, "Finish")
    limit = page.get_by_role("spinbutton", name="Export limit")
    await limit.fill("20000")
    await limit.press("Tab")


async def install_blueprints(page):
    row = page.locator("hui-button-entity-row", has_text="Install blueprints")
    await row.get_by_role("button", name="Press").click()
    await page.wait_for_timeout(2000)
    await page.goto("/config/blueprint/dashboard")
    await page.get_by_text("Follow a ripple-control receiver").click()
    await expect(page.get_by_text("Contact for 60 %").first).to_be_visible()
    await page.screenshot(path=SCREENSHOTS / "blueprint.png")
    # An optional number has a field too.
    await page.goto("/config/blueprint/dashboard")
    await page.get_by_text("No export while the price is negative").click()
    row = page.locator("ha-settings-row", has_text="production stops and the grid")
    await expect(row.get_by_role("spinbutton")).to_be_visible()


async def read_accounts(page, name):
    """Read the limit, and how long it has held, on the manual's dashboard."""
    await page.goto(f"/{dashboard.ACCOUNTS_PATH}")
    await expect(page.get_by_text(re.compile(r"20,?000 W")).first).to_be_visible()
    await expect(page.locator("hui-history-graph-card canvas").first).to_be_visible()
    # This limiter has no reference, so what is lost is not shown.
    await expect(page.locator("hui-statistic-card:visible")).to_have_count(4)
    await expect(page.locator("hui-warning:visible, hui-error-card:visible")).to_have_count(0)
    await page.locator("hui-statistic-card", has_text="Held down").click()
    shown = page.locator("ha-more-info-dialog").get_by_text(re.compile(r"^\s*\d+m( \d+s)?\s*$"))
    await expect(shown.first).to_be_visible()
    await page.keyboard.press("Escape")
    await look(page, name)
    assert await page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")


async def account_for_the_limit(page, hass):
    held_down = "sensor.export_limiter_curtailed_time"
    await hass.api.call("homeassistant.update_entity", entity_id=held_down)
    await hass.api.wait_for_state(held_down, lambda minutes: float(minutes) > 0, timeout=150)
    await dashboard.add_manuals_dashboard(hass.api)
    await read_accounts(page, "accounts")
    async with logged_in(hass.url, await add_guest(hass.api), PHONE) as guests_page:
        await read_accounts(guests_page, "accounts-guest-phone")


async def add_to_energy_dashboard(page, api):
    await page.goto("/config/energy")
    await page.get_by_role("link", name="Add solar production").click()
    await choose(page, "Solar production energy", "Energy total Conext CL36")
    await choose(page, "Solar production power", "AC power Conext CL36")
    await press(page, "Save")
    await page.get_by_role("link", name="Add solar production").wait_for()
    await look(page, "energy")
    *_, source = (await api.command("energy/get_prefs"))["energy_sources"]
    assert source["stat_energy_from"] == "sensor.conext_cl36_energy_total"
    *_, objections = (await api.command("energy/validate"))["energy_sources"]
    # Any new sensor has no statistics until the recorder's next five-minute run.
    assert {objection["type"] for objection in objections} <= {"statistics_not_defined"}


@pytest.mark.timeout(600)
async def test_a_new_owner(line, serial_port, tmp_path):
    # The search pauses after the likely addresses, so keep to the inverters that are there.
    inverters = line.devices[:] = [one for one in line.devices if one.unit_id in (1, 10, 100)]
    yaml = f"energy:\nhistory:\nlogbook:\n{house.YAML}"
    async with (
        Hass(tmp_path / "config", python=NEWEST_PYTHON, yaml=yaml) as hass,
        logged_in(hass.url) as page,
        asyncio.TaskGroup() as tasks,
    ):
        meter = tasks.create_task(house.run_house(hass.api, inverters))
        await make_network_mistakes(page)
        await make_serial_mistakes(page, line, serial_port)
        await add_by_search(page, serial_port)
        assert [inverter.writes for inverter in inverters] == [[], [], []]
        await use_device_page(page, inverters[0])
        await add_twice(page, serial_port)

        await hass.api.command("energy/save_prefs", energy_sources=house.ENERGY_SOURCES)
        await add_export_limiter(page)
        # The house takes 10 to 15 kW, and the battery up to 5 kW.
        await until(lambda: 20_000 < sum(inverter.power for inverter in inverters) < 40_000)
        await look(page, "export-limiter")
        await install_blueprints(page)

        await add_to_energy_dashboard(page, hass.api)
        await account_for_the_limit(page, hass)
        meter.cancel()
    assert hass.complaints() == []
