"""Links that are slow, deaf at first, short of breath or shared, and what is learned of them."""

import asyncio
from dataclasses import asdict
from itertools import pairwise

from homeassistant.components.modbus import async_get_temporary_unit
from modbus_connection import (
    IllegalDataAddressError,
    ModbusError,
    ModbusSerialParams,
    ModbusTcpParams,
)
import pytest

from custom_components.inverter_modbus.common.const import DOMAIN
from custom_components.inverter_modbus.inverter.connection import async_get_pool
from custom_components.inverter_modbus.library.modbus.bus import (
    Learned,
    LineSettings,
    Space,
    Transport,
    Unit,
    UnsupportedError,
)
from simulator import FAMILIES, ConextCL, ConextCL36, ConextTL, Fault, Sungrow
from tests.rig import LINKS, POLL, first_polls, log_lines
from tests.twins import MODELS

from .test_line import changed, counters, steady_readings

CONNECTIONS = ("own", "shared")
GATEWAYS = ("tcp", "rtu_over_tcp")


def learned(inverter):
    return inverter.entry.runtime_data.inverter.unit.learned


async def restart_home_assistant(rig, inverter):
    """Reload with a new pool, so that only what was saved is remembered."""
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    await asyncio.sleep(20)
    del rig.hass.data[DOMAIN]
    async_get_pool.cache_clear()
    assert await rig.hass.config_entries.async_setup(inverter.entry.entry_id)
    await first_polls(rig.hass)


async def unit_on(rig, address, *, shared=False):
    """Return a unit on the newest line, without an entry."""
    target = rig.fields.get("device") or rig.fields["host"]
    settings = LineSettings(Transport(rig.link), target, rig.fields.get("port", 0), shared=shared)
    line = await rig.stack.enter_async_context(async_get_pool(rig.hass).use(settings))
    return Unit(line, address)


def request_times(line):
    return [frame.time for frame in line.frames if frame.direction == "request"]


@pytest.mark.parametrize(
    ("model", "link", "connection"),
    [
        *((model, "tcp", "own") for model in MODELS),
        *(("conext_tl", link, "shared") for link in LINKS),
        ("conext_tl", "serial", "own"),
        ("sunspec", "rtu_over_tcp", "own"),
    ],
)
async def test_every_reply_takes_4_to_8_seconds(rig, caplog, model, link, connection):
    device = FAMILIES[model]()
    (await rig.serve(device, link=link)).reply_delay = (4, 8)
    inverter = await rig.add(device, advanced={"connection": connection})
    await asyncio.sleep(200)
    assert inverter.entry.data["model"] == model
    assert inverter.number("ac_power") == pytest.approx(device.power, abs=100)

    await restart_home_assistant(rig, inverter)
    await asyncio.sleep(200)
    assert inverter.number("ac_power") == pytest.approx(device.power, abs=100)
    assert counters(inverter).timeouts == 0
    assert log_lines(caplog) == []


@pytest.mark.parametrize("drops_while_busy", [False, True])
@pytest.mark.parametrize("connection", CONNECTIONS)
@pytest.mark.parametrize("link", LINKS)
async def test_a_link_turns_slow_and_fast_again(rig, link, connection, drops_while_busy):
    inverter = await rig.one(ConextTL(), link=link, advanced={"connection": connection})
    records = steady_readings(inverter)
    before = {key: inverter.state(key) for key in records}

    rig.line.reply_delay, rig.line.drops_while_busy = (4, 8), drops_while_busy
    rig.line.relabel_late = True
    await asyncio.sleep(600)
    assert inverter.number("ac_power") == 16000
    assert 4 <= learned(inverter).response_time <= 8
    for key, states in records.items():
        assert set(states) <= {before[key], "unavailable"}, key

    rig.line.reply_delay = None
    await asyncio.sleep(30)
    assert learned(inverter).response_time == 0


@pytest.mark.parametrize("link", LINKS)
async def test_faults_on_a_slow_link_put_no_value_in_another_entity(rig, link):
    """Most of the TL's reads have the same length, so their replies look alike."""
    line = await rig.serve(device := ConextTL(), link=link)
    line.reply_delay, line.relabel_late, line.late_by = (4, 8), True, 14
    inverter = await rig.add(device)
    await asyncio.sleep(200)
    records = steady_readings(inverter)
    before = {key: inverter.state(key) for key in records}

    line.random_faults(0.1, seed=56)
    await asyncio.sleep(3 * 3600)

    assert line.faulted > 80
    for key, states in records.items():
        assert set(states) <= {before[key], "unavailable", "unknown"}, key


async def test_one_late_reply_teaches_nothing(rig):
    inverter = await rig.one(ConextCL36())
    rig.line.inject(Fault.LATE)
    await asyncio.sleep(30)
    assert learned(inverter) == Learned()
    assert inverter.entry.runtime_data.inverter.unit.timeout == 1


@pytest.mark.parametrize("connection", CONNECTIONS)
@pytest.mark.parametrize("link", GATEWAYS)
async def test_the_first_seconds_of_each_connection_are_ignored(rig, caplog, link, connection):
    """The gateway also closes idle sockets, so every poll begins with a new connection."""
    device = ConextCL36()
    line = await rig.serve(device, link=link)
    line.deaf_after_connect = 5
    line.close_idle_after(20)
    inverter = await rig.add(device, {"scan_interval": 60}, advanced={"connection": connection})
    states = inverter.record("ac_power")
    await asyncio.sleep(1200)
    assert (states, inverter.number("ac_power")) == ([], 28800)
    assert counters(inverter).timeouts <= counters(inverter).connections / 3

    await inverter.set("power_limit_percent", 50)
    assert device.limit == 18000
    await restart_home_assistant(rig, inverter)
    assert inverter.number("ac_power") == 18000
    assert counters(inverter).timeouts <= 1
    assert log_lines(caplog) == []


async def test_a_request_that_is_merely_lost_leaves_no_lasting_delay(rig):
    inverter = await rig.one(ConextCL36(), {"scan_interval": 30}, link="tcp")
    rig.line.close_idle_after(10)
    await asyncio.sleep(40)
    rig.line.inject(Fault.DROP)
    await asyncio.sleep(30)
    assert learned(inverter).connect_delay > 2
    await asyncio.sleep(1200)
    assert learned(inverter).connect_delay <= 0.1


@pytest.mark.parametrize("from_the_start", [True, False])
@pytest.mark.parametrize("model", MODELS)
async def test_long_reads_go_unanswered(rig, model, from_the_start):
    device = FAMILIES[model]()
    line = await rig.serve(device, link="tcp")
    line.longest_read = 32 if from_the_start else None
    inverter = await rig.add(device)
    line.longest_read, device.sun = 32, 0.5
    await asyncio.sleep(150)
    assert inverter.number("ac_power") == pytest.approx(device.power, abs=100)

    await restart_home_assistant(rig, inverter)
    await asyncio.sleep(70)
    states = {key: inverter.state(key) for key, e in inverter.entities.items() if not e.disabled}
    assert {key for key, state in states.items() if state in ("unknown", "unavailable")} <= {
        "accept_strings",
        "alarm",
    }
    assert counters(inverter).timeouts == 0


async def test_long_reads_return_when_they_work_again(rig):
    inverter = await rig.one(ConextCL36(), {"scan_interval": 300})
    rig.line.longest_read = 32
    await asyncio.sleep(7 * 3600)
    assert learned(inverter).longest_read == 32
    rig.line.longest_read = None
    await asyncio.sleep(6 * 3600)
    assert learned(inverter) == Learned()


async def test_neither_silence_nor_three_lost_replies_shorten_reads(rig):
    device = ConextCL36()
    inverter = await rig.one(device)
    rig.line.inject(Fault.DROP, count=3, when=lambda request: request.count > 32)
    await asyncio.sleep(30)
    device.silent = True
    await asyncio.sleep(60)
    assert (rig.line.faulted, learned(inverter)) == (3, Learned())


@pytest.mark.parametrize("connection", CONNECTIONS)
@pytest.mark.parametrize("model", MODELS)
async def test_exceptions_with_a_length_of_two(rig, model, connection):
    device = FAMILIES[model]()
    (await rig.serve(device, link="tcp")).short_exception_length = True
    inverter = await rig.add(device, advanced={"connection": connection})
    assert inverter.number("ac_power") == pytest.approx(device.power, abs=100)

    device.refuse("holding", 7)
    with pytest.raises(IllegalDataAddressError):
        await inverter.entry.runtime_data.inverter.unit.read(Space.HOLDING, 7, 1)
    assert counters(inverter).bad_frames == 0


@pytest.mark.parametrize("connection", CONNECTIONS)
@pytest.mark.parametrize("link", GATEWAYS)
async def test_all_habits_at_once(rig, link, connection):
    device = FAMILIES["sunspec"]()
    line = await rig.serve(device, link=link)
    line.reply_delay, line.deaf_after_connect, line.longest_read = (4, 8), 5, 32
    line.short_exception_length = True
    inverter = await rig.add(device, advanced={"connection": connection})
    await asyncio.sleep(300)
    await inverter.set("power_limit_percent", 30)
    await asyncio.sleep(300)
    assert inverter.number("ac_power") == device.limit == 3000


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("address", [0, 255])
async def test_modbus_tcp_units_0_and_255(rig, address, shared):
    device = ConextCL36(address)
    await rig.serve(device, link="tcp")
    unit = await unit_on(rig, address, shared=shared)

    await unit.write(Space.HOLDING, 0x138E, [0xAA, 500])

    assert await unit.read(Space.HOLDING, 0x138E, 2) == [0xAA, 500]
    assert [write.broadcast for write in device.writes] == [False]


@pytest.mark.parametrize("link", ["serial", "rtu_over_tcp"])
async def test_unit_0_is_no_address_on_an_rtu_link(rig, link):
    await rig.serve(ConextCL36(), link=link)
    with pytest.raises(UnsupportedError):
        await (await unit_on(rig, 0)).write(Space.HOLDING, 0x138E, [0xAA, 500])
    assert rig.line.requests == 0


@pytest.mark.parametrize("link", ["serial", "tcp"])
async def test_a_silent_meter_of_another_integration(rig, caplog, link):
    device = ConextCL36()
    inverter = await rig.one(device, link=link, advanced={"connection": "shared"})
    records = steady_readings(inverter)
    if link == "serial":
        params = ModbusSerialParams(device=inverter.entry.data["device"])
    else:
        params = ModbusTcpParams(**rig.fields)

    async def poll_the_meter():
        async with async_get_temporary_unit(rig.hass, params, 9) as meter:
            for _ in range(20):
                with pytest.raises(ModbusError):
                    await meter.read_holding_registers(0, 2)

    meter = asyncio.create_task(poll_the_meter())
    await asyncio.sleep(100)
    assert changed(records) == {}
    await inverter.set("power_limit_percent", 50)
    await meter

    assert device.limit == 18000
    assert (counters(inverter).timeouts, learned(inverter)) == (0, Learned())
    assert log_lines(caplog) == []


async def test_waiting_for_the_shared_line_sends_nothing(rig):
    await rig.serve(ConextCL36())
    await (await unit_on(rig, 1, shared=True)).read(Space.HOLDING, 0x138E, 2)
    assert rig.line.requests == 1


async def test_the_pace_recovers_after_five_busy_replies(rig):
    await rig.one(ConextTL())

    async def median_gap():
        rig.line.frames.clear()
        await asyncio.sleep(30)
        gaps = sorted(b - a for a, b in pairwise(request_times(rig.line)))
        return gaps[len(gaps) // 2]

    rig.line.inject(Fault.BUSY, count=5)
    assert await median_gap() > 0.9
    await asyncio.sleep(170)
    assert await median_gap() < 0.1


@pytest.mark.parametrize("link", LINKS)
async def test_a_silent_night_reopens_the_link_ever_more_rarely(rig, link):
    device = ConextCL36()
    inverter = await rig.one(device, link=link)
    device.silent = True
    await asyncio.sleep(3600)
    before = counters(inverter).connections
    await asyncio.sleep(3600)
    assert 5 <= counters(inverter).connections - before <= 6

    if link != "serial":
        rig.line.mute_connections()
    device.silent = False
    await asyncio.sleep(700)
    assert inverter.number("ac_power") == 28800


async def test_a_sleeping_inverter_does_not_reopen_the_link_of_a_working_one(rig):
    awake, asleep = ConextCL36(1), ConextCL(2)
    await rig.serve(awake, asleep, link="tcp")
    inverter = await rig.add(awake, {"scan_interval": 20})
    await (await rig.add(asleep)).set("power_limit_percent", 50)
    asleep.silent = True
    await asyncio.sleep(60)
    before = counters(inverter).connections
    await asyncio.sleep(600)
    assert counters(inverter).connections == before


@pytest.mark.parametrize("steps", range(8))
@pytest.mark.parametrize("link", ["serial", "tcp"])
async def test_a_line_that_is_closed_while_it_opens_frees_the_port(rig, caplog, link, steps):
    await rig.serve(ConextCL36(), link=link)
    unit = await unit_on(rig, 1)
    call = asyncio.create_task(unit.read(Space.HOLDING, 0x138E, 2))
    for _ in range(steps):
        await asyncio.sleep(0.02 if steps > 5 else 0)
    await unit.line.close()

    with pytest.raises(ModbusError):
        await call
    await asyncio.sleep(POLL)
    assert rig.line.connections.open == 0
    assert log_lines(caplog) == []


@pytest.mark.parametrize("steps", range(1, 6))
@pytest.mark.parametrize("link", ["serial", "tcp"])
async def test_a_shared_line_that_is_let_go_while_it_opens_logs_nothing(rig, caplog, link, steps):
    await rig.serve(ConextCL36(), link=link)
    unit = await unit_on(rig, 1, shared=True)
    call = asyncio.create_task(unit.read(Space.HOLDING, 0x138E, 2))
    for _ in range(steps):
        await asyncio.sleep(0)
    call.cancel()
    await unit.line.close()

    await asyncio.sleep(POLL)
    assert rig.line.connections.open == 0
    assert [record.getMessage() for record in caplog.records if record.levelname == "ERROR"] == []


@pytest.mark.parametrize(
    "saved",
    [None, [], {}, {"response_time": "4", "connect_delay": -1, "longest_read": 0}]
    + [dict.fromkeys(asdict(Learned()), number) for number in (float("nan"), 1e9)],
)
def test_nonsense_in_the_saved_state_is_learned_again(saved):
    assert Learned.from_dict(saved) == Learned()


@pytest.mark.parametrize("link", GATEWAYS)
async def test_a_socket_that_dies_unnoticed_does_not_hold_up_a_standing_limit(rig, link):
    device = Sungrow()
    inverter = await rig.one(device, link=link)
    await inverter.set("power_limit", 3000)
    device.silent = True
    await asyncio.sleep(1000)
    opened = counters(inverter).connections
    while counters(inverter).connections == opened:
        await asyncio.sleep(5)
    await asyncio.sleep(5)

    rig.line.mute_connections()
    device.configure({5006: 0x55})
    device.silent = False
    assert device.limit == 10_000
    await asyncio.sleep(100)
    assert device.limit == 3000


async def test_misaddressed_replies_do_not_make_a_sleeping_neighbour_seem_slow(rig):
    awake, asleep = ConextCL36(1), ConextCL36(2)
    line = await rig.serve(awake, asleep, link="tcp")
    first, second = await unit_on(rig, 1), await unit_on(rig, 2)
    read = (Space.INPUT, 0x137D, 10)
    await second.read(*read)
    asleep.silent = True
    for _ in range(8):
        assert not await second.answers(*read)
        await asyncio.sleep(15)
        line.inject(Fault.FOREIGN, unit=1)
        await first.read(*read)
    assert not await second.answers(*read)
    assert second.timeout == first.timeout
