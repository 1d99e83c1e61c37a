"""Adding an inverter at an address that the owner knows."""

import asyncio
import os
import socket
from unittest.mock import patch

from homeassistant.components import modbus
from homeassistant.components.modbus import async_get_temporary_unit
from homeassistant.components.modbus.connection import async_get_connection_info
from homeassistant.config_entries import ConfigEntryState
from modbus_connection import ModbusSerialParams, ModbusTcpParams
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry
import serial

from custom_components.inverter_modbus.common.const import DOMAIN
from custom_components.inverter_modbus.inverter.flow.forms import parse_host
from simulator import FAMILIES, CanadianSolar, ConextCL36, Fault, Replay, Sun2000, SunSpec
from tests.rig import LINKS, POLL, Owned, error_of, first_polls
from tests.twins import MODELS

from .steps import carry_on, error, reconfigure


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
    # The read that comes before every write fails first, so no echo can pass for a confirmation.
    assert await error_of(inverter.call("turn_off", "run")) == "no_answer"
    assert rig.line.devices[0].writes == []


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


@pytest.mark.parametrize("connection", ["own", "shared"])
@pytest.mark.parametrize("address", [0, 255])
async def test_direct_addresses_of_modbus_tcp(rig, address, connection):
    device = ConextCL36(address)
    inverter = await rig.one(device, link="tcp", advanced={"connection": connection})
    await inverter.set("power_limit_percent", 50)
    assert (inverter.entry.data["unit_id"], device.limit) == (address, 18000)

    assert (await rig.submit(unit_id=address))["reason"] == "already_configured"
    assert (await reconfigure(rig, inverter, unit_id=address))["reason"] == "reconfigure_successful"
    assert (inverter.entry.data["unit_id"], inverter.number("ac_power")) == (address, 18000)


@pytest.mark.parametrize("link", ["serial", "rtu_over_tcp"])
async def test_direct_addresses_are_refused_on_other_links(rig, link):
    await rig.serve(ConextCL36(), link=link)
    for address in (0, 255):
        assert error(await rig.submit(unit_id=address)) == "address_needs_tcp"
    assert rig.line.requests == 0


@pytest.mark.parametrize("connection", ["own", "shared"])
@pytest.mark.parametrize("habit", [{"reply_delay": (4, 8)}, {"deaf_after_connect": 5}], ids=str)
async def test_entry_starts_with_what_the_flow_has_learned(rig, habit, connection):
    vars(await rig.serve(ConextCL36(), link="tcp")).update(habit)
    result = await rig.submit(unit_id=1, advanced={"connection": connection})
    await first_polls(rig.hass)
    assert result["data"]["model"] == "conext_cl36"
    assert Owned(rig.hass, result["result"]).number("ac_power") == 28800


async def test_equal_serial_numbers_are_named(rig):
    first, twin = SunSpec(1, serial="0000"), SunSpec(2, serial="0000")
    await rig.serve(first, twin)
    inverter = await rig.add(first)
    result = await rig.submit(unit_id=2)
    assert error(result) == "same_serial"
    assert result["description_placeholders"].items() >= {
        ("serial", "0000"),
        ("address", "2"),
        ("other_address", "1"),
    }

    # With nothing left at the old address, it is one inverter that has moved.
    first.silent = True
    assert (await rig.submit(unit_id=2))["reason"] == "already_configured"
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    assert (await rig.submit(unit_id=2))["reason"] == "already_configured"


async def test_blank_serial_numbers(rig):
    devices = SunSpec(1, serial=""), SunSpec(2, serial="")
    await rig.serve(*devices, link="tcp")
    moved, _ = [await rig.add(device) for device in devices]
    entities = moved.entities.keys()
    devices[0].unit_id = 5
    assert (await reconfigure(rig, moved, unit_id=5))["reason"] == "reconfigure_successful"
    assert (moved.entities.keys(), moved.number("ac_power")) == (entities, 8000)
    assert (await rig.submit(unit_id=5))["reason"] == "already_configured"

    await rig.serve(SunSpec(2, serial=""), link="tcp")
    assert error(await rig.submit(unit_id=2)) == "no_serial_at_same_address"


async def test_export_limiter_is_not_taken_for_an_inverter(rig):
    MockConfigEntry(domain=DOMAIN, data={"type": "export_limiter"}).add_to_hass(rig.hass)
    assert (await rig.one(SunSpec(serial=""))).number("ac_power") == 8000


async def test_line_that_an_entry_shares_is_shared_by_the_next(rig):
    await rig.serve(ConextCL36(1), ConextCL36(2))
    first = await rig.add(rig.line.devices[0], advanced={"connection": "shared"})
    # Home Assistant may not list a connection that it has yet to open.
    with patch.object(modbus.connection, "async_get_connection_info", return_value=[]):
        second = await rig.add(rig.line.devices[1], device=os.path.realpath(rig.fields["device"]))
    assert second.entry.data["shared"]
    assert second.entry.data["device"] == first.entry.data["device"]
