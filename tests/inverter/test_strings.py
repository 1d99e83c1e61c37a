"""A dead string, from the simulated roof through the line to the sensor."""

import asyncio
from datetime import datetime
import time

from homeassistant.core import CoreState
from homeassistant.helpers import entity_registry as er
import pytest

from simulator import CanadianSolar, ConextCL, ConextCL36, ConextTL, Sun2000, Sungrow, SunSpec
from simulator.array import Array, Roof, String
from tests.inverter.test_polling import reads
from tests.rig import dusk, log_lines

SLOW = {"scan_interval": 300}
HOUR, DAY = 3600, 86400
SOUND = {"strings": [], "since": None, "missing_share": None}


def wire(device, *inputs, terminals=None):
    """Connect a string for each input named, which together give 60 % of the rating."""
    amps = 0.6 * device.max_power / 600 / len(inputs)
    terminals = terminals or [None] * len(inputs)
    strings = [String(n, amps=amps, terminal=t) for n, t in zip(inputs, terminals, strict=True)]
    device.connect(Array(strings))
    return strings


async def live(clock, inverter, days=1, hours=3):
    """Let the same hours of some days pass. Only the polls that give a sample are lived through."""
    for _ in range(days):
        clock.jump(-time.time() % DAY + 18 * HOUR - 600)
        for _ in range(3 * hours):
            clock.jump(1200)
            await poll(inverter)
        clock.jump(HOUR)
        await poll(inverter)


async def poll(inverter):
    await inverter.entry.runtime_data.readings.async_read_now()
    await asyncio.sleep(2)


def problem(inverter):
    attributes = inverter.attributes("string_problem")
    return inverter.state("string_problem"), {key: attributes[key] for key in SOUND}


async def with_dead_string(rig, clock):
    device = ConextTL()
    strings = wire(device, 0, 0, 1, 1)
    inverter = await rig.one(device, SLOW)
    await live(clock, inverter)
    strings[3].dead = True
    await live(clock, inverter, 2)
    assert inverter.state("string_problem") == "on"
    return device, inverter, strings


@pytest.mark.parametrize(
    ("build", "inputs", "terminals", "name"),
    [
        (ConextCL36, (0, 0, 1, 2), (0, 1, 3, 6), "String 7"),
        (lambda: Sungrow(model="SG50CX"), (0, 0, 2, 2), (0, 1, 4, 5), "String 6"),
        # Its string currents all read zero, so the trackers must tell.
        (ConextCL36, (0, 0, 2, 2), None, "PV3"),
        (Sungrow, (0, 0, 1, 1), None, "PV2"),
        (ConextCL, (0, 0, 1, 1), None, "PV2"),
        (ConextTL, (0, 0, 1, 1), None, "PV2"),
        (CanadianSolar, (0, 0, 1, 1), None, "PV2"),
        (Sun2000, (0, 1, 2, 6), None, "PV7"),
        (SunSpec, (0, 0, 1, 1), None, "PV2"),
        (lambda: SunSpec(model=701, models=(702, 704, 714)), (0, 0, 1, 1), None, "PV2"),
    ],
)
async def test_death_and_repair(rig, clock, caplog, build, inputs, terminals, name):
    device = build()
    strings = wire(device, *inputs, terminals=terminals)
    inverter = await rig.one(device, SLOW)
    assert inverter.attributes("string_problem")["device_class"] == "problem"
    await live(clock, inverter)

    strings[3].dead = True
    await live(clock, inverter)
    assert problem(inverter) == ("off", SOUND)
    since = datetime.fromtimestamp(time.time() // DAY * DAY + 18 * HOUR).astimezone()
    await live(clock, inverter)
    state, attributes = problem(inverter)
    assert (state, attributes["strings"]) == ("on", [name])
    assert datetime.fromisoformat(attributes["since"]) == since
    assert attributes["missing_share"] == pytest.approx(0.25, abs=0.011)

    strings[3].dead = False
    await live(clock, inverter, 2)
    assert problem(inverter) == ("off", SOUND)
    assert device.writes == []
    assert log_lines(caplog) == []


async def test_it_stands_still_through_polls_a_night_and_an_outage(rig, clock):
    device, inverter, _ = await with_dead_string(rig, clock)
    changes = inverter.record("string_problem")
    device.sun = 0.8
    await live(clock, inverter)
    await dusk(device)
    await live(clock, inverter, hours=1)
    assert inverter.state("frequency") == "unavailable"
    assert changes == []


async def test_what_is_learned_and_found_outlasts_restarts(rig, clock):
    device = ConextTL()
    strings = wire(device, 0, 0, 1, 1)
    inverter = await rig.one(device, SLOW)
    for _ in range(3):
        await live(clock, inverter)
        await inverter.restart()
        strings[0].dead = True
    found = problem(inverter)
    assert found[1]["strings"] == ["PV1"]
    device.silent = True
    await inverter.restart()
    assert problem(inverter) == found


async def test_a_verdict_waits_until_automations_listen(rig, clock):
    device = ConextTL()
    strings = wire(device, 0, 1)
    inverter = await rig.one(device, SLOW)
    await live(clock, inverter)
    strings[1].dead = True
    await live(clock, inverter)
    rig.hass.set_state(CoreState.starting)
    await live(clock, inverter)
    assert inverter.state("string_problem") == "off"
    rig.hass.set_state(CoreState.running)
    await live(clock, inverter)
    assert inverter.state("string_problem") == "on"


async def test_the_owner_accepts_a_removed_string(rig, clock):
    device, inverter, strings = await with_dead_string(rig, clock)
    device.silent = True
    await inverter.restart()
    await inverter.call("press", "accept_strings")
    assert problem(inverter) == ("off", SOUND)

    device.silent = False
    await inverter.restart()
    await live(clock, inverter, 3)
    assert problem(inverter) == ("off", SOUND)
    strings[0].dead = True
    await live(clock, inverter, 2)
    assert problem(inverter)[1]["strings"] == ["PV1"]
    assert device.writes == []


@pytest.mark.parametrize("held_by", ["limit", "installer", "rating", "stop"])
async def test_an_inverter_that_holds_one_input_back(rig, clock, held_by):
    device = ConextCL36()
    strings = wire(device, 0, 1)
    device.array.curtails_in_turn = True
    device.forced_state = 0  # It calls itself running.
    inverter = await rig.one(device, SLOW)
    await live(clock, inverter)
    if held_by == "limit":
        await inverter.set("power_limit_percent", 25)
    elif held_by == "installer":
        device.set_cap(25)
    elif held_by == "rating":
        for string in strings:
            string.amps *= 3.5
    else:
        device.press_stop()
    await live(clock, inverter, 2)
    assert device.pv_current(1) < 0.1
    assert problem(inverter) == ("off", SOUND)


@pytest.mark.parametrize(
    ("state", "limited_by", "shown"),
    [
        (0x8200, "us", "on"),
        (0x8200, "installer", "on"),
        (0x8200, None, "off"),
        (0x8100, "us", "off"),
    ],
)
async def test_an_inverter_that_is_dispatched_below_its_limit(rig, clock, state, limited_by, shown):
    device = ConextCL36()
    strings = wire(device, 0, 1)
    device.forced_state = state
    if limited_by == "installer":
        device.set_cap(70)
    inverter = await rig.one(device, SLOW)
    if limited_by == "us":
        await inverter.set("power_limit_percent", 95)
    await live(clock, inverter)
    strings[1].dead = True
    await live(clock, inverter, 2)
    assert inverter.state("string_problem") == shown


@pytest.mark.parametrize("own_export_limit", [None, 8660])
async def test_a_sungrow_that_calls_itself_derating_all_day(rig, clock, own_export_limit):
    device = Sungrow()
    strings = wire(device, 0, 1)
    device.always_derating, device.own_export_limit, device.sun = True, own_export_limit, 0.1
    inverter = await rig.one(device, SLOW)
    device.sun = 0.8
    await live(clock, inverter)
    strings[1].dead = True
    await live(clock, inverter, 2)
    assert problem(inverter)[1]["strings"] == ["PV2"]


async def test_an_inverter_that_is_slow_to_use_a_raised_limit(rig, clock):
    device = ConextCL36()
    strings = wire(device, 0, 1)
    device.forced_state = 0  # It calls itself running.
    inverter = await rig.one(device, SLOW | {"volatile_limit": True})
    await live(clock, inverter)
    # It never gets far enough to start the second tracker before the limit falls again.
    strings[1].cover = 1
    for _ in range(2):
        clock.jump(-time.time() % DAY + 18 * HOUR - 600)
        for _ in range(9):
            for percent in (30, 80):
                await inverter.set("power_limit_percent", percent)
            clock.jump(1200)
            await poll(inverter)
        clock.jump(HOUR)
        await poll(inverter)
    assert problem(inverter) == ("off", SOUND)


async def test_east_and_west_under_the_real_sun(rig, clock):
    device = ConextTL()
    strings = wire(device, 0, 0, 1, 1)
    for string in strings:
        string.roof = Roof(90 + 180 * string.input)
    device.connect(Array(strings, (rig.hass.config.latitude, rig.hass.config.longitude)))
    inverter = await rig.one(device, SLOW)
    await live(clock, inverter, 2, hours=4)
    assert device.pv_current(1) > 2 * device.pv_current(0)
    assert problem(inverter) == ("off", SOUND)
    strings[0].dead = True
    await live(clock, inverter, 2, hours=4)
    assert problem(inverter)[1]["strings"] == ["PV1"]


async def test_a_lone_input_cannot_be_judged(rig, clock):
    device = ConextTL()
    wire(device, 0, 0)
    inverter = await rig.one(device, SLOW)
    await live(clock, inverter, hours=1)
    assert inverter.state("string_problem") == "unknown"

    single = await rig.one(SunSpec(inputs=1))
    assert not {"string_problem", "accept_strings"} & single.entities.keys()


async def test_string_currents_are_read_every_ten_minutes_and_only_if_wanted(rig):
    inverter = await rig.one(ConextCL36(), {"scan_interval": 60})
    rig.line.frames.clear()
    await asyncio.sleep(1900)
    assert reads(rig.line).count((4, 0x1B64, 8)) == 3

    er.async_get(rig.hass).async_update_entity(
        inverter.id("string_problem"), disabled_by=er.RegistryEntryDisabler.USER
    )
    rig.line.frames.clear()
    await asyncio.sleep(700)
    assert (4, 0x1B64, 8) not in reads(rig.line)


async def test_it_works_with_the_current_sensors_disabled(rig, clock):
    device = SunSpec()
    strings = wire(device, 0, 1)
    inverter = await rig.one(device, SLOW)
    for key in ("pv1_current", "pv2_current", "pv1_voltage", "pv2_voltage"):
        er.async_get(rig.hass).async_update_entity(
            inverter.id(key), disabled_by=er.RegistryEntryDisabler.USER
        )
    await live(clock, inverter)
    strings[1].dead = True
    await live(clock, inverter, 2)
    assert problem(inverter)[1]["strings"] == ["PV2"]
