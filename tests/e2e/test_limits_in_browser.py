"""See and end a limit in a real browser: as the owner, as a guest, and on a German phone."""

import asyncio

from playwright.async_api import expect
import pytest

from devtools.demo import house, plant
from devtools.hass import NEWEST_PYTHON, Hass

from .browser import PHONE, add_guest, choose, logged_in, look, press
from .main_job import until

# For each row of a card, its name and as much of that as is left before the "…".
NAMES = """rows => rows.map(row => {
    const text = [...row.childNodes].find(node => node.nodeType === 3 && node.data.trim());
    const isCut = row.scrollWidth > row.clientWidth;
    const edge = row.getBoundingClientRect().right - 12, range = document.createRange();
    let end = text.length;
    range.setStart(text, 0);
    for (; isCut && end > 0; end--) {
        range.setEnd(text, end);
        if (range.getBoundingClientRect().right <= edge) break;
    }
    return [text.data.trim(), text.data.slice(0, end).trim()];
})"""


async def open_device(page, device_id):
    """Open a device page, and check that what is left of each name is no neighbour's too."""
    await page.goto(f"/config/devices/device/{device_id}")
    await page.locator("hui-select-entity-row").wait_for()
    await page.locator("hui-number-entity-row ha-input").first.wait_for()
    await look(page, f"limits-{page.viewport_size['width']}")
    seen = 0
    for card in await page.locator("ha-device-entities-card").all():
        names = await card.locator("hui-generic-entity-row .info").evaluate_all(NAMES)
        seen += len(names)
        for name, shown in names:
            alike = [other for other, _ in names if other != name and other.startswith(shown)]
            assert shown == name or not alike, (shown, name, alike)
    assert seen > 10


async def entity_ids(api):
    return {state["entity_id"] for state in await api.rest("GET", "states")}


async def device_of(api, entry):
    entity = await api.command("config/entity_registry/get", entity_id=entry["end_limit"])
    return entity["device_id"]


async def set_limit(api, device_id, source, watts, **more):
    data = {"device_id": device_id, "source": source, "watts": watts}
    await api.call("inverter_modbus.set_limit", **data, **more)


async def leave_a_limit_behind(hass, device_id):
    """Let an automation set a limit, and delete it."""
    data = {"source": "holiday", "watts": 20_000}
    action = {"action": "inverter_modbus.set_limit", "target": {"device_id": device_id}}
    automation = {"alias": "Away", "triggers": [], "actions": [action | {"data": data}]}
    await hass.api.rest("POST", "config/automation/config/1", automation)
    while "automation.away" not in await entity_ids(hass.api):
        await asyncio.sleep(0.2)
    await hass.api.call("automation.trigger", entity_id="automation.away")
    await hass.api.rest("DELETE", "config/automation/config/1")


async def end_it_in_its_repair(page, hass, limiter):
    await page.goto("/config/repairs")
    await page.locator("ha-list-item-button", has_text="“holiday” has lost").click()
    await expect(page.get_by_text("holiday: export 20000 W")).to_be_visible()
    await look(page, "limits-repair")
    # Only Home Assistant's own file tells which entry a repair is linked to.
    repairs = hass.folder / ".storage" / "repairs.issue_registry"
    link = f'"config_entry_id":"{limiter.entry_id}"'
    await until(lambda: repairs.exists() and link in repairs.read_text().replace(" ", ""))
    await press(page, "End it")
    await hass.api.wait_for_state(limiter["standing_limits"], lambda text: "holiday" not in text)


async def a_guest_reads_and_cannot_end(hass, limiter):
    """Home Assistant keeps guests out of the settings, and shows them the devices elsewhere."""
    async with logged_in(hass.url, await add_guest(hass.api), PHONE) as page:
        await page.goto("/home/other-devices")
        await expect(page.get_by_text("price: export 0 W until")).to_be_visible()
        await expect(page.get_by_text("generator: 9000 W")).to_be_visible()
        await expect(page.get_by_text("Fan faulty (70)")).to_be_visible()
        await look(page, "limits-guest")
        await page.goto(f"/home/overview?more-info-entity-id={limiter['end_limit']}")
        await page.get_by_text("Choose the limit to end").first.click()
        await page.get_by_role("menuitem", name="price: export 0 W").click()
        await expect(page.get_by_text("Only an administrator can end").first).to_be_visible()
    assert "price" in await hass.api.state(limiter["standing_limits"])


@pytest.mark.timeout(600)
async def test_see_and_end_a_limit(line, serial_port, tmp_path):
    device = line.devices[0]
    device.set_alarm(70, stops=False)
    async with (
        Hass(tmp_path / "config", python=NEWEST_PYTHON, yaml=house.YAML) as hass,
        asyncio.TaskGroup() as tasks,
    ):
        api = hass.api
        meter = tasks.create_task(house.run_house(api, [device]))
        inverter = await plant.add_inverter(api, serial_port, device)
        sensors = house.EXPORT, house.BATTERY, house.REFERENCE
        while not set(sensors) <= await entity_ids(api):
            await asyncio.sleep(0.2)
        limiter = await plant.add_export_limiter(api, *sensors)
        inverter_id, limiter_id = [await device_of(api, one) for one in (inverter, limiter)]
        await leave_a_limit_behind(hass, limiter_id)
        await set_limit(api, inverter_id, "generator", 9000)
        await set_limit(api, limiter_id, "price", 0, duration=3600)
        await api.call("number.set_value", entity_id=limiter["export_limit"], value=3000)

        await a_guest_reads_and_cannot_end(hass, limiter)

        async with logged_in(hass.url) as page:
            await open_device(page, inverter_id)
            await open_device(page, limiter_id)
            listed = page.locator("hui-sensor-entity-row", has_text="Named limits")
            await expect(listed).to_contain_text("price: export 0 W until")
            await choose(page, "End a limit", "price: export 0 W")
            await expect(listed).not_to_contain_text("price")
            await expect(listed).to_contain_text("Set by hand: export 3000 W")
            await expect(page.get_by_role("button", name="Choose the limit to end")).to_be_visible()
            await end_it_in_its_repair(page, hass, limiter)
        await api.call("switch.turn_off", entity_id=limiter["export_limiter"])

        await api.command("config/core/update", language="de")
        for entry in (inverter, limiter):
            await api.rest("POST", f"config/config_entries/entry/{entry.entry_id}/reload")
        async with logged_in(hass.url, viewport=PHONE, locale="de") as page:
            await open_device(page, limiter_id)
            await expect(page.get_by_text("Von Hand gesetzt: Einspeisung").first).to_be_visible()
            await open_device(page, inverter_id)
            await expect(page.get_by_text("Lüfter defekt (70)").first).to_be_visible()
            await choose(page, "Grenze beenden", "generator: 9000 W")
            await until(lambda: device.limit == device.max_power)
        meter.cancel()
    # Home Assistant says this of every platform of every integration when the language changes.
    assert [c for c in hass.complaints() if "Invalid domain" not in c] == []
