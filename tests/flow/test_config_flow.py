"""Adding, finding and reconfiguring inverters."""

import asyncio
import os
import socket
from unittest.mock import patch

from homeassistant.components.modbus import async_get_temporary_unit
from homeassistant.components.modbus.connection import async_get_connection_info
from homeassistant.config_entries import ConfigEntryState
from homeassistant.data_entry_flow import FlowResultType
from modbus_connection import ModbusSerialParams, ModbusTcpParams
import pytest
import serial

from custom_components.inverter_modbus.const import DOMAIN
from custom_components.inverter_modbus.flow.forms import parse_host
from simulator import (
    FAMILIES,
    CanadianSolar,
    ConextCL,
    ConextCL36,
    ConextTL,
    Fault,
    Replay,
    Sun2000,
    SunSpec,
)
from tests.rig import LINKS, POLL, Owned, error_of
from tests.twins import MODELS


def error(result):
    assert result["type"] is FlowResultType.FORM, result
    return result["errors"]["base"]


async def carry_on(rig, result, user_input=None):
    """Submit a step, and sit through any progress display."""
    flow = rig.hass.config_entries.flow
    if user_input is not None:
        result = await flow.async_configure(result["flow_id"], user_input)
    while result["type"] is FlowResultType.SHOW_PROGRESS:
        await asyncio.sleep(0.5)
        result = await flow.async_configure(result["flow_id"])
    return result


def offered(result):
    return [o["value"] for o in result["data_schema"].schema["inverters"].config["options"]]


async def reconfigure(rig, inverter, **fields):
    context = {"source": "reconfigure", "entry_id": inverter.entry.entry_id}
    result = await rig.hass.config_entries.flow.async_init(DOMAIN, context=context)
    result = await carry_on(rig, result, {"next_step_id": rig.link})
    result = await carry_on(rig, result, rig.fields | fields)
    await rig.hass.async_block_till_done()
    return result


@pytest.mark.parametrize("model", MODELS)
async def test_chosen_model_is_accepted_and_another_is_named(rig, model):
    device = FAMILIES[model]()
    await rig.serve(device)
    wrong = "canadian_solar" if model == "sun2000" else "sun2000"

    result = await rig.submit(unit_id=device.unit_id, model=wrong)
    assert error(result) == "wrong_model"
    assert result["description_placeholders"]["found"]

    result = await carry_on(rig, result, rig.fields | {"unit_id": device.unit_id, "model": model})
    assert result["data"]["model"] == model
    assert device.writes == []


async def test_port_errors(rig, tmp_path):
    await rig.serve(ConextCL36())
    (tmp_path / "file").write_text("")
    for device, key in (
        (str(tmp_path / "nothing"), "port_missing"),
        (" ", "port_missing"),
        (str(tmp_path / "file"), "port_invalid"),
    ):
        assert error(await rig.submit(unit_id=1, device=device)) == key
    with serial.Serial(rig.fields["device"], exclusive=True):
        assert error(await rig.submit(unit_id=1)) == "port_in_use"
    url = {"device": "socket://127.0.0.1:1", "advanced": {"connection": "own"}}
    assert error(await rig.submit(unit_id=1, **url)) == "port_needs_shared"


@pytest.mark.parametrize("link", ["tcp", "rtu_over_tcp"])
async def test_host_errors(rig, link):
    await rig.serve(ConextCL36(), link=link)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        assert error(await rig.submit(unit_id=1, port=port)) == "host_unreachable"
        shared = {"port": port, "advanced": {"connection": "shared"}}
        assert error(await rig.submit(unit_id=1, **shared)) == "connection_lost"
        assert error(await carry_on(rig, await rig.submit(port=port))) == "host_unreachable"
    for host in ("", "two words", "host:port", "host:0", "[::1"):
        assert error(await rig.submit(unit_id=1, host=host)) == "invalid_host"


@pytest.mark.parametrize("link", LINKS)
async def test_no_answer_by_day_and_by_night(rig, clock, link):
    await rig.serve(ConextCL36(), link=link)
    assert error(await rig.submit(unit_id=2)) == "no_answer"
    clock.jump(10 * 3600)
    assert error(await rig.submit(unit_id=2, model="conext_tl")) == "no_answer_at_night"


async def test_garbled_answer(rig):
    (await rig.serve(ConextCL36())).random_faults(1, 1, kinds=[Fault.BAD_CRC])
    assert error(await rig.submit(unit_id=1)) == "garbled_answer"


async def test_echo_cannot_go_through_the_shared_connection(rig):
    (await rig.serve(ConextCL36())).echo = True
    shared = {"advanced": {"connection": "shared"}}
    assert error(await rig.submit(unit_id=1, **shared)) == "echo_when_shared"

    rig.line.echo = False
    await asyncio.sleep(1)
    inverter = await rig.add(rig.line.devices[0], **shared)
    rig.line.echo = True
    assert await error_of(inverter.call("turn_off", "run")) == "echo_when_shared"


async def test_devices_that_are_no_supported_inverter(rig):
    meter = Replay({"holding": dict.fromkeys(map(str, range(100)), 2301)})
    newer = Sun2000(2)
    newer.refuse("holding", 32003)
    stranger = CanadianSolar(3)
    stranger.override("input", 3002, [1, 2, 3])
    await rig.serve(meter, newer, stranger)
    assert error(await rig.submit(unit_id=1)) == "unknown_model"
    assert error(await rig.submit(unit_id=2)) == "other_generation"
    assert error(await rig.submit(unit_id=3)) == "unknown_model"


async def test_already_added_and_clashing_settings(rig):
    await rig.serve(ConextCL36(1), ConextCL36(2))
    first = await rig.add(rig.line.devices[0])
    assert (await rig.submit(unit_id=1))["reason"] == "already_configured"
    assert error(await rig.submit(unit_id=2, baudrate=19200)) == "settings_clash"
    second = await rig.add(rig.line.devices[1])
    assert (first.entry.title, second.entry.title) == ("Conext CL36", "Conext CL36 #2")

    data = {**second.entry.data, "baudrate": 19200}
    rig.hass.config_entries.async_update_entry(second.entry, data=data)
    await rig.hass.config_entries.async_reload(second.entry.entry_id)
    assert second.entry.state is ConfigEntryState.SETUP_RETRY
    result = await rig.hass.config_entries.options.async_init(second.entry.entry_id)
    assert result["reason"] == "not_loaded"
    await rig.hass.config_entries.async_remove(second.entry.entry_id)


@pytest.mark.parametrize(
    ("typed", "parsed"),
    [
        (" Gateway.LOCAL ", ("gateway.local", 502)),
        ("gateway.local:8899", ("gateway.local", 8899)),
        ("192.0.2.1 : 503", ("192.0.2.1", 503)),
        ("tcp://192.0.2.1:503/", ("192.0.2.1", 503)),
        ("2001:DB8::1", ("2001:db8::1", 502)),
        ("[2001:db8::1]:503", ("2001:db8::1", 503)),
    ],
)
def test_hosts_as_people_type_them(typed, parsed):
    assert parse_host(typed, 502) == parsed


async def test_pasted_host_and_port(rig):
    await rig.serve(ConextCL36(), link="tcp")
    port = rig.fields["port"]
    result = await rig.submit(unit_id=" 1 ", host=f" 127.0.0.1:{port} ", port=502)
    assert (result["data"]["host"], result["data"]["port"]) == ("127.0.0.1", port)


async def test_19_stable_path_is_stored(rig, tmp_path):
    await rig.serve(ConextCL36())
    stable = rig.fields["device"]
    port = os.path.realpath(stable)
    with patch("homeassistant.components.usb.get_serial_by_id", {port: stable}.get):
        result = await rig.submit(unit_id=1, device=f" {port} ")
    assert result["data"]["device"] == stable


async def test_unknown_sun2000_asks_for_its_rating(rig):
    device = Sun2000(model=99, max_power=30000)
    await rig.serve(device)
    result = await rig.submit(unit_id=1)
    assert result["step_id"] == "rating"
    result = await carry_on(rig, result, {"max_power": 29000})
    await rig.hass.async_block_till_done()
    inverter = Owned(rig.hass, result["result"])
    assert inverter.attributes("power_limit")["max"] == 29000

    rig.line.baudrate = 19200
    result = await reconfigure(rig, inverter, unit_id=1, baudrate=19200)
    assert inverter.entry.state is ConfigEntryState.LOADED
    await carry_on(rig, result, {"max_power": 30000})
    await rig.hass.async_block_till_done()
    await inverter.set("power_limit_percent", 50)
    assert device.limit == 15000


async def test_reconfigure_to_a_gateway_keeps_the_entities(rig):
    device = ConextCL36()
    inverter = await rig.one(device)
    entities = inverter.entities.keys()
    device.unit_id = 7
    await rig.serve(device, ConextCL36(8), link="tcp")

    assert error(await reconfigure(rig, inverter, unit_id=8)) == "different_inverter"
    assert (await reconfigure(rig, inverter, unit_id=7))["reason"] == "reconfigure_successful"
    assert "device" not in inverter.entry.data
    assert (inverter.entities.keys(), inverter.state("status")) == (entities, "running")
    assert (await reconfigure(rig, inverter, unit_id=7))["reason"] == "reconfigure_successful"


async def test_reconfigure_the_baud_rate(rig):
    await rig.serve(ConextCL36(1), ConextCL36(2))
    inverter, other = [await rig.add(device) for device in rig.line.devices]
    rig.line.baudrate = 19200
    assert error(await reconfigure(rig, inverter, unit_id=1, baudrate=19200)) == "settings_clash"
    assert inverter.entry.state is ConfigEntryState.LOADED

    await rig.hass.config_entries.async_unload(other.entry.entry_id)
    assert error(await reconfigure(rig, other, unit_id=2, baudrate=19200)) == "settings_clash"
    await reconfigure(rig, inverter, unit_id=1, baudrate=19200)
    assert (inverter.entry.data["baudrate"], inverter.state("status")) == (19200, "running")


async def test_map_cannot_change_under_a_standing_limit(rig):
    inverter = await rig.one(ConextCL36())
    await inverter.set("power_limit_percent", 50)
    assert error(await reconfigure(rig, inverter, unit_id=1, model="sunspec")) == "limit_standing"
    await inverter.set("power_limit_percent", 100)
    await reconfigure(rig, inverter, unit_id=1, model="sunspec")
    assert (inverter.entry.data["model"], inverter.number("ac_power")) == ("sunspec", 28800)


@pytest.mark.parametrize("link", LINKS)
async def test_search_offers_all_that_it_finds(rig, link):
    slow = Sun2000(57, model=99)
    slow.response_time = 0.7
    devices = [ConextTL(1), ConextCL(3), CanadianSolar(100), slow, SunSpec(254)]
    await rig.serve(*devices, link=link)
    running = await rig.add(devices[0])
    states = running.record("ac_power")

    result = await carry_on(rig, await rig.submit())
    assert offered(result) == [devices[1].serial, devices[2].serial]
    devices[0].sun = 0.5
    searching = asyncio.create_task(carry_on(rig, result, {"keep_searching": True}))
    await asyncio.sleep(15)
    assert states == ["10000"]
    result = await searching
    assert set(offered(result)) == {device.serial for device in devices[1:]}

    assert error(await carry_on(rig, result, {"inverters": []})) == "none_chosen"
    result = await carry_on(rig, result, {})
    await carry_on(rig, result, {"max_power": 30000})
    await asyncio.sleep(30)
    entries = rig.hass.config_entries.async_loaded_entries(DOMAIN)
    assert {entry.unique_id for entry in entries} == {device.serial for device in devices}
    assert not any(device.writes for device in devices)


async def test_search_tries_other_baud_rates(rig):
    await rig.serve(ConextCL(), baudrate=19200)
    result = await carry_on(rig, await carry_on(rig, await rig.submit()), {})
    assert (result["data"]["baudrate"], result["data"]["unit_id"]) == (19200, 10)


async def test_search_finds_nothing_or_is_cancelled(rig):
    await rig.serve()
    assert error(await carry_on(rig, await rig.submit())) == "none_found"

    result = await rig.submit()
    await asyncio.sleep(10)
    rig.hass.config_entries.flow.async_abort(result["flow_id"])
    await asyncio.sleep(1)
    requests = rig.line.requests
    await asyncio.sleep(10)
    assert (rig.line.requests, rig.line.connections.open) == (requests, 0)


@pytest.mark.parametrize("link", ["serial", "tcp"])
async def test_port_that_home_assistant_holds_is_shared(rig, link):
    devices = ConextCL36(1), ConextCL36(2)
    await rig.serve(*devices, Replay({"holding": {"0": 42}}, unit_id=9), link=link)
    params = (
        ModbusSerialParams(device=os.path.realpath(rig.fields["device"]))
        if link == "serial"
        else ModbusTcpParams(**rig.fields)
    )
    async with async_get_temporary_unit(rig.hass, params, 9) as meter:
        assert await meter.read_holding_registers(0, 1) == [42]
        if link == "serial":
            assert error(await rig.submit(unit_id=1, baudrate=19200)) == "settings_clash"
        inverter = await rig.add(devices[0])
        await inverter.set("power_limit_percent", 50)
        await asyncio.sleep(POLL)
        assert await meter.read_holding_registers(0, 1) == [42]

    assert inverter.entry.data["shared"]
    assert inverter.number("ac_power") == 18000
    assert async_get_connection_info(rig.hass)[0].units == {inverter.entry.entry_id: [1]}
    assert rig.line.connections.open == 1


async def test_port_that_only_home_assistant_can_open(rig):
    await rig.serve(ConextCL36(), link="rtu_over_tcp")
    rig.link, rig.fields = "serial", {"device": f"socket://127.0.0.1:{rig.fields['port']}"}
    inverter = await rig.add(rig.line.devices[0])
    assert (inverter.entry.data["shared"], inverter.state("status")) == (True, "running")


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        ("canadian_solar", set()),
        ("conext_cl36", {"volatile_limit", "exceed_baseline"}),
        ("sun2000", {"limit_method", "exceed_baseline", "installer_access"}),
    ],
)
async def test_options_are_those_that_apply(rig, model, fields):
    inverter = await rig.one(FAMILIES[model]())
    result = await rig.hass.config_entries.options.async_init(inverter.entry.entry_id)
    assert set(map(str, result["data_schema"].schema)) == {"scan_interval", *fields}
