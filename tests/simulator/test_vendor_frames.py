"""The example frames of the vendor documents, byte for byte."""

from pymodbus.framer import FramerRTU
import pytest

from simulator import CanadianSolar, ConextCL, ConextCL36, ConextTL, Sun2000

SCHNEIDER = "01 2B 0E 01 01 00 00 03 00 12" + b"Schneider Electric".hex()
VERSION = "02 07" + b"000.000".hex()
SERIAL = "01 02 03 04 05 06 07 08 09 10 11 12 13 14 15 16"


def with_crc(text):
    frame = bytes.fromhex(text)
    return frame + FramerRTU.compute_CRC(frame).to_bytes(2)


def showing(device, address, words):
    device.override("holding", address, words)
    return device


def failing(device):
    device.refuse_writes = 4
    return device


# The two function 16 requests of the TL and CL are corrected: the notes drop a byte.
EXAMPLES = [
    (ConextCL36(5), "05 03 13 8F 00 01 B0 E1", "05 03 02 03 E8 49 3A"),
    (ConextCL36(5), "05 10 13 8E 00 02 04 00 AA 02 26 16 D9", "05 10 13 8E 00 02 24 E3"),
    (showing(ConextCL(1), 0x17F8, [4647]), "01 03 17 F8 00 01 00 4F", "01 03 02 12 27 F4 FE"),
    (ConextCL(1), "01 10 FA 60 00 01 02 00 02 74 3E", "01 10 FA 60 00 01 31 0F"),
    (ConextCL(1), "01 02 00 01 00 09 E9 CC", "01 82 01 81 60"),
    (
        ConextCL(1, model="18000NA"),
        "01 2B 0E 01 00 70 77",
        # The note prints nine of the ten bytes, and a CRC that fits no tenth.
        with_crc(f"{SCHNEIDER} 01 0A {b'PVSCL18NA'.hex()} 00 {VERSION}").hex(),
    ),
    (
        showing(ConextTL(), 0x17F8, [1201, 1198, 1203]),
        "01 03 17 F8 00 03 81 8E",
        "01 03 06 04 B1 04 AE 04 B3 7F 4F",
    ),
    (ConextTL(201), "C9 10 47 05 00 01 02 00 02 27 05", "C9 10 47 05 00 01 15 34"),
    (ConextTL(201), "C9 03 17 F4 00 0C 11 C1", "C9 83 02 41 0F"),
    (
        ConextTL(),
        "01 2B 0E 01 00 70 77",
        f"{SCHNEIDER} 01 0B {b'PVSNVC20000'.hex()} {VERSION} 0D 03",
    ),
    (showing(Sun2000(), 40120, [0]), "01 03 9C B8 00 01 2A 7F", "01 03 02 00 00 B8 44"),
    (Sun2000(), "01 06 9C B8 00 01 E6 7F", "01 06 9C B8 00 01 E6 7F"),
    (Sun2000(), "01 10 9C B8 00 03 06 00 00 00 00 03 E8 A2 91", "01 10 9C B8 00 03 2E 7D"),
    (failing(Sun2000()), "01 10 9C B8 00 03 06 00 00 00 00 03 E8 A2 91", "01 90 04 4D C3"),
    (CanadianSolar(1), "01 01 03 E8 00 40 BD 8A", with_crc("01 01 08" + "00" * 8).hex()),
]


@pytest.mark.parametrize(("device", "question", "answer"), EXAMPLES)
async def test_example(raw, device, question, answer):
    wire = await raw(device)
    assert (await wire.ask(question)).hex(" ") == bytes.fromhex(answer).hex(" ")


async def test_word_order_and_strings(clock):
    cl36, tl = ConextCL36(), ConextTL(serial="HELLO!")
    cl36.energy_total, tl.energy_total = 234591, 1234567.8
    assert cl36.peek("input", 0x138B, 2) == [0x945F, 0x0003]
    assert cl36.peek("input", 0x1359, 3) == [0x4C43, 0x445F, 0x434C]
    assert tl.peek("holding", 0x0802, 2) == [0x00BC, 0x614E]
    assert tl.peek("holding", 0x0014, 4) == [0x4845, 0x4C4C, 0x4F21, 0]
    assert ConextCL(serial="HELLO!").peek("holding", 0x0017, 2) == [0x00FF, 0xFFFF]


async def test_canadian_commissioning(raw):
    inverter = CanadianSolar(serial=bytes.fromhex(SERIAL).decode())
    other, stranger = CanadianSolar(7), ConextCL36()
    wire = await raw(inverter, other, stranger)
    roll_call = with_crc("00 03 09 C4 00 01")
    assert await wire.ask(roll_call) == with_crc(f"64 03 12 {SERIAL} 00 64") + with_crc(
        f"07 03 12 {other.serial.encode().hex()} 00 07"
    )
    assign, log_out = f"00 06 09 C4 {SERIAL} 00 02", f"02 06 09 C4 {SERIAL} 00 64"
    assert await wire.ask(with_crc(assign)) == with_crc(f"02 06 12 {SERIAL} 00 02")
    assert (inverter.unit_id, other.unit_id, other.writes, stranger.writes) == (2, 7, [], [])
    assert await wire.ask(with_crc(log_out)) == with_crc(f"64 06 12 {SERIAL} 00 64")

    wire.line.collisions = True
    garbled = await wire.ask(roll_call)
    assert len(garbled) == 23
    assert garbled != with_crc(garbled[:-2].hex())


async def test_broadcast_is_obeyed_in_silence(raw):
    first, second, tl = ConextCL(1), ConextCL(2), ConextTL(3)
    wire = await raw(first, second, tl)
    assert await wire.ask(with_crc("00 06 FA 19 00 32")) == b""
    assert (first.limit, second.limit, tl.limit) == (5000, 5000, 20000)
    assert first.writes[0][1:] == (6, 0xFA19, (50,), True, True)


async def test_tl_has_no_function_06(raw):
    wire = await raw(ConextTL())
    assert await wire.ask(with_crc("01 06 FA 19 00 32")) == with_crc("01 86 01")


async def test_canadian_coils(raw):
    inverter = CanadianSolar(1)
    wire = await raw(inverter)
    assert await wire.ask(with_crc("01 01 03 E8 00 01")) == with_crc("01 81 02")
    assert await wire.ask(with_crc("01 05 03 E8 FF 00")) == with_crc("01 05 03 E8 FF 00")
    assert await wire.ask("01 01 03 E8 00 40 BD 8A") == with_crc("01 01 08 01" + "00" * 7)
    assert inverter.power == 0
