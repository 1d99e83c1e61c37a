"""Whether the site has a battery or a diverter is the owner's answer."""

import asyncio

from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import Sun2000
from tests.limiter.conftest import BATTERY, GRID
from tests.limiter.test_sites import add_battery
from tests.rig import Owned

QUESTIONS = {"battery_suspected", "meter_stuck"}


@pytest.fixture
async def battery(home):
    """Install a battery that takes 3 kW, beside a house of 2 kW and plenty of sun."""
    await home.install(Sun2000())
    await home.inverters[0].configure(scan_interval=60)
    return add_battery(home, max_power=3000, capacity=100_000, charge=50_000)


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"storage": "battery_with_sensor"}, "battery_power_needed"),
        ({"storage": "none", "battery_power": BATTERY}, "battery_power_unused"),
        ({"storage": "without_sensor", "battery_power": BATTERY}, "battery_power_unused"),
    ],
)
async def test_an_answer_that_the_sensors_contradict_is_refused(home, fields, error):
    home.show(0, BATTERY)
    assert (await home.submit(**fields))["errors"] == {"base": error}


@pytest.mark.parametrize(("fields", "is_said"), [({}, True), ({"storage": "none"}, False)])
async def test_a_battery_in_the_energy_dashboard_is_not_overlooked(home, fields, is_said):
    manager = await async_get_manager(home.hass)
    await manager.async_update({"energy_sources": [{"type": "battery"}]})
    reading = (await home.submit(**fields))["description_placeholders"]["reading"]
    assert ("has a battery" in reading) is is_said


async def test_storage_without_a_sensor_is_asked_for_its_power_and_then_served(home, battery):
    result = await home.submit(storage="without_sensor")
    assert result["step_id"] == "storage_power"
    flow = home.hass.config_entries.flow
    result = await flow.async_configure(result["flow_id"], {"storage_power": 3000})
    limiter = Owned(home.hass, (await home.confirm(result))["result"])
    await limiter.set("export_limit", 0)
    await asyncio.sleep(240)
    assert (await home.watch(limiter, 60)).mean == pytest.approx(5000, abs=300)

    await home.configure(limiter, grid_power=GRID, storage="none")
    assert "storage_power" not in limiter.entry.options


@pytest.fixture
async def question(home, battery):
    """Add a limiter as release 0.2.0 stored it, and open its repair."""
    options = {"grid_power": GRID, "grid_sign": "import_positive", "narrow_range": False}
    entry = MockConfigEntry(domain=DOMAIN, data={"type": "export_limiter"}, options=options)
    entry.add_to_hass(home.hass)
    await home.hass.config_entries.async_setup(entry.entry_id)
    limiter = Owned(home.hass, entry)
    await limiter.set("export_limit", 0)
    await home.until(lambda: home.rig.issues() & QUESTIONS, 900)
    assert battery.power > -battery.max_power / 5
    return limiter, await open_repair(home, min(home.rig.issues() & QUESTIONS))


async def open_repair(home, key):
    assert await async_setup_component(home.hass, "repairs", {})
    issue, flows = home.repair(key), repairs_flow_manager(home.hass)
    flow_id = (await flows.async_init(DOMAIN, data={"issue_id": issue.issue_id}))["flow_id"]

    async def answer(**fields):
        return await flows.async_configure(flow_id, fields)

    return answer


@pytest.mark.parametrize(
    ("storage", "fields"),
    [
        ("battery_with_sensor", {"battery_power": BATTERY}),
        ("without_sensor", {"storage_power": 3000}),
    ],
)
async def test_a_repair_asks_about_a_battery_and_the_answer_charges_it(
    home, question, storage, fields
):
    limiter, answer = question
    await answer(next_step_id=storage)
    if "battery_power" in fields:
        assert (await answer(battery_power=GRID))["errors"] == {"base": "same_sensor"}
    assert (await answer(**fields))["type"] is FlowResultType.CREATE_ENTRY
    await asyncio.sleep(240)
    assert (await home.watch(limiter, 60)).mean == pytest.approx(5000, abs=300)
    assert not home.rig.issues()


async def test_without_a_battery_the_repair_points_at_the_meter_and_stays(home, question):
    limiter, answer = question
    options = limiter.entry.options
    result = await answer(next_step_id="none")
    assert (result["reason"], limiter.entry.options) == ("check_the_meter", options)
    assert home.rig.issues() & QUESTIONS


async def test_the_dashboards_battery_is_asked_about_once_an_export_limit_stands(home):
    manager = await async_get_manager(home.hass)
    await manager.async_update({"energy_sources": [{"type": "battery"}]})
    await home.install(Sun2000())
    limiter = await home.limiter()
    assert not home.rig.issues()
    await limiter.set("export_limit", 0)
    answer = await open_repair(home, "storage_unsaid")
    assert (await answer(next_step_id="none"))["type"] is FlowResultType.CREATE_ENTRY
    await asyncio.sleep(10)
    assert (limiter.entry.options["storage"], home.rig.issues()) == ("none", set())
