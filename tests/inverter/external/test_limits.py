"""A limit through another integration's number: its units, its habits and its faults."""

import asyncio

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.setup import async_setup_component
import pytest
import yaml

from devtools.hass import ROOT
from simulator import SolarEdge
from simulator.micro.inverter import MicroInverter
from tests.rig import error_of


async def settled(inverter, seconds=60):
    await asyncio.sleep(seconds)
    return inverter.state("limit_status")


@pytest.mark.parametrize(
    ("shape", "value", "watts"),
    [
        ({"unit": "W", "scale": (0, 10_000, 100)}, 1200, 1200),
        ({"unit": "kW", "scale": (0, 5.5, 0.5)}, 1, 1000),
        ({"unit": "%", "scale": (-100, 110, 0.1)}, 24.6, 1230),
    ],
)
async def test_a_limit_is_rounded_down_and_the_old_value_comes_back(home, shape, value, watts):
    neighbour = await home.neighbour(**shape)
    found = neighbour.value
    inverter = await home.add_neighbour(neighbour)
    await inverter.restart()
    assert await settled(inverter) == "released"
    assert inverter.attributes("power_limit")["max"] == 5000

    await inverter.set("power_limit", 1234)
    assert await settled(inverter) == "in_force"
    assert inverter.number("active_limit") == neighbour.inverter.power == pytest.approx(watts)
    await inverter.set("power_limit_percent", 100)
    assert await settled(inverter) == "released"
    assert neighbour.calls == [value, found]


async def test_named_limits_stay_below_the_cap_that_was_found(home):
    neighbour = await home.neighbour(unit="%", value=70)
    inverter = await home.add_neighbour(neighbour)
    await inverter.action("set_limit", source="generous", percent=90)
    await inverter.action("set_limit", source="price", percent=0, duration="00:05:00")
    await inverter.restart()
    await asyncio.sleep(360)
    assert neighbour.calls == [0, 70]
    assert inverter.number("active_limit") == 3500


async def test_the_switch_goes_on_after_the_value_and_off_before_it(home):
    neighbour = await home.neighbour(unit="%", value=0, is_on=False)
    inverter = await home.add_neighbour(neighbour)
    await inverter.set("power_limit_percent", 40)
    await asyncio.sleep(60)
    await inverter.set("power_limit_percent", 60)
    await asyncio.sleep(60)
    await inverter.set("power_limit_percent", 100)
    assert await settled(inverter) == "released"
    assert list(map(str, neighbour.calls)) == ["40.0", "True", "60.0", "False", "0.0"]
    assert min(write.watts for write in neighbour.inverter.writes) == 2000


async def test_the_helpers_of_a_yaml_package_will_do(home):
    hass, number = home.hass, {"min": 0, "max": 100, "initial": 80, "unit_of_measurement": "%"}
    assert await async_setup_component(hass, "input_number", {"input_number": {"limit": number}})
    assert await async_setup_component(hass, "input_boolean", {"input_boolean": {"limit": {}}})
    home.show(0.3, "sensor.power", "kW")
    fields = {"power_entity": "sensor.power", "enable_entity": "input_boolean.limit"}
    inverter = await home.add("input_number.limit", max_power=2000, **fields)
    for percent, shown in ((25, ["25.0", "on"]), (100, ["80.0", "off"])):
        await inverter.set("power_limit_percent", percent)
        states = (hass.states.get(f"input_{kind}.limit") for kind in ("number", "boolean"))
        assert [state.state for state in states] == shown


async def test_a_sensor_that_reports_only_changes_still_shows_a_lost_cut(home):
    neighbour = await home.neighbour(MicroInverter(lose_commands=1), interval=10**6)
    inverter = await home.add_neighbour(neighbour)
    await inverter.set("power_limit", 200)
    assert await settled(inverter, 400) != "in_force"
    assert neighbour.inverter.limit == 200


async def test_a_marker_for_no_value_is_no_output(home):
    neighbour = await home.neighbour(value=3000, interval=10**6)
    inverter = await home.add_neighbour(neighbour)
    await inverter.set("power_limit", 4000)
    for _ in range(40):
        home.show(65535, neighbour.id("sensor"))
        await asyncio.sleep(30)
    assert neighbour.calls == []  # Such an output would have disproved the cap.
    assert home.rig.issues() == {"entity_unavailable"}


async def test_someone_elses_lower_value_is_not_raised(home):
    neighbour = await home.neighbour()
    inverter = await home.add_neighbour(neighbour)
    await inverter.set("power_limit", 3000)
    await asyncio.sleep(60)
    neighbour.change_elsewhere(1500)
    await asyncio.sleep(60)
    await inverter.set("power_limit", 5000)
    await asyncio.sleep(1200)
    assert max(neighbour.calls[1:], default=1500) == neighbour.value == 1500
    assert home.rig.issues() == {"limit_lowered"}


async def test_a_number_that_is_fifteen_minutes_old_is_no_one_elses_doing(home):
    dtu = await home.opendtu(MicroInverter(2000, delay=5), interval=30)
    dtu.limit_interval = 900
    inverter = await home.add(home.dtu_number(dtu))
    for watts in (400, 1500, 900):
        await inverter.action("set_limit", source="house", watts=watts, keep_trying=True)
        assert await settled(inverter, 500) == "in_force"
        assert dtu.inverter.limit == watts
    await inverter.action("release_limit", source="house", keep_trying=True)
    assert await settled(inverter, 1000) == "released"
    assert dtu.inverter.limit == 2000
    assert home.rig.issues() == set()


async def test_a_late_command_that_comes_back_rounded_is_sent_once(home):
    dtu = await home.opendtu(MicroInverter(2000, delay=14))
    inverter = await home.add(home.dtu_number(dtu))
    await inverter.set("power_limit", 333)
    assert dtu.inverter.limit == 333
    await inverter.restart()
    assert await settled(inverter, 300) == "in_force"
    await inverter.set("power_limit", 2000)
    assert await settled(inverter) == "released"
    assert [write.watts for write in dtu.inverter.writes] == [333, 2000]
    assert dtu.inverter.stored_writes == 0


@pytest.mark.parametrize("echoes", [False, True])
async def test_a_lost_cut_and_a_lost_release_are_sent_again(home, echoes):
    dtu = await home.opendtu(MicroInverter(delay=5, lose_commands=1))
    dtu.echoes = echoes
    inverter = await home.add(home.dtu_number(dtu))
    await inverter.action("set_limit", source="price", watts=200, keep_trying=True)
    assert await settled(inverter, 90) == "in_force"
    assert dtu.inverter.limit == 200

    dtu.inverter.lose_commands = 1
    await inverter.action("release_limit", source="price", keep_trying=True)
    assert await settled(inverter, 300) == "released"
    assert dtu.inverter.limit == 800


async def test_an_echo_is_never_shown_as_a_limit_in_force(home):
    ez1, number = await home.apsystems(MicroInverter(lose_commands=float("inf")))
    ez1.echoes = True
    inverter = await home.add(number)
    statuses = inverter.record("limit_status")
    await inverter.action("set_limit", source="price", watts=100, keep_trying=True)
    assert await settled(inverter, 900) == "no_effect"
    assert "in_force" not in statuses
    assert "limit_no_effect" in home.rig.issues()

    ez1.inverter.lose_commands = 0
    assert await settled(inverter, 900) == "in_force"
    assert ez1.inverter.power == 100


async def test_an_output_of_half_the_limit_is_no_fault(home):
    dtu = await home.opendtu(MicroInverter(delay=5, fraction=0.5))
    inverter = await home.add(home.dtu_number(dtu))
    for watts in (200, 300, 800):
        await inverter.set("power_limit", watts)
        assert await settled(inverter, 400) == ("released" if watts == 800 else "in_force")
    assert home.rig.issues() == set()
    assert len(dtu.inverter.writes) == 3


async def test_a_power_that_is_five_minutes_old_contradicts_no_limit(home):
    neighbour = await home.neighbour(interval=300)
    inverter = await home.add_neighbour(neighbour)
    statuses = inverter.record("limit_status")
    await inverter.set("power_limit", 1000)
    assert await settled(inverter, 700) == "in_force"
    assert "no_effect" not in statuses
    assert neighbour.calls == [1000]


async def test_the_manuals_automation_has_a_slow_sensor_read_sooner(home):
    neighbour = await home.neighbour(interval=300)
    inverter = await home.add_neighbour(neighbour)
    page = (ROOT / "docs" / "other-integrations.md").read_text()
    example = page.split("```yaml")[1].split("```")[0]
    automation = yaml.safe_load(example.replace("sensor.inverter_ac_power", neighbour.id("sensor")))
    assert await async_setup_component(home.hass, "homeassistant", {})
    assert await async_setup_component(home.hass, "automation", {"automation": automation})
    await inverter.set("power_limit", 1000)
    assert await settled(inverter, 15) == "in_force"
    await home.hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, True)


async def test_a_limit_below_the_range_is_held_and_shown_at_the_least(home):
    ez1, number = await home.apsystems()
    inverter = await home.add(number)
    await inverter.set("power_limit", 0)
    assert await settled(inverter, 300) == "in_force"
    assert inverter.number("active_limit") == ez1.inverter.power == 30
    assert ez1.inverter.stored_writes == 1


async def test_a_stored_limit_stays_within_its_budget(home):
    ez1, number = await home.apsystems()
    inverter = await home.add(number)
    for minute in range(30):
        await inverter.set("power_limit", 300 if minute % 2 else 600)
        await asyncio.sleep(60)
    assert 10 <= ez1.inverter.stored_writes <= 14
    assert ez1.inverter.limit == 300


async def test_a_solaredge_is_limited_through_its_own_integration(home):
    device = SolarEdge()
    inverter = await home.add(await home.solaredge(device))
    await inverter.set("power_limit", 0.2599 * device.max_power)
    assert await settled(inverter, 400) == "in_force"
    assert device.power == pytest.approx(0.25 * device.max_power)
    await inverter.set("power_limit_percent", 100)
    assert await settled(inverter) == "released"
    assert [(write.address, write.values) for write in device.writes] == [
        (0xF001, (25,)),
        (0xF001, (100,)),
    ]


async def test_a_limit_that_reverts_behind_an_old_number_is_put_back(home):
    device = SolarEdge()
    inverter = await home.add(await home.solaredge(device))
    await inverter.set("power_limit_percent", 20)
    await asyncio.sleep(40)
    device.set_twin_cap(100)
    assert await settled(inverter, 120) == "in_force"
    assert device.power == pytest.approx(0.2 * device.max_power)


@pytest.mark.parametrize(
    ("fault", "key"),
    [
        ({"error": HomeAssistantError("No link")}, "entity_call_failed"),
        ({"error": ServiceValidationError("Locked")}, "entity_call_failed"),
        ({"error": KeyError("data")}, "entity_call_failed"),
        ({"error": asyncio.CancelledError()}, "entity_call_hangs"),
        ({"hangs": True}, "entity_call_hangs"),
    ],
)
async def test_after_a_failed_call_the_earlier_limit_stands(home, fault, key):
    neighbour = await home.neighbour()
    inverter = await home.add_neighbour(neighbour)
    await inverter.set("power_limit", 3000)
    vars(neighbour).update(fault)
    assert await error_of(inverter.set("power_limit", 1000)) == key
    neighbour.error, neighbour.hangs = None, False
    assert await settled(inverter, 120) == "in_force"
    assert inverter.number("power_limit") == neighbour.inverter.limit == 3000


@pytest.mark.parametrize("habit", ["hangs", "refuses"])
async def test_a_kept_request_is_delivered_once_the_calls_work_again(home, habit):
    ez1, number = await home.apsystems()
    inverter = await home.add(number)
    setattr(ez1, habit, True)
    await inverter.action("set_limit", source="price", watts=100, keep_trying=True)
    assert await settled(inverter, 120) not in ("in_force", "released")
    setattr(ez1, habit, False)
    assert await settled(inverter, 800) == "in_force"
    assert ez1.inverter.power == 100


async def test_an_export_set_point_is_not_judged_by_the_output(home):
    hybrid = await home.neighbour(scale=(0, 10_000, 100), value=3500)
    hybrid.inverter = MicroInverter(5000, lose_commands=float("inf"))  # It feeds house and battery.
    inverter = await home.add_neighbour(hybrid, limit_kind="export")
    assert inverter.attributes("power_limit")["friendly_name"] == "Roof Export set point"
    await inverter.set("power_limit", 0)
    assert await settled(inverter, 600) == "in_force"
    await inverter.set("power_limit", 5000)
    assert await settled(inverter, 600) == "released"
    assert hybrid.calls == [0, 3500]
    assert home.rig.issues() == set()
