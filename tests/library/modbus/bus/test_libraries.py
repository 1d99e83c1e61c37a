"""What happens when pymodbus, or Home Assistant's Modbus integration, changes under us."""

import asyncio
import logging
import subprocess
import sys

from homeassistant.components.modbus import connection as core
from pymodbus.client import AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.transport import ModbusProtocol
import pytest

from custom_components.inverter_modbus.library.modbus.bus import (
    Space,
    UnsupportedError,
    find_incompatibility,
    pymodbus_client,
)
from simulator import ConextCL36
from tests.rig import LINKS, POLL

from .test_odd_links import restart_home_assistant, unit_on


def nothing(*_args, **_kwargs):
    return None


async def test_the_installed_pymodbus_passes_the_check():
    assert find_incompatibility() is None


@pytest.mark.parametrize(
    ("owner", "name", "replacement", "reason"),
    [
        (ModbusProtocol, "send", nothing, "sending"),
        (ModbusProtocol, "data_received", nothing, "receiving"),
        (ModbusProtocol, "connection_lost", nothing, "noticing a lost connection"),
        (ModbusBaseClient, "close", nothing, "closing"),
        (ModbusBaseClient, "connect", nothing, "connecting"),
        (FramerRTU, "check_CRC", lambda *_: True, "checksum"),
        (FramerSocket, "encode", lambda _self, pdu, *_: pdu, "sending (tcp)"),
        (AsyncModbusTcpClient, "__init__", lambda _self, _port: None, "TypeError"),
    ],
)
async def test_the_check_names_what_has_changed(monkeypatch, owner, name, replacement, reason):
    monkeypatch.setattr(owner, name, replacement)
    assert find_incompatibility().startswith(reason)


def test_the_bus_loads_without_pymodbus_and_installs_no_log_filter():
    code = (
        "import logging, sys\n"
        "sys.path.insert(0, 'custom_components/inverter_modbus/library/modbus')\n"
        "sys.modules['pymodbus'] = None\n"
        "import bus\n"
        "print(logging.getLogger('pymodbus.logging').filters, bus.find_incompatibility())"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert result.stdout.startswith(b"[] NameError")


async def test_connecting_leaves_no_log_filter_behind(rig):
    await rig.one(ConextCL36())
    assert logging.getLogger("pymodbus.logging").filters == []


@pytest.mark.parametrize("link", LINKS)
async def test_a_limit_outlasts_a_pymodbus_that_fails_the_check(rig, monkeypatch, link):
    device = ConextCL36()
    inverter = await rig.one(device, link=link)
    await inverter.set("power_limit_percent", 20)
    data = dict(inverter.entry.data)

    monkeypatch.delattr(pymodbus_client, "AsyncModbusTcpClient")
    await restart_home_assistant(rig, inverter)
    device.reboot()
    await asyncio.sleep(70)

    assert rig.issues() == {"pymodbus_incompatible"}
    assert [info.units for info in core.async_get_connection_info(rig.hass)] == [
        {inverter.entry.entry_id: [1]}
    ]
    assert inverter.number("ac_power") == device.limit == 7200
    assert inverter.entry.data == data


async def test_an_inverter_added_meanwhile_keeps_its_choice_of_connection(rig, monkeypatch):
    monkeypatch.delattr(pymodbus_client, "FramerType")
    inverter = await rig.one(ConextCL36())
    assert (inverter.number("ac_power"), inverter.entry.data["shared"]) == (28800, False)
    assert rig.issues() == {"pymodbus_incompatible"}


@pytest.mark.parametrize("replacement", [None, lambda _hass: [object()]])
async def test_new_lines_are_shared_if_core_does_not_say_which_it_holds(
    rig, monkeypatch, replacement
):
    own = await rig.one(ConextCL36())
    monkeypatch.setattr(core, "async_get_connection_info", replacement)
    new = await rig.one(ConextCL36(2))
    await asyncio.sleep(POLL)

    assert [one.entry.data["shared"] for one in (own, new)] == [False, True]
    assert own.number("ac_power") == new.number("ac_power") == 28800
    assert rig.issues() == {"modbus_incompatible"}


@pytest.mark.parametrize(("function", "sent"), [(None, 6), (6, 6), (16, 16)])
async def test_the_write_function_can_be_chosen(rig, function, sent):
    await rig.serve(device := ConextCL36())
    unit = await unit_on(rig, 1)
    await unit.write(Space.HOLDING, 0x138F, [500], function)
    assert [(write.function, write.values) for write in device.writes] == [(sent, (500,))]
    with pytest.raises(ValueError):
        unit.write_request(Space.HOLDING, 0x138E, [0xAA, 500], 6)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("link", LINKS)
async def test_a_broadcast_reaches_all_or_is_refused(rig, link, shared):
    devices = [ConextCL36(1), ConextCL36(2)]
    await rig.serve(*devices, link=link)
    unit = await unit_on(rig, 1, shared=shared)
    request = unit.write_request(Space.HOLDING, 0x138E, [0xAA, 500])

    assert unit.line.can_broadcast == (link != "tcp" and not shared)
    if unit.line.can_broadcast:
        await unit.line.broadcast(request)
        assert [device.limit for device in devices] == [18000, 18000]
    else:
        with pytest.raises(UnsupportedError):
            await unit.line.broadcast(request)
        assert rig.line.requests == 0
