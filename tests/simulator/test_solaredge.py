"""The simulated SolarEdge and the SunSpec meters, at the addresses of the maker's documents."""

import asyncio
import json
import struct

import pytest

from simulator import LiveDump, SolarEdge, SunSpecMeter
from simulator.families.sunspec_meter import METER_MODELS
from tests.captures import CAPTURES, capture, needs_captures

READ_LIMIT = "0001 0000 0006 01 03 F001 0001"


def low_first(value):
    return struct.unpack(">2H", struct.pack(">f", value))[::-1]


def signed(words):
    return [word - 0x10000 * (word > 0x7FFF) for word in words]


def meter(**options):
    return SunSpecMeter(make="solaredge", **options)


async def test_the_dynamic_limit_follows_its_ramp_and_falls_back(master):
    device = SolarEdge()
    bus = await master(device)
    assert await bus.read(0xF304, 2) == list(low_first(17_000))
    await bus.write(0xF310, 300, 0, *low_first(20))
    await bus.write(0xF322, *low_first(50))
    assert device.limit == 17_000
    await bus.write(0xF300, 1)
    await asyncio.sleep(120)
    assert device.limit == pytest.approx(0.9 * 17_000, rel=0.01)
    await bus.write(0xF31A, *low_first(-1))
    assert device.limit == 8500
    await asyncio.sleep(181)
    assert device.limit == 3400
    assert await bus.read(0xF322, 2) == list(low_first(20))
    device.reboot()
    assert (device.limit, device.control("RampDown"), device.stored_writes) == (17_000, 500, 0)


async def test_the_simple_limit_may_revert_and_a_write_may_silence_it(master):
    device = SolarEdge(dynamic_block=False)
    device.simple_limit_lasts, device.silent_after_write = 100, 3
    bus = await master(device)
    assert await bus.read(0xF304, 2) == 2
    assert await bus.write(0xF001, 101) == 4
    await bus.write(0xF001, 20)
    assert (device.limit, device.answers) == (3400, False)
    await asyncio.sleep(3)
    assert await bus.read(0xF001) == [20]
    await asyncio.sleep(100)
    assert device.limit == 17_000


@pytest.mark.parametrize("address", [0xF100, 0xF101, 0xF104, 0xF142, 0xF600])
async def test_a_write_to_flash_or_the_grid_code_counts_as_harmful(master, address):
    device = SolarEdge()
    await (await master(device)).write(address, 1)
    assert device.harmful_writes == 1


@pytest.mark.parametrize(("keeps", "answered"), [("newest", 1), ("oldest", 0)])
async def test_it_serves_one_connection(raw, dial, keeps, answered):
    device = SolarEdge()
    device.one_connection = keeps
    first = await raw(device, rtu=False)
    await asyncio.sleep(1)
    wires = [first, await dial(first.line, first.port)]
    assert (await wires[answered].ask(READ_LIMIT)).endswith(bytes([0, 100]))
    assert first.line.connections.open == 1
    await asyncio.sleep(121)
    assert first.line.connections.open == 0


@pytest.mark.parametrize(("units", "shift"), [(0, 0), (2, 50), (3, 70)])
async def test_meters_lie_where_the_maker_says(master, units, shift):
    bus = await master(SolarEdge(synergy_units=units, meters=[meter(), meter(), meter()]))
    for start in (40121, 40295, 40469):
        assert await bus.read(start + shift, 2) == [1, 65]
        assert await bus.read(start + shift + 67, 2) == [203, 105]
        assert signed(await bus.read(start + shift + 85, 5)) == [-1500, -750, -450, -300, 0]


@pytest.mark.parametrize(
    ("loss", "power"), [("zeros", [0]), ("markers", [0x8000]), ("exception", 4)]
)
async def test_what_a_lost_meter_reads(master, loss, power):
    behind = meter()
    bus = await master(SolarEdge(meters=[behind]))
    behind.lost = loss
    assert await bus.read(40206) == power
    assert await bus.read(40188, 2) == [203, 105]
    behind.lost, behind.grid_power = "frozen", -100
    assert signed(await bus.read(40206)) == [-1500]


@needs_captures
@pytest.mark.parametrize("model", METER_MODELS)
def test_a_meter_has_the_offsets_of_its_model(model):
    path = CAPTURES.parent / "vendor" / "sunspec" / f"model_{model}.json"
    device, offset, checked = SunSpecMeter(model=model), 0, 0
    for point in json.loads(path.read_text())["group"]["points"]:
        if point["name"] in device.map.points:
            assert device.map.points[point["name"]] == device.map.models[model] + offset
            checked += 1
        offset += point["size"]
    assert checked >= 15
    assert device.span.stop == device.map.models[model] + offset


@needs_captures
async def test_the_dump_is_served_with_a_limit_and_a_meter(master):
    device, behind = LiveDump.from_file(capture("solaredge-se17k")), meter()
    device.attach(behind)
    behind.grid_power = lambda: 1000 - device.power
    bus = await master(device)
    await bus.write(0xF001, 20)
    assert await bus.read(40083, 2) == [3400, 0]
    assert await bus.read(40206) == [2400]
    assert await bus.read(40295, 2) == [0xFFFF, 0]
