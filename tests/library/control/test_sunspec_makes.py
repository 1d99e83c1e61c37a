"""Limits work on each SunSpec make, also on one that we do not know by its name."""

import asyncio

from homeassistant.exceptions import HomeAssistantError
import pytest

from simulator import LiveDump, SunSpec
from tests.captures import capture, needs_captures

from .field import MAKES, PERCENT, STATUS, attempt, install, percent, reaches, stays, until

#: How long the output may contradict a limit before we must have drawn the conclusion.
JUDGED_WITHIN = 300


async def follows(rig, device, inverter):
    """Set three limits and release them. Each holds once its call has returned."""
    for asked in (10, 70, 25, 100):
        await inverter.set(PERCENT, asked)
        assert percent(device) == asked, device.writes[-6:]
        await stays(device, asked, 20)
        status = "released" if asked == 100 else "in_force"
        assert (inverter.number(PERCENT), inverter.state(STATUS)) == (asked, status)
    assert (device.harmful_writes, rig.issues()) == (0, set())


@pytest.mark.parametrize("make", MAKES)
async def test_each_make_follows_and_is_free_after_removal(rig, make):
    device, inverter = await install(rig, make)
    await follows(rig, device, inverter)
    await inverter.set(PERCENT, 40)
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert (percent(device), device.harmful_writes, rig.issues()) == (100, 0, set())


@pytest.mark.parametrize(
    ("kind", "switches"),
    [("fronius_toggle", {}), ("sunspec", {"needs_enable_write": True})],
    ids=["toggle", "unknown_make"],
)
async def test_output_that_stays_at_the_earlier_limit_is_noticed(rig, kind, switches):
    device, inverter = await install(rig, kind, None, 15, {"volatile_limit": True}, **switches)
    for asked in (10, 70, 30, 0, 50, 100):
        await inverter.set(PERCENT, asked)
        await reaches(device, asked, within=2 * JUDGED_WITHIN)
        await stays(device, asked, 40)
    assert (inverter.state(STATUS), rig.issues()) == ("released", set())


async def test_a_release_to_a_cap_does_not_wait_for_the_output_to_tell(rig):
    device = SunSpec()
    device.needs_enable_write = True
    device.set_cap(70)
    inverter = await rig.one(device, link="tcp")
    await inverter.set(PERCENT, 30)
    await stays(device, 30, 60)

    device.sun = 0.1
    await inverter.set(PERCENT, 100)
    await reaches(device, 70, within=15)


@needs_captures
@pytest.mark.parametrize("dump", ["sma-sunny-boy", "sma"])
async def test_real_sma_dumps(rig, dump):
    device = LiveDump.from_file(capture(dump))
    inverter = await rig.one(device, link="tcp")
    assert (inverter.number(PERCENT), device.writes) == (100, [])
    await follows(rig, device, inverter)
    await inverter.set(PERCENT, 40)
    await inverter.restart()
    await rig.hass.config_entries.async_remove(inverter.entry.entry_id)
    assert device.power == device.available_power


@pytest.mark.parametrize(
    "switches",
    [{"no_readback": True}, {"percent_reads": 0}, {"percent_reads": 0xFFFF}, {"enable_reads": 0}],
    ids=str,
)
async def test_an_unknown_make_that_shows_nothing_is_judged_by_its_output(rig, switches):
    device, inverter = await install(rig, "sunspec", poll=30, **switches)
    for asked in (50, 25):
        await attempt(inverter.set(PERCENT, asked))
        await reaches(device, asked, within=15)
        await stays(device, asked, 2 * JUDGED_WITHIN)
        assert (inverter.number(PERCENT), inverter.state(STATUS)) == (asked, "in_force")
    await inverter.set(PERCENT, 100)
    await stays(device, 100, 130)
    assert (inverter.state(STATUS), rig.issues()) == ("released", set())


@pytest.mark.parametrize("make", ["sma", "sma_700"])
async def test_an_sma_that_does_not_allow_control_is_never_shown_as_limited(rig, make):
    device, inverter = await install(rig, make, poll=30, control_allowed=False)
    with pytest.raises(HomeAssistantError) as raised:
        await inverter.set(PERCENT, 50)
    assert "Modbus" in str(raised.value)
    assert raised.value.translation_key != "refused"

    device.locked_exception = None
    await attempt(inverter.set(PERCENT, 50))
    await asyncio.sleep(JUDGED_WITHIN)
    assert not await until(lambda: inverter.state(STATUS) == "in_force", 600, step=5)
    assert (rig.issues(), device.harmful_writes) == ({"allow_control_sma"}, 0)


@pytest.mark.parametrize(
    "source",
    [
        "fimer",
        "kaco",
        pytest.param("fimer-pvs", marks=needs_captures),
        pytest.param("kaco-blueplanet", marks=needs_captures),
    ],
)
async def test_a_limit_with_a_revert_timer_is_held(rig, source):
    device = SunSpec(make=source) if source in MAKES else LiveDump.from_file(capture(source))
    inverter = await rig.one(device, {"scan_interval": 120}, link="tcp")
    await inverter.set(PERCENT, 25)
    await stays(device, 25, 1800)
    assert (inverter.state(STATUS), rig.issues()) == ("in_force", set())


@pytest.mark.parametrize(
    "switches",
    [
        {"only_write_function": 16},
        {"only_write_function": 6},
        {"only_write_function": 16, "other_function_unanswered": True},
        {"only_write_function": 6, "other_function_unanswered": True},
        {"refuses_16_on_percent": True},
        {"refused_offset": 16},
        {"refused_offset": 8},
    ],
    ids=str,
)
async def test_an_unknown_make_that_refuses_a_function_or_a_point(rig, switches):
    device, inverter = await install(rig, "sunspec", **switches)
    await follows(rig, device, inverter)
    await inverter.call("turn_off", "run")
    assert not device.running


@pytest.mark.parametrize(
    "source",
    [
        "sma",
        "sma_strict",
        "standard",
        pytest.param("fronius-ig-plus", marks=needs_captures),
        pytest.param("sma-sunny-boy", marks=needs_captures),
    ],
)
async def test_an_inverter_that_produces_is_shown_as_running(rig, source):
    device = LiveDump.from_file(capture(source)) if "-" in source else SunSpec(make=source)
    if source == "standard":
        device.conn_reads = 0
    inverter = await rig.one(device, link="tcp")
    assert inverter.state("run") == "on"

    for service, state in (("turn_off", "off"), ("turn_on", "on")):
        await inverter.call(service, "run")
        await asyncio.sleep(15)
        assert (inverter.state("run"), device.power > 0) == (state, state == "on")


@pytest.mark.parametrize("restarts", [False, True])
async def test_a_limit_of_zero_is_released_where_the_percentage_is_always_blank(rig, restarts):
    device, inverter = await install(rig, "sunspec", percent_reads=0xFFFF)
    await inverter.set(PERCENT, 0)
    await stays(device, 0, 40)
    if restarts:
        await inverter.restart()
    await inverter.set(PERCENT, 100)
    assert percent(device) == 100
