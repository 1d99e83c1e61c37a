"""We send the vendors' example requests, and read their example replies as printed."""

import asyncio
from contextlib import asynccontextmanager

from modbus_connection import IllegalDataAddressError, ServerDeviceFailureError
from pymodbus.framer import FramerRTU
import pytest

from custom_components.inverter_modbus.library.modbus.bus import (
    LinePool,
    LineSettings,
    Space,
    Transport,
    Unit,
)
from custom_components.inverter_modbus.library.modbus.bus.own_link import OwnLink
from custom_components.inverter_modbus.library.modbus.detect import FAMILIES
from custom_components.inverter_modbus.library.modbus.device import Context, Identity, Write
from custom_components.inverter_modbus.library.modbus.device.probing import (
    basic_identification,
    probe,
)
from custom_components.inverter_modbus.library.modbus.registers.points import Table

pytestmark = pytest.mark.usefixtures("clock")

TRAITS = dict.fromkeys(
    ("four_wire", "reactive", "pv2_power", "limit_watts", "reactive_mode", "meter", "ct"), True
) | {"italy": False, "one_phase": False}


def with_crc(frame):
    data = bytes.fromhex(frame)
    return (data + FramerRTU.compute_CRC(data).to_bytes(2)).hex()


@asynccontextmanager
async def example(model, request, reply):
    """Yield an inverter whose far end answers with the printed reply, and check the request."""
    expected, received = bytes.fromhex(request), []

    async def answer(reader, writer):
        # An address is tried before an inverter is moved there, and nobody answers at it.
        while (frame := await reader.read(300))[0] != expected[0]:
            pass
        received.append(frame)
        writer.write(bytes.fromhex(reply))
        while await reader.read(300) == frame:
            writer.write(bytes.fromhex(reply))
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1") as server:
        at = LineSettings(Transport.RTU_OVER_TCP, *server.sockets[0].getsockname())
        async with LinePool(OwnLink).use(at) as line:
            identity = Identity("serial", "", "", None, 36000, TRAITS)
            yield FAMILIES[model](Unit(line, expected[0] or 100), identity, Context())
    assert received == [expected]


async def read(inverter, *keys):
    values = await inverter.reader.read(inverter.sources(keys))
    return [values[key] for key in keys]


@pytest.mark.parametrize(
    ("model", "request_", "reply", "values"),
    [
        ("conext_cl36", "05 03 138F 0001 B0E1", "05 03 02 03E8 493A", {"limit_percent": 100}),
        ("conext_cl", "01 03 17F8 0001 004F", "01 03 02 1227 F4FE", {"voltage_ab": 464.7}),
        (
            "conext_tl",
            "01 03 17F8 0003 818E",
            "01 03 06 04B1 04AE 04B3 7F4F",
            {"voltage_ab": 120.1, "voltage_bc": 119.8, "voltage_ca": 120.3},
        ),
        ("sun2000", "01 03 9CB8 0001 2A7F", "01 03 02 0000 B844", {"stored_limit_power": 0}),
        (
            "canadian_solar",
            "01 01 03E8 0040 BD8A",
            with_crc("01 01 08 01" + "00" * 7),
            {"stopped": True},
        ),
        # The 32-bit examples give the words only.
        (
            "conext_cl36",
            with_crc("01 04 138B 0002"),
            with_crc("01 04 04 945F 0003"),
            {"energy_total": 234591},
        ),
        (
            "conext_tl",
            with_crc("01 03 081E 0002"),
            with_crc("01 03 04 00BC 614E"),
            {"operating_hours": 12345678},
        ),
    ],
)
async def test_read(model, request_, reply, values):
    async with example(model, request_, reply) as inverter:
        assert await read(inverter, *values) == list(values.values())


@pytest.mark.parametrize(
    ("register", "words", "value"),
    [
        (Table(Space.HOLDING).s32(0, "signed"), "FF43 9EB2", -12345678),
        (Table(Space.HOLDING).text(0, "text", 3), "4845 4C4C 4F21", "HELLO!"),
        (Table(Space.HOLDING).text(0, "text", 3), "4C43 445F 434C", "LCD_CL"),
    ],
)
async def test_data_types(register, words, value):
    count = len(words.split())
    frames = with_crc(f"01 03 0000 {count:04X}"), with_crc(f"01 03 {2 * count:02X} {words}")
    async with example("conext_tl", *frames) as inverter:
        assert await probe(inverter.unit, register) == value


@pytest.mark.parametrize(
    ("model", "request_", "reply", "values"),
    [
        (
            "conext_cl36",
            "05 10 138E 0002 04 00AA 0226 16D9",
            "05 10 138E 0002 24E3",
            {"limit_switch": 0xAA, "limit_percent": 55},
        ),
        # Both function 16 requests of one register are as corrected: the print lacks a byte.
        ("conext_tl", "C9 10 4705 0001 02 0002 2705", "C9 10 4705 0001 1534", {"log_mode": 2}),
        ("conext_tl", "01 10 FA60 0001 02 0002 743E", "01 10 FA60 0001 310F", {"reactive_mode": 2}),
        ("sun2000", "01 06 9CB8 0001 E67F", "01 06 9CB8 0001 E67F", {"stored_limit_power": 100}),
        (
            "sun2000",
            "01 10 9CB8 0003 06 0000 0000 03E8 A291",
            "01 10 9CB8 0003 2E7D",
            {"stored_limit_power": 0, "power_gradient": 0, "fixed_power_factor": 1},
        ),
    ],
)
async def test_write(model, request_, reply, values):
    async with example(model, request_, reply) as inverter:
        await inverter.put(Write(values))


async def test_refusals():
    async with example("conext_tl", "C9 03 17F4 000C 11C1", "C9 83 02 410F") as inverter:
        with pytest.raises(IllegalDataAddressError):
            await inverter.unit.read(Space.HOLDING, 0x17F4, 12)
    async with example("sun2000", "01 03 9CB8 0001 2A7F", "01 83 04 40F3") as inverter:
        with pytest.raises(ServerDeviceFailureError):
            await inverter.unit.read(Space.HOLDING, 40120, 1)
    async with example("sun2000", "01 10 9CB8 0003 06 0000 0000 03E8 A291", "01 90 04 4DC3") as it:
        with pytest.raises(ServerDeviceFailureError):
            await it.unit.write(Space.HOLDING, 40120, [0, 0, 1000])


async def test_identification():
    objects = b"\0\x12Schneider Electric\1\x0bPVSNVC20000\2\x07000.000"
    reply = with_crc("01 2B 0E 01 01 00 00 03" + objects.hex())
    async with example("conext_tl", "01 2B 0E 01 00 7077", reply) as inverter:
        assert await basic_identification(inverter.unit) == {
            "manufacturer": "Schneider Electric",
            "product": "PVSNVC20000",
            "version": "000.000",
        }


async def test_canadian_address_commands():
    """The document's serial number is a row of byte values; a real one is text."""
    serial = b"0123456789ABCDEF"
    text = serial.hex()
    frames = with_crc("00 03 09C4 0001"), with_crc(f"64 03 12 {text} 0064")
    async with example("canadian_solar", *frames) as inverter:
        assert await inverter.list_addresses() == {serial.decode(): 100}
    frames = with_crc(f"00 06 09C4 {text} 0002"), with_crc(f"02 06 12 {text} 0002")
    async with example("canadian_solar", *frames) as inverter:
        await inverter.assign_address(serial.decode(), 2)
    frames = with_crc(f"02 06 09C4 {text} 0064"), with_crc(f"64 06 12 {text} 0064")
    async with example("canadian_solar", *frames) as inverter:
        assert await inverter.reset_address(serial.decode(), 2) == 100
