"""Silence is normal, and an outage is not."""

import asyncio
from datetime import UTC, datetime
import time

from homeassistant.config_entries import ConfigEntryState
import pytest

from simulator import FAMILIES, ConextCL36, Sungrow
from tests.rig import LINKS, POLL, dusk, log_lines
from tests.twins import MODELS

HOUR = 3600


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("model", MODELS)
async def test_restart_while_silent(rig, model, link):
    device = FAMILIES[model]()
    inverter = await rig.one(device, link=link)
    await dusk(device)
    totals = inverter.state("energy_total")

    await inverter.restart()
    assert inverter.entry.state is ConfigEntryState.LOADED
    assert (inverter.state("status"), inverter.number("ac_power")) == ("asleep", 0)
    assert inverter.state("energy_total") == totals
    assert inverter.state("frequency") == "unavailable"

    await asyncio.sleep(1000)
    device.silent, device.sun = False, 0.5
    await asyncio.sleep(60)
    assert inverter.state("status") == "running"
    assert device.writes == []


@pytest.mark.parametrize("link", LINKS)
async def test_ten_silent_hours_log_two_lines(rig, clock, caplog, link):
    device = ConextCL36()
    inverter = await rig.one(device, link=link)
    rig.line.gateway_errors = True
    clock.jump(6 * HOUR)
    await dusk(device)
    await asyncio.sleep(10 * HOUR)
    assert inverter.number("ac_power") == 0
    device.silent = False
    await asyncio.sleep(60)

    assert log_lines(caplog) == ["Conext CL36 is asleep", "Conext CL36 answers again"]


@pytest.mark.parametrize("link", ["tcp", "rtu_over_tcp"])
async def test_refusing_gateway_flaps_five_times(rig, caplog, link):
    inverter = await rig.one(ConextCL36(), link=link)
    for _ in range(5):
        rig.line.refuse_connections()
        await asyncio.sleep(600)
        assert inverter.state("ac_power") == inverter.state("status") == "unavailable"
        await rig.line.accept_connections()
        await asyncio.sleep(60)
        assert inverter.state("status") == "running"

    assert len(log_lines(caplog)) == 10


@pytest.mark.parametrize("model", MODELS)
async def test_outage_in_full_production(rig, clock, caplog, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    device.silent = True
    await asyncio.sleep(60)
    assert inverter.state("ac_power") == inverter.state("status") == "unavailable"
    assert inverter.number("energy_total") > 0
    assert len(log_lines(caplog)) == 1

    clock.jump(10 * HOUR)
    await asyncio.sleep(60)
    assert inverter.state("status") == "asleep"


async def test_no_night_lasts_into_the_next_noon(rig, clock):
    device = ConextCL36()
    inverter = await rig.one(device)
    await dusk(device)
    clock.jump(24 * HOUR)
    await asyncio.sleep(60)
    assert inverter.state("status") == "unavailable"


async def test_slow_inverter_is_noticed_despite_short_probes(rig):
    device = FAMILIES["sun2000"]()
    inverter = await rig.one(device)
    await dusk(device)
    await asyncio.sleep(300)
    device.silent, device.response_time = False, 2.0
    await asyncio.sleep(120)
    assert inverter.state("status") != "asleep"


@pytest.mark.parametrize("cause", ["limit", "stop", "their_stop", "standby", "restart_delay"])
@pytest.mark.parametrize(("model", "restart"), [("conext_cl36", True), ("sun2000", False)])
async def test_output_that_is_held_down_is_no_dusk(rig, clock, model, cause, restart):
    device = FAMILIES[model]()
    device.standby_below, device.restart_delay = 0.1, 300
    inverter = await rig.one(device, {"scan_interval": 20})
    if cause == "stop":
        await inverter.call("turn_off", "run")
    elif cause == "their_stop":
        device.press_stop()
    else:
        await inverter.set("power_limit_percent", 5 if cause == "standby" else 0)
    await asyncio.sleep(180)
    if cause == "restart_delay":
        await inverter.set("power_limit_percent", 100)
        await asyncio.sleep(60)
    assert inverter.number("ac_power") == 0

    device.silent = True
    if restart:
        await inverter.restart()
    await asyncio.sleep(90)
    assert inverter.state("ac_power") == inverter.state("status") == "unavailable"

    clock.jump(10 * HOUR)
    await asyncio.sleep(90)
    assert (inverter.state("status"), inverter.number("ac_power")) == ("asleep", 0)

    clock.jump(10 * HOUR)
    await asyncio.sleep(90)
    assert inverter.state("status") == "unavailable"


async def test_dusk_under_a_limit_is_still_dusk(rig):
    device = ConextCL36()
    inverter = await rig.one(device)
    await inverter.set("power_limit_percent", 5)
    await dusk(device)
    assert inverter.state("status") == "asleep"


async def december_in_hamburg(rig, clock, hour):
    """Go to a full hour, in UTC, of the shortest day at a place where the sun peaks at 13°."""
    rig.hass.config.latitude, rig.hass.config.longitude = 53.55, 10.0
    clock.jump(datetime(2026, 12, 21, hour, tzinfo=UTC).timestamp() - time.time())


@pytest.mark.parametrize("habit", ["silent", "fails_at_night"])
@pytest.mark.parametrize("breaks_at", [15, 23 + 4])
async def test_a_cable_that_breaks_in_a_winter_night_is_noticed_by_noon(
    rig, clock, habit, breaks_at
):
    await december_in_hamburg(rig, clock, 14)
    device = Sungrow()
    inverter = await rig.one(device)
    device.sun = 0
    clock.jump((breaks_at - 14) * HOUR)
    await asyncio.sleep(POLL)
    setattr(device, habit, True)

    shown = []
    # These are 05:00, 10:00, noon, 14:00, 19:00 and noon again, on local clocks.
    for hours in (28 - breaks_at, 5, 2, 2, 5, 17):
        clock.jump(hours * HOUR - 90)
        await asyncio.sleep(90)
        shown.append(inverter.state("status"))
    assert shown == ["asleep", "asleep", "unavailable", "unavailable", "asleep", "unavailable"]


async def test_an_inverter_that_fades_early_on_a_dull_winter_day_is_asleep(rig, clock):
    await december_in_hamburg(rig, clock, 11)
    device = Sungrow()
    inverter = await rig.one(device)
    await dusk(device)
    assert inverter.state("status") == "asleep"


@pytest.mark.parametrize("model", MODELS)
async def test_device_failures_are_sleep_by_night_and_an_outage_by_day(rig, clock, caplog, model):
    device = FAMILIES[model]()
    inverter = await rig.one(device)
    device.fails_at_night, device.sun = True, 0
    await asyncio.sleep(60)
    assert inverter.state("status") == "unavailable"

    clock.jump(10 * HOUR)
    await asyncio.sleep(90)
    assert (inverter.state("status"), inverter.number("ac_power")) == ("asleep", 0)
    assert len(log_lines(caplog)) == 2

    device.sun = 0.5
    await asyncio.sleep(60)
    assert inverter.state("status") == "running"


async def test_a_dongle_that_remembers_only_the_serial_number_is_asleep(rig, clock):
    clock.jump(10 * HOUR)
    device = Sungrow()
    inverter = await rig.one(device)
    handle = device.handle
    device.handle = lambda r: handle(r) if r.address == 4989 else bytes([r.function | 0x80, 4])
    await asyncio.sleep(60)
    assert (inverter.state("status"), inverter.number("ac_power")) == ("asleep", 0)
