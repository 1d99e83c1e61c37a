"""Late, repeated, foreign and broken frames, and links that come and go."""

import asyncio
from itertools import cycle
import os

from homeassistant.config_entries import ConfigEntryState
from homeassistant.exceptions import HomeAssistantError
import pytest

from custom_components.inverter_modbus.library.modbus.bus.history import LATE_HORIZON
from simulator import FAMILIES, ConextCL, ConextCL36, ConextTL, Fault, Sun2000, Sungrow
from tests.rig import LINKS, POLL, log_lines
from tests.twins import MODELS

RTU_LINKS = ("serial", "rtu_over_tcp")
#: `test_frames.py` has all families, without Home Assistant. The TL's replies look most alike.
END_TO_END = ("conext_tl", "sunspec", "conext_cl36")


def steady_readings(inverter):
    """Record the sensors that stand still while the sun does."""
    return {
        key: inverter.record(key)
        for key, entry in inverter.entities.items()
        if entry.domain in ("sensor", "binary_sensor")
        and not entry.disabled
        and not key.startswith("energy")
    }


def changed(records):
    return {key: states for key, states in records.items() if states}


def counters(inverter):
    return inverter.entry.runtime_data.inverter.unit.line.health.counters


async def at_each_request(line, fault, requests=9):
    """Let the fault strike the first, second, third … request of a poll in turn."""
    for skip in range(requests):
        seen = iter(range(10_000))
        line.inject(fault, when=lambda _request, skip=skip, seen=seen: next(seen) == skip)
        async with asyncio.timeout(60):
            while line.faulted == skip:
                await asyncio.sleep(2)
        await asyncio.sleep(LATE_HORIZON + 4)


def delay_past_the_time_out(line, model, link):
    line.relabel_late = True
    line.late_by = 5.3 if model == "sun2000" else 1.3 if link == "serial" else 3.3


@pytest.mark.parametrize(
    ("model", "link", "connection"),
    [
        *((model, link, "own") for model, link in zip(END_TO_END, LINKS, strict=True)),
        *((model, link, "shared") for model, link in zip(MODELS, cycle(LINKS), strict=False)),
        *(("conext_tl", link, "shared") for link in ("serial", "tcp")),
    ],
)
@pytest.mark.parametrize("fault", [Fault.LATE, Fault.LATE_OVERTAKEN, Fault.DUPLICATE])
async def test_no_value_lands_in_another_entity(rig, model, link, fault, connection):
    inverter = await rig.one(FAMILIES[model](), link=link, advanced={"connection": connection})
    delay_past_the_time_out(rig.line, model, link)
    records = steady_readings(inverter)

    await at_each_request(rig.line, fault)

    assert rig.line.faulted == 9
    assert changed(records) == {}


@pytest.mark.parametrize("link", LINKS)
async def test_late_reply_between_reads_of_equal_length(rig, link):
    """The reply outlasts the retry, so the next read of one register is the one at risk."""
    inverter = await rig.one(ConextTL(), link=link)
    rig.line.relabel_late = True
    records = steady_readings(inverter)
    for late_by in (2.1, 3.4, 4.9, 6.2, 7.7, 11.0):
        rig.line.late_by = late_by
        for fault in (Fault.LATE, Fault.LATE_OVERTAKEN):
            rig.line.inject(fault, when=lambda request: request.address == 0x17F1)
            await asyncio.sleep(70)

    before = {inverter.state("apparent_power"), "unavailable"}
    assert set(records.pop("apparent_power")) <= before
    for key, states in records.items():
        assert set(states) <= {inverter.state(key), "unavailable"}, key


@pytest.mark.parametrize("late_by", [1.6, 2.0, 5.6, 6.0])
async def test_late_reply_in_place_of_a_lost_one(rig, late_by):
    """No second reply follows to give the first away: reactive power would pass for PV2's."""
    inverter = await rig.one(ConextTL())
    records = steady_readings(inverter)
    rig.line.late_by = late_by
    rig.line.inject(Fault.LATE_OVERTAKEN, when=lambda request: request.address == 0x17F4)
    rig.line.inject(Fault.DROP, when=lambda r: r.address == 0x182F and rig.line.faulted)
    await asyncio.sleep(60)

    assert (rig.line.faulted, changed(records)) == (2, {})


@pytest.mark.parametrize(("model", "link"), list(zip(END_TO_END, LINKS, strict=True)))
@pytest.mark.parametrize("fault", [Fault.SHORT, Fault.WRITE_ACK, Fault.FOREIGN])
async def test_unfitting_frames_are_discarded_and_counted(rig, model, link, fault):
    inverter = await rig.one(FAMILIES[model](), link=link)
    records = steady_readings(inverter)

    await at_each_request(rig.line, fault, 3)

    assert changed(records) == {}
    assert counters(inverter).foreign_frames == 3
    assert rig.issues() == set()


@pytest.mark.parametrize("link", RTU_LINKS)
async def test_many_foreign_frames_suggest_a_second_master(rig, link):
    inverter = await rig.one(ConextCL36(), link=link)
    records = steady_readings(inverter)

    rig.line.chatter(7.3)
    await asyncio.sleep(120)
    assert rig.issues() == {"second_master"}

    rig.line.chatter(None)
    await asyncio.sleep(610)
    assert rig.issues() == set()
    assert changed(records) == {}


@pytest.mark.parametrize("link", RTU_LINKS)
@pytest.mark.parametrize("model", MODELS)
async def test_echo_is_detected_and_stripped(rig, model, link):
    device = FAMILIES[model]()
    (await rig.serve(device, link=link)).echo = True
    inverter = await rig.add(device)

    assert inverter.number("ac_power") == pytest.approx(device.power, abs=100)
    if "run" in inverter.entities:
        await inverter.call("turn_off", "run")
        assert not device.running
    assert counters(inverter).foreign_frames == 0


@pytest.mark.parametrize("link", RTU_LINKS)
async def test_echo_is_no_acknowledgement(rig, link):
    """The SUN2000's stop cannot be read back, and its acknowledgement equals its echo."""
    device = Sun2000()
    (await rig.serve(device, link=link)).echo = True
    inverter = await rig.add(device)

    device.ignore_writes = True  # Or the falling output would confirm the stop.
    rig.line.inject(Fault.DROP, count=10, when=lambda request: request.is_write)
    with pytest.raises(HomeAssistantError) as raised:
        await inverter.call("turn_off", "run")
    assert raised.value.translation_key == "no_answer"


async def test_echo_alone_is_no_answer(rig):
    device = ConextCL36()
    device.silent = True
    (await rig.serve(device)).echo = True
    assert (await rig.submit(unit_id=1))["errors"] == {"base": "no_answer"}


@pytest.mark.parametrize("link", ["tcp", "rtu_over_tcp"])
@pytest.mark.parametrize("model", MODELS)
async def test_gateway_closes_resets_or_goes_deaf(rig, caplog, model, link):
    device = FAMILIES[model]()
    inverter = await rig.one(device, link=link)
    states = inverter.record("ac_power")

    for n, trouble in enumerate(
        (
            rig.line.reset_connections,
            rig.line.mute_connections,
            lambda: rig.line.inject(Fault.DROP),
            lambda: rig.line.close_idle_after(2),
        )
    ):
        trouble()
        device.sun = 0.1 * (n + 1)
        await asyncio.sleep(45)
        assert inverter.number("ac_power") == pytest.approx(device.power, abs=100)

    assert "unavailable" not in states
    assert log_lines(caplog) == []


async def test_one_port_under_two_names(rig, tmp_path):
    first, second = ConextCL36(1), ConextCL(10)
    await rig.serve(first, second)
    alias = tmp_path / "alias"
    alias.symlink_to(os.path.realpath(rig.fields["device"]))
    one = await rig.add(first)
    records = steady_readings(one)

    other = await rig.add(second, device=str(alias))
    second.silent = True
    await asyncio.sleep(120)
    assert other.state("ac_power") == "unavailable"
    await rig.hass.config_entries.async_unload(other.entry.entry_id)
    await asyncio.sleep(30)

    assert changed(records) == {}
    assert rig.line.connections.open == 1
    await rig.hass.config_entries.async_unload(one.entry.entry_id)
    await asyncio.sleep(1)
    assert rig.line.connections.open == 0


@pytest.mark.parametrize("connection", ["own", "shared"])
async def test_adapter_is_pulled_mid_poll_and_returns(rig, caplog, connection):
    inverter = await rig.one(ConextTL(), advanced={"connection": connection})
    requests = rig.line.requests
    while rig.line.requests < requests + 2:
        await asyncio.sleep(0.01)

    rig.line.unplug()
    await asyncio.sleep(600)
    assert inverter.state("ac_power") == "unavailable"
    rig.line.plug()
    await asyncio.sleep(60)

    assert inverter.number("ac_power") == 16000
    assert len([line for line in log_lines(caplog) if "Conext" in line]) == 2


@pytest.mark.parametrize("model", MODELS)
async def test_swapped_addresses_are_neither_shown_nor_written_to(rig, model):
    ours, theirs = FAMILIES[model](1), FAMILIES[model](2)
    theirs.sun, theirs.energy_total = 0.1, 777
    await rig.serve(ours, theirs)
    inverter = await rig.add(ours)
    before, powers = inverter.state("ac_power"), inverter.record("ac_power")

    ours.unit_id, theirs.unit_id = 2, 1
    with pytest.raises(HomeAssistantError) as raised:
        await (
            inverter.call("turn_off", "run")
            if model == "canadian_solar"
            else inverter.set("power_limit_percent", 10)
        )
    assert raised.value.translation_key == "wrong_inverter"
    await asyncio.sleep(60)
    assert rig.issues() == {"wrong_inverter"}

    ours.unit_id, theirs.unit_id = 1, 2
    await asyncio.sleep(60)
    ours.unit_id, theirs.unit_id = 2, 1  # And once more, with nothing but a poll to notice.
    await asyncio.sleep(60)
    ours.unit_id, theirs.unit_id = 1, 2
    await asyncio.sleep(60)
    assert powers == ["unavailable", before] * 2
    assert ours.writes == theirs.writes == []
    assert rig.issues() == set()


async def test_another_family_at_the_address(rig):
    inverter = await rig.one(ConextCL36())
    rig.line.devices[:] = [ConextTL()]
    await asyncio.sleep(180)
    assert inverter.state("ac_power") == "unavailable"
    assert rig.issues() == {"wrong_inverter"}


def answer_without_the_inverter(device, how):
    """Answer like a dongle that has not heard from its inverter: with zeros, or with refusals."""
    if how == "zeros":
        device.override("input", 4949, [0] * 250)
    else:
        for address in range(4949, 5199):
            device.refuse("input", address)


@pytest.mark.parametrize("how", ["zeros", "refusals"])
async def test_a_dongle_that_restarts_is_no_other_inverter(rig, how):
    device = Sungrow()
    inverter = await rig.one(device, link="tcp")
    rig.line.refuse_connections()
    await asyncio.sleep(200)
    answer_without_the_inverter(device, how)
    await rig.line.accept_connections()
    await asyncio.sleep(120)
    assert (inverter.state("ac_power"), rig.issues()) == ("unavailable", set())


@pytest.mark.parametrize("how", ["zeros", "refusals"])
async def test_a_dongle_that_answers_all_night_is_no_other_inverter(rig, how):
    device = Sungrow()
    inverter = await rig.one(device, link="tcp")
    device.sun = 0.005
    await asyncio.sleep(POLL)
    answer_without_the_inverter(device, how)
    await asyncio.sleep(600)
    assert (inverter.state("status"), rig.issues()) == ("asleep", set())
    await inverter.set("power_limit", 4000)
    assert device.writes == []

    device.clear_overrides()
    device.clear_refusals()
    device.sun = 0.8
    await asyncio.sleep(60)
    assert inverter.number("ac_power") == device.limit == 4000


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("model", MODELS)
async def test_busy_device_is_paced(rig, model, link):
    device = FAMILIES[model]()
    device.busy_within = 0.2
    inverter = await rig.one(device, link=link)
    if "power_limit" in inverter.entities:
        await inverter.set("power_limit_percent", 50)
    rig.line.frames.clear()
    await asyncio.sleep(120)

    assert inverter.number("ac_power") == pytest.approx(device.power, abs=100)
    at = 7 if link == "tcp" else 1
    assert not [f for f in rig.line.frames if f.direction == "reply" and f.data[at] & 0x80]


@pytest.mark.parametrize("link", LINKS)
async def test_unload_while_nothing_answers(rig, clock, caplog, link):
    device = Sun2000()
    inverter = await rig.one(device, link=link)
    device.silent = True
    requests = rig.line.requests
    while rig.line.requests == requests:
        await asyncio.sleep(0.1)

    began = clock.elapsed
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)

    assert clock.elapsed == began
    assert inverter.entry.state is ConfigEntryState.NOT_LOADED
    await asyncio.sleep(30)
    assert rig.line.connections.open == 0
    assert log_lines(caplog) == []
