"""The sensors that a limiter is given: which are offered and refused, and what becomes of them."""

import asyncio

from homeassistant.components.energy.data import async_get_manager
from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers import entity_registry as er
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import CanadianSolar, Sun2000, SunSpec
from simulator.house import Meter
from tests.limiter.conftest import BATTERY, GRID, PHASES

SUN = "sensor.sun"


def reading(result):
    return result["description_placeholders"]["reading"]


def register(home, *entity_ids):
    registry = er.async_get(home.hass)
    for entity_id in entity_ids:
        home.hass.states.async_remove(entity_id)
        name = entity_id.removeprefix("sensor.")
        registry.async_get_or_create("sensor", "meter", name, suggested_object_id=name)
        home.show(0, entity_id)
    return registry


async def test_a_meter_that_gets_another_entity_id_is_followed(home):
    registry = register(home, GRID)
    await home.install(Sun2000())
    limiter = await home.limiter(0)
    registry.async_update_entity(GRID, new_entity_id="sensor.mains")
    home.hass.states.async_remove(GRID)
    home.publish = lambda grid: home.show(grid, "sensor.mains")
    home.house.load = 5000
    await asyncio.sleep(90)
    assert (limiter.state("limiter_status"), home.holds(0)) == ("limiting", True)


@pytest.mark.parametrize("disabled_by", [None, ConfigEntryDisabler.USER])
async def test_all_sensors_of_a_renamed_device_are_followed(home, disabled_by):
    registry = register(home, *PHASES, BATTERY, SUN)
    advanced = {"phase_power": PHASES, "reference": SUN}
    limiter = await home.limiter(grid_power=None, battery_power=BATTERY, advanced=advanced)
    await home.hass.config_entries.async_set_disabled_by(limiter.entry.entry_id, disabled_by)
    for entity_id in (*PHASES, BATTERY, SUN):
        registry.async_update_entity(entity_id, new_entity_id=f"{entity_id}_new")
        await asyncio.sleep(0)
    await home.hass.async_block_till_done()
    options = limiter.entry.options
    assert options["phase_power"] == [f"{one}_new" for one in PHASES]
    assert (options["battery_power"], options["reference"]) == (f"{BATTERY}_new", f"{SUN}_new")


async def test_clearing_the_meter_under_an_export_limit_is_warned_of_and_then_repaired(home):
    await home.install(Sun2000())
    limiter, flow = await home.limiter(0), home.hass.config_entries.options
    result = await flow.async_init(limiter.entry.entry_id)
    result = await flow.async_configure(result["flow_id"], {})
    assert "An export limit stands, and you have chosen no meter" in reading(result)
    await home.confirm(result, flow)
    assert home.rig.issues() == {"meter_missing"}
    await limiter.call("press", "remove_export_limit")
    assert not home.rig.issues()


@pytest.mark.parametrize("field", ["grid_power", "battery_power"])
async def test_no_limit_of_ours_is_a_meter(home, field):
    await home.install(Sun2000())
    result = await home.submit(**{field: home.inverters[0].id("active_limit")})
    assert result["errors"] == {"base": "production_sensor"}


async def test_a_meter_that_an_inverter_passes_on_is_one(home):
    await home.install(CanadianSolar(meter=True))
    await home.inverters[0].enable()
    result = await home.submit(grid_power=home.inverters[0].id("meter_power"))
    assert result["step_id"] == "limiter_reading"


async def test_sensors_are_offered_by_their_unit_and_need_no_device_class(home):
    flow = home.hass.config_entries.flow
    result = await flow.async_init(DOMAIN, context={"source": "user"})
    result = await flow.async_configure(result["flow_id"], {"next_step_id": "export_limiter"})
    config = result["data_schema"].schema["grid_power"].config
    (offered,) = config["filter"]
    assert {"W", "kW"} <= {*offered["unit_of_measurement"]}
    assert "device_class" not in {**config, **offered}


@pytest.mark.parametrize(
    ("source", "fields", "named"),
    [
        ({"type": "grid", "stat_rate": GRID}, {}, None),
        ({"type": "grid", "stat_rate": GRID}, {"grid_sign": "export_positive"}, GRID),
        ({"type": "grid", "power_config": {"stat_rate_inverted": GRID}}, {}, GRID),
        ({"type": "grid", "stat_rate": "sensor.other"}, {"grid_sign": "export_positive"}, None),
        (
            {"type": "battery", "stat_rate": BATTERY},
            {"battery_power": BATTERY, "battery_sign": "charging_positive"},
            BATTERY,
        ),
    ],
)
async def test_a_sign_unlike_the_energy_dashboards_is_said(home, source, fields, named):
    home.show(0, BATTERY)
    await (await async_get_manager(home.hass)).async_update({"energy_sources": [source]})
    said = [line for line in reading(await home.submit(**fields)).split("\n") if "opposite" in line]
    assert [str(named) in line for line in said] == [True] * bool(named)


@pytest.mark.parametrize(
    ("unit", "reference", "error"),
    [
        ("W/m²", SUN, None),
        ("kW", SUN, None),
        ("lx", SUN, "not_a_reference"),
        ("W", "sensor.nothing", "sensor_missing"),
        ("W", GRID, "same_sensor"),
    ],
)
async def test_a_reference_shows_irradiance_or_power(home, unit, reference, error):
    home.show(500, SUN, unit)
    result = await home.submit(advanced={"reference": reference})
    assert result.get("errors") == (error and {"base": error})


async def test_only_an_inverter_that_is_never_limited_is_a_reference(home):
    await home.install(Sun2000(), CanadianSolar())
    limited, free = home.inverters
    for reference, error in (
        (limited.id("ac_power"), {"base": "reference_is_limited"}),
        (limited.id("active_limit"), {"base": "not_a_reference"}),
        (free.id("ac_power"), None),
    ):
        assert (await home.submit(advanced={"reference": reference})).get("errors") == error


@pytest.mark.parametrize(
    ("rating", "noise", "given", "least", "most"),
    [
        (800, 0, {}, 10, 10),
        (10_000, 0, {}, 20, 20),
        (800, 300, {}, 35, 125),
        (800, 0, {"margin": 0}, 0, 0),
    ],
)
async def test_the_margin_suits_the_site_and_its_meter(home, rating, noise, given, least, most):
    await home.install(SunSpec(max_power=rating))
    home.house.meter = Meter(noise=noise)
    result = await home.submit(advanced=given)
    await asyncio.sleep(30)
    result = await home.confirm(result)
    assert result["type"] is FlowResultType.CREATE_ENTRY
    assert least <= result["options"]["margin"] <= most


@pytest.mark.parametrize("ending", ["next_limit", "switched_off"])
async def test_a_repair_outlasts_the_limit_under_which_it_arose(home, ending):
    await home.install(Sun2000())
    limiter = await home.limiter(0)
    home.publish = None
    home.show("unavailable")
    await home.until(home.rig.issues, 600)
    await limiter.call("press", "remove_export_limit")
    await asyncio.sleep(30)
    assert (limiter.state("limiter_status"), home.rig.issues()) == (
        "no_limit",
        {"meter_unavailable"},
    )
    home.publish = home.show
    if ending == "next_limit":
        await limiter.set("export_limit", 0)
    else:
        await limiter.call("turn_off", "export_limiter")
    await asyncio.sleep(10)
    assert not home.rig.issues()


async def test_phases_that_report_late_and_one_by_one_do_not_widen_the_margin(home):
    await home.install(SunSpec(max_power=800))
    home.publish = None
    for sensor in PHASES:
        home.show("unavailable", sensor)
    result = await home.submit(grid_power=None, advanced={"phase_power": PHASES})
    for second in range(30):
        swing = 900 if second % 2 else -900
        for sensor, watts in zip(PHASES, (swing, -swing, 0), strict=True):
            home.show(watts, sensor)
            await asyncio.sleep(0.05)
        await asyncio.sleep(0.85)
    assert (await home.confirm(result))["options"]["margin"] == 10


async def test_the_margin_is_that_of_the_meter_that_was_chosen_last(home):
    await home.install(SunSpec(max_power=800))
    home.house.meter, flow = Meter(noise=300), home.hass.config_entries.flow
    home.show(0, "sensor.quiet")
    flow_id = (await home.submit())["flow_id"]
    await asyncio.sleep(30)
    await flow.async_configure(flow_id, {"next_step_id": "export_limiter"})
    result = await flow.async_configure(flow_id, {"grid_power": "sensor.quiet"})
    assert (await home.confirm(result))["options"]["margin"] == 10


async def test_an_inverter_that_does_not_follow_its_limit_is_named(home):
    await home.install(device := Sun2000())
    device.reboot()
    device.ignore_writes_after_boot = 3600
    inverter = home.inverters[0]
    assert "does not follow" not in reading(await home.submit())
    await inverter.action("set_limit", source="roof", watts=1000, keep_trying=True)
    await home.until(lambda: not inverter.entry.runtime_data.control.view.limit.obeys, 600)
    assert f"{inverter.entry.title} does not follow" in reading(await home.submit())
