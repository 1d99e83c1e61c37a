"""The limiter's form: its proposal, its errors, the live reading and the stored limits."""

import asyncio

from homeassistant.components.energy.data import async_get_manager
from homeassistant.data_entry_flow import FlowResultType
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from simulator import ConextCL36, ConextTL, Sun2000
from tests.limiter.conftest import BATTERY, EXPORT, GRID, PHASES

IMPORTING, EXPORTING = {"grid_sign": "import_positive"}, {"grid_sign": "export_positive"}
PLAIN = {"grid_power": GRID} | IMPORTING


@pytest.fixture(autouse=True)
def _sensors(home):
    for entity_id in (EXPORT, BATTERY, *PHASES):
        home.show(0, entity_id)


def filled_in(result):
    """Return the values that a form is shown with."""
    fields = result["data_schema"].schema
    keys = (*fields, *fields["advanced"].schema.schema)
    return {str(key): key.description["suggested_value"] for key in keys if key.description}


def source(kind, **power):
    return {"type": kind, "power_config": power} if power else {"type": kind}


@pytest.mark.parametrize(
    ("sources", "proposal"),
    [
        (None, {}),
        ([source("grid"), source("battery", stat_rate=BATTERY)], {}),
        ([{"type": "grid", "stat_rate": GRID}], PLAIN),
        ([source("grid", stat_rate=GRID), source("grid", stat_rate=GRID), source("grid")], PLAIN),
        ([source("grid", stat_rate_inverted=GRID)], PLAIN | EXPORTING),
        (
            [source("grid", stat_rate_from=GRID, stat_rate_to=EXPORT)],
            PLAIN | {"export_power": EXPORT},
        ),
        ([source("grid", stat_rate=one) for one in PHASES], {"phase_power": PHASES} | IMPORTING),
        ([source("grid", stat_rate=one) for one in PHASES[:2]], {}),
        ([source("grid", stat_rate="utility:power")], {}),
        (
            [source("grid", stat_rate=GRID), source("battery", stat_rate_inverted=BATTERY)],
            PLAIN | {"battery_power": BATTERY, "battery_sign": "charging_positive"},
        ),
        (
            [
                source("grid", stat_rate=GRID),
                source("battery", stat_rate_from="sensor.out", stat_rate_to="sensor.in"),
            ],
            PLAIN
            | {
                "battery_power": "sensor.energy_battery_out_in_net_power",
                "battery_sign": "discharging_positive",
            },
        ),
        (
            [source("grid", stat_rate=GRID), *(source("battery", stat_rate=p) for p in PHASES)],
            PLAIN,
        ),
    ],
)
async def test_the_energy_dashboards_sensors_are_proposed(home, sources, proposal):
    home.show(0, "sensor.energy_battery_out_in_net_power")
    if sources is not None:
        await (await async_get_manager(home.hass)).async_update({"energy_sources": sources})
    flow = home.hass.config_entries.flow
    result = await flow.async_init(DOMAIN, context={"source": "user"})
    result = await flow.async_configure(result["flow_id"], {"next_step_id": "export_limiter"})
    assert filled_in(result) == proposal
    hidden = result["data_schema"].schema["advanced"].options["collapsed"]
    assert hidden is proposal.keys().isdisjoint({"export_power", "phase_power"})


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"grid_power": "sensor.nothing"}, "sensor_missing"),
        ({"grid_power": "sensor.energy"}, "not_a_power_sensor"),
        ({"battery_power": "sensor.energy"}, "not_a_power_sensor"),
        ({"advanced": {"export_power": "sensor.energy"}}, "not_a_power_sensor"),
        ({"advanced": {"export_power": GRID}}, "same_sensor"),
        ({"battery_power": GRID}, "same_sensor"),
        (EXPORTING | {"advanced": {"export_power": EXPORT}}, "sign_with_two_sensors"),
        ({"advanced": {"phase_power": PHASES}}, "phases_and_total"),
        ({"advanced": {"per_phase": True}}, "three_phases_needed"),
        ({"grid_power": None, "advanced": {"phase_power": PHASES[:2]}}, "three_phases_needed"),
        ({"grid_power": None, "battery_power": BATTERY}, "grid_power_needed"),
        ({"grid_power": None, "advanced": {"export_power": EXPORT}}, "grid_power_needed"),
    ],
)
async def test_a_wrong_meter_is_explained_and_can_be_corrected(home, fields, error):
    home.show(12, "sensor.energy", "kWh")
    home.show("unavailable", "sensor.other", None)
    result = await home.submit(**fields)
    assert result["errors"] == {"base": error}
    flow = home.hass.config_entries.flow
    result = await flow.async_configure(result["flow_id"], {"grid_power": "sensor.other"})
    assert (await home.confirm(result))["type"] is FlowResultType.CREATE_ENTRY


async def test_an_inverters_own_power_is_no_meter(home):
    await home.install(Sun2000())
    result = await home.submit(grid_power=home.inverters[0].id("ac_power"))
    assert result["errors"] == {"base": "production_sensor"}


@pytest.mark.parametrize(
    ("states", "fields", "phrases"),
    [
        ({GRID: 430}, {}, ["importing 430 W", "produce 4000 W", "house is using 4430 W"]),
        ({GRID: 430}, EXPORTING, ["exporting 430 W", "house is using 3570 W"]),
        ({GRID: 9000}, EXPORTING, ["exporting 9000 W", "only 4000 W", "**a sign is wrong**"]),
        ({GRID: 0}, {}, ["sign cannot be seen"]),
        ({GRID: "unknown"}, {}, ["shows no number"]),
        ({}, {"grid_power": None}, ["no meter"]),
        ({GRID: 0, EXPORT: 70}, {"advanced": {"export_power": EXPORT}}, ["exporting 70 W"]),
        ({BATTERY: 900}, {"battery_power": BATTERY}, ["discharging at 900 W", "using 4900 W"]),
        (
            {BATTERY: 900},
            {"battery_power": BATTERY, "battery_sign": "charging_positive"},
            ["**charging at 900 W", "using 3100 W", "hybrid"],
        ),
        ({}, {"battery_power": BATTERY}, ["battery is idle"]),
        ({BATTERY: "unknown"}, {"battery_power": BATTERY}, ["battery sensor shows no number"]),
        (
            dict(zip(PHASES, (500, -200, 0), strict=True)),
            {"grid_power": None, "advanced": {"phase_power": PHASES}},
            ["importing 300 W", "Phase 1 imports 500 W", "Phase 2 exports 200 W"],
        ),
    ],
)
async def test_the_reading_is_shown_in_words(home, states, fields, phrases):
    device = Sun2000()
    device.sun, home.publish = 0.1, None
    await home.install(device)
    for entity_id, state in ({GRID: 0} | states).items():
        home.show(state, entity_id)
    reading = (await home.submit(**fields))["description_placeholders"]["reading"]
    assert [phrase for phrase in phrases if phrase not in reading] == [], reading


async def test_the_owner_can_read_again_or_go_back_before_anything_is_saved(home):
    home.publish, home.hass.config.language = None, "de"
    home.show(430)
    flow = home.hass.config_entries.flow
    flow_id = (await home.submit(**EXPORTING))["flow_id"]
    home.show(500)
    await asyncio.sleep(90)
    result = await flow.async_configure(flow_id, {"next_step_id": "limiter_reading"})
    reading = result["description_placeholders"]["reading"]
    assert "speist 500 W" in reading and "90 s alt" in reading
    result = await flow.async_configure(flow_id, {"next_step_id": "export_limiter"})
    assert filled_in(result).items() >= (PLAIN | EXPORTING).items()
    assert not home.hass.config_entries.async_entries(DOMAIN)


async def test_the_owner_is_asked_about_stored_limits_and_the_answer_holds(home):
    capped = Sun2000(3)
    capped.set_cap(70)
    await home.install(cl36 := ConextCL36(1), tl := ConextTL(2), capped, Sun2000(4, serial="B"))
    flow = home.hass.config_entries.flow
    flow_id = (await home.submit())["flow_id"]
    result = await flow.async_configure(flow_id, {"next_step_id": "stored_limits"})
    names = [inverter.entry.title for inverter in home.inverters]
    findings = result["description_placeholders"]["findings"]
    assert [f"{name}:" in findings or f"{name}," in findings for name in names] == [1, 1, 1, 0]
    offered = result["data_schema"].schema["volatile_inverters"].config["options"]
    assert [option["value"] for option in offered] == [cl36.serial, tl.serial]

    await flow.async_configure(flow_id, {"volatile_inverters": [cl36.serial]})
    await asyncio.sleep(10)
    status = home.hass.states.get("sensor.export_limiter_status")
    assert status.attributes["stored_limits"] == names[1:3]
    assert home.writes == 0


async def test_an_inverter_belongs_to_one_limiter(home):
    await home.install(first := ConextCL36(1), second := Sun2000(3), volatile=True)
    only_first, only_second = ({"inverters": [device.serial]} for device in (first, second))
    open_meanwhile = await home.submit()
    limiter = await home.limiter(0)
    assert (await home.confirm(open_meanwhile))["errors"] == {"base": "inverter_taken"}
    assert (await home.submit(advanced=only_second))["errors"] == {"base": "inverter_taken"}

    await home.configure(limiter, grid_power=GRID, advanced=only_first)
    assert second.limit == second.max_power
    assert first.limit < first.max_power
    for taken in ({}, only_first):
        assert (await home.submit(advanced=taken))["errors"] == {"base": "inverter_taken"}
    await home.limiter(grid_power=None, advanced=only_second)


async def test_a_meter_belongs_to_one_limiter(home):
    home.show(0, EXPORT)
    await home.install(first := Sun2000(1), second := Sun2000(3, serial="B"))
    only_first, only_second = ({"inverters": [device.serial]} for device in (first, second))
    await home.limiter(advanced=only_first)
    assert (await home.submit(advanced=only_second))["errors"] == {"base": "meter_taken"}

    # Release 0.1.0 allowed it. Such a limiter goes on working, and can still be changed.
    other, entries = (
        await home.limiter(grid_power=EXPORT, advanced=only_second),
        home.hass.config_entries,
    )
    entries.async_update_entry(other.entry, options=other.entry.options | {"grid_power": GRID})
    await home.configure(other, grid_power=GRID, advanced=only_second | {"margin": 100})
    await asyncio.sleep(3)
    assert home.rig.issues() == {"meter_shared"}
    await entries.async_remove(other.entry.entry_id)
    await asyncio.sleep(3)
    assert not home.rig.issues()


async def test_reconfiguring_shows_what_was_chosen_and_replaces_it(home):
    limiter = await home.limiter(3000, advanced={"fallback_power": 500})
    flow = home.hass.config_entries.flow
    context = {"source": "reconfigure", "entry_id": limiter.entry.entry_id}
    result = await flow.async_init(DOMAIN, context=context)
    assert filled_in(result)["fallback_power"] == 500

    result = await flow.async_configure(result["flow_id"], {"grid_power": GRID, "advanced": {}})
    assert (await home.confirm(result))["reason"] == "reconfigure_successful"
    assert "fallback_power" not in limiter.entry.options
    assert limiter.number("export_limit") == 3000
