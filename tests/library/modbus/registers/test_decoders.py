"""Arbitrary bytes and register contents: no crash, and nothing physically impossible."""

import asyncio
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
import math
import random

from hypothesis import given, strategies as st
from modbus_connection import ModbusError
from pymodbus.framer import FramerRTU
import pytest

from custom_components.inverter_modbus.library.errors import (
    AsleepError,
    InverterError,
    MapChangedError,
)
from custom_components.inverter_modbus.library.modbus.bus import ModbusRequest, Space
from custom_components.inverter_modbus.library.modbus.bus.framing import (
    Frame,
    RtuScanner,
    TcpScanner,
)
from custom_components.inverter_modbus.library.modbus.detect import detect
from custom_components.inverter_modbus.library.modbus.registers import Quantity, Role
from custom_components.inverter_modbus.library.modbus.registers.fields import decode_text
from custom_components.inverter_modbus.library.modbus.registers.plan import REQUEST_COST, plan_reads
from custom_components.inverter_modbus.library.modbus.registers.points import Table
from simulator import FAMILIES, Replay
from tests.twins import MODELS

EDGES = (0, 1, 2, 10, 0x7F80, 0x7FFF, 0x8000, 0xFFF6, 0xFFFE, 0xFFFF)
# Stated here a second time, on purpose: for inverters of at most 40 kW.
POSSIBLE = {
    Quantity.POWER: (-10_000, 60_000),
    Quantity.REACTIVE_POWER: (-60_000, 60_000),
    Quantity.APPARENT_POWER: (0, 60_000),
    Quantity.POWER_FACTOR: (-1, 1),
    Quantity.VOLTAGE: (-1600, 1600),
    Quantity.CURRENT: (-100, 800),
    Quantity.FREQUENCY: (0, 75),
    Quantity.TEMPERATURE: (-60, 160),
    Quantity.ENERGY: (0, 40 * 8766 * 30),
    Quantity.DAILY_ENERGY: (0, 40 * 24),
}


def rtu(unit, pdu):
    frame = bytes([unit]) + pdu
    return frame + FramerRTU.compute_CRC(frame).to_bytes(2)


@pytest.mark.parametrize("kind", [RtuScanner, TcpScanner])
@given(chunks=st.lists(st.binary(max_size=300), max_size=8))
def test_scanners_survive_anything_and_find_the_next_reply(kind, chunks):
    request, scanner = ModbusRequest.read(1, Space.HOLDING, 0, 1), kind()
    scanner.expect(request, b"\0\1" + bytes(10))
    for chunk in chunks:
        for frame in scanner.feed(chunk):
            request.accepts(frame.pdu)
            ModbusRequest.overheard(frame.unit, frame.pdu)
    scanner.expect(request, b"\0\2" + bytes(10))
    reply = b"\3\2\x12\x34"
    wire = rtu(1, reply) if kind is RtuScanner else b"\0\2\0\0\0\5\1" + reply
    assert list(scanner.feed(wire)) == [Frame(1, reply)]


@given(st.binary(min_size=1, max_size=60), st.binary(max_size=3), st.integers(1, 9), st.booleans())
def test_reply_is_found_whole_whatever_it_holds(payload, stray, piece, echo):
    # Registers that themselves spell an intact refusal.
    data = rtu(1, b"\x83\x02") + payload + bytes(len(payload) + 1)
    request = ModbusRequest.read(1, Space.HOLDING, 0x0700, len(data) // 2)
    reply, sent = request.head + data, rtu(1, request.pdu)
    scanner = RtuScanner()
    scanner.expect(request, sent)
    wire = sent * echo + stray + rtu(1, reply)
    frames = [f for n in range(0, len(wire), piece) for f in scanner.feed(wire[n : n + piece])]
    assert (frames, scanner.echoes) == ([Frame(1, reply)], echo)


@given(st.binary(max_size=40))
def test_text_is_printable_or_unknown(raw):
    text = decode_text(raw)
    assert text is None or (text.isprintable() and text.encode() in raw)


@pytest.mark.parametrize("model", MODELS)
async def test_any_register_contents(rig, model):
    device = FAMILIES[model](**({"model": 113} if model == "sunspec" else {}))
    devices = [device, *([FAMILIES[model](2)] if model == "sunspec" else [])]
    await rig.serve(*devices, paced=False)
    dice = random.Random(model)
    for device in devices:
        inverter = (await rig.add(device)).entry.runtime_data.inverter
        judged = 0
        for _ in range(40):
            for register in inverter.registers.values():
                # Another maximum makes the entry look at the inverter anew.
                kept = ("serial", *inverter.maximum_keys)
                if register.key not in kept and register.space is not Space.COIL:
                    addresses = [register.address + n for n in range(register.codec.count)]
                    for address in filter(None, [*addresses, register.codec.scale_register]):
                        word = dice.choice(EDGES) if dice.random() < 0.5 else dice.getrandbits(16)
                        device.override(register.space.value, address, [word])
            # Markers can mean sleep, and points that come and go can mean new firmware.
            with suppress(AsleepError, MapChangedError):
                await inverter.read(inverter.points)
                judged += 1
            for key, value in inverter.values.items():
                point = inverter.points[key]
                if value is None or point.role is Role.INTERNAL:
                    continue
                if point.quantity is Quantity.TIMESTAMP:
                    assert isinstance(value, datetime) and value.tzinfo
                elif point.quantity is not Quantity.TEXT:
                    low, high = POSSIBLE.get(point.quantity, (-math.inf, math.inf))
                    assert math.isfinite(value) and low <= value <= high, key
            await asyncio.sleep(5)
            device.clear_overrides()
        assert judged >= 20


async def test_any_sunspec_chain(rig):
    inverter = await rig.one(FAMILIES["sunspec"]())
    unit = inverter.entry.runtime_data.inverter.unit
    await inverter.entry.runtime_data.readings.async_shutdown()
    dice, found = random.Random(4), 0
    words = dict(enumerate(rig.line.devices[0].peek("holding", 40000, 200), 40000))
    for _ in range(60):
        damaged = words | {
            dice.choice([40002, 40003, 40070, 40071, 40122, 40123]): dice.choice(
                [*EDGES, 65, 103, 123, 160, 1999]
            )
            for _ in range(2)
        }
        rig.line.devices[:] = [Replay({"holding": {str(a): w for a, w in damaged.items()}})]
        try:
            found += (await detect(unit, "sunspec"))[1].serial == "SUNSPEC00001"
        except InverterError, ModbusError:
            continue
    assert 0 < found < 60


@given(st.sets(st.integers(0, 120), min_size=1, max_size=9), st.integers(2, 100))
def test_plan_is_the_cheapest_and_splits_no_pair(slots, longest):
    pairs = [Table(Space.HOLDING).u32(2 * slot, f"r{slot}") for slot in sorted(slots)]
    blocks = plan_reads(pairs, lambda _space, start, stop: stop - start <= longest)

    assert sorted(r.address for block in blocks for r in block.registers) == [
        2 * n for n in sorted(slots)
    ]
    assert all(b.start <= r.address <= b.start + b.count - 2 for b in blocks for r in b.registers)
    costs = []
    for cuts in range(2 ** (len(pairs) - 1)):
        starts = [0, *(n for n in range(1, len(pairs)) if cuts >> (n - 1) & 1), len(pairs)]
        sizes = [pairs[b - 1].address + 2 - pairs[a].address for a, b in pairwise(starts)]
        if max(sizes) <= longest:
            costs.append(sum(sizes) + REQUEST_COST * len(sizes))
    assert sum(block.count + REQUEST_COST for block in blocks) == pytest.approx(min(costs))
