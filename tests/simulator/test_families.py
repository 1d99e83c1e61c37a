"""Each family's map and habits, through the pymodbus client."""

import asyncio
import struct
import time

import pytest

from simulator import FAMILIES, CanadianSolar, ConextCL, ConextCL36, ConextTL, Sun2000, SunSpec


@pytest.mark.parametrize(
    ("family", "space", "address", "words"),
    [
        (ConextCL36, "input", 0x13A6, [28800, 0]),
        (ConextCL36, "holding", 0x9C94, [2880, 1]),
        (ConextCL, "holding", 0x17FE, [200]),
        (ConextCL, "holding", 40084, [2000, 1]),
        (ConextTL, "holding", 0x17FE, [160]),
        (CanadianSolar, "input", 3077, [0, 8000]),
        (Sun2000, "holding", 32290, [0, 32000]),
        (SunSpec, "holding", 40084, [8000, 0]),
    ],
)
async def test_power(master, family, space, address, words):
    bus = await master(family())
    assert await bus.read(address, len(words), space) == words


@pytest.mark.parametrize(
    ("family", "space", "address", "count", "result"),
    [
        (ConextCL36, "input", 0x13AB, 3, [500, 0xFFFF, 0]),
        (ConextCL36, "input", 0x13AC, 2, 2),
        (ConextCL36, "input", 0x1355, 121, 3),
        (ConextCL, "holding", 0x17F5, 2, [0xFFFF, 0xFFFF]),
        (ConextCL, "holding", 0x1700, 101, 3),
        (ConextCL, "input", 0x1700, 1, 1),
        (lambda: ConextCL(model="25000NA"), "holding", 0xFA60, 1, [0xFFFF]),
        (ConextTL, "holding", 0x4701, 3, 2),
        (ConextTL, "holding", 0xF002, 1, 2),
        (lambda: ConextTL(old_firmware=True), "holding", 0x182F, 1, 2),
        (lambda: ConextTL(old_firmware=True), "holding", 0xFA19, 1, 2),
        (CanadianSolar, "input", 3000, 101, 3),
        (CanadianSolar, "input", 3183, 1, [0]),
        (lambda: CanadianSolar(meter=True), "input", 3183, 1, [0x10000 - 1234]),
        (lambda: CanadianSolar(phases=1), "input", 3074, 3, [4000, 0, 0]),
        (Sun2000, "holding", 32323, 3, 2),
        (Sun2000, "holding", 40235, 1, 2),
        (Sun2000, "holding", 32262, 65, 3),
    ],
)
async def test_read_habits(master, family, space, address, count, result):
    bus = await master(family())
    assert await bus.read(address, count, space) == result


@pytest.mark.parametrize(
    ("family", "address", "values", "code"),
    [
        (ConextCL36, 0x138E, (0xAA, 1001), 3),
        (ConextCL36, 0x139A, (799,), 3),
        (ConextCL36, 0x13DA, (1050,), 3),
        (ConextCL36, 0x1388, (2, 30), 3),
        (ConextCL36, 0x13C8, (300,), 2),
        (lambda: ConextCL36(country=3), 0x13EA, (930,), 3),
        (ConextTL, 0xFA61, (35,), 2),
        (ConextTL, 0xFA61, (-150,), 2),
        (ConextTL, 0x4703, (0,), 2),
        (ConextTL, 0xF002, (0x2006,), 2),
        (Sun2000, 42045, (100,), 2),
        (Sun2000, 42063, (3129,), 3),
        (Sun2000, 40133, (2, 0, 1000), 3),
        (Sun2000, 40154, (2, 900, 0, 1151, *[0] * 17), 3),
        (CanadianSolar, 2500, (1,), 2),
    ],
)
async def test_bad_write_changes_nothing(master, family, address, values, code):
    device = family()
    before = dict(device.settings)
    bus = await master(device)
    assert await bus.write(address, *values) == code
    assert (device.settings, device.stored_writes) == (before, 0)
    assert [write.accepted for write in device.writes] == [False]


@pytest.mark.parametrize(
    ("family", "writes", "stored", "kept"),
    [
        (ConextCL36, {0x138E: (0xAA, 250)}, 0, False),
        (ConextCL36, {0x138E: (0xAA,), 0x13AE: (90,)}, 0, False),
        (lambda: ConextCL36(permanent=True), {0x138E: (0xAA, 250)}, 1, True),
        (ConextCL, {0xFAF1: (25,)}, 1, True),
        (ConextTL, {0xFA19: (50,)}, 1, True),
        (Sun2000, {40118: (1,), 40234: (90,), 40232: (250,)}, 1, False),
        (Sun2000, {40118: (1,), 40232: (900,), 40234: (25,)}, 1, False),
        (Sun2000, {40118: (2,), 40120: (100,)}, 2, True),
        (Sun2000, {40118: (3, 25)}, 1, True),
        (Sun2000, {40118: (4,), 40235: (100,)}, 1, False),
        (SunSpec, {40187: (250, 0, 0, 0, 1)}, 1, True),
    ],
)
async def test_limit(master, family, writes, stored, kept):
    device = family()
    bus = await master(device)
    for address, values in writes.items():
        assert await bus.write(address, *values) == 0
    assert device.power == device.limit == device.max_power / 4
    assert device.stored_writes == stored
    device.reboot()
    assert device.limit == device.max_power / (4 if kept else 1)


@pytest.mark.parametrize("model", sorted(FAMILIES.keys() - {"canadian_solar"}))
async def test_cap_is_no_write_and_outlasts_a_reboot(clock, model):
    device = FAMILIES[model]()
    device.set_cap(70)
    device.reboot()
    assert (device.limit, device.writes) == (pytest.approx(0.7 * device.max_power), [])


@pytest.mark.parametrize(
    ("family", "writes", "var"),
    [
        (ConextCL36, {0x139A: (-800,), 0x13AB: (0xA1,)}, -21600),
        (ConextCL36, {0x13AB: (0xA2, 500)}, 9000),
        (ConextCL, {0xFA60: (3,), 0xFA66: (-2000,)}, -5000),
        (ConextCL, {0xFA60: (1, 800)}, 15000),
        (ConextTL, {0xFA60: (3,), 0xFA66: (50,), 0xFA1B: (-20,)}, -2000),
        (ConextTL, {0xF9FB: (-30,), 0xFA60: (1, 80)}, 12000),
        (Sun2000, {40117: (6,), 40236: (-250,)}, -10000),
        (Sun2000, {40117: (3,), 40122: (800,)}, 24000),
    ],
)
async def test_reactive_power(master, family, writes, var):
    device = family()
    bus = await master(device)
    for address, values in writes.items():
        assert await bus.write(address, *values) == 0
    assert device.reactive_power == pytest.approx(var)


@pytest.mark.parametrize(
    ("family", "address", "value", "state"),
    [
        (ConextCL36, 0x138D, 0xCE, 0x8000),
        (ConextCL36, 0x138D, 0xBB, 0x1500),
        (ConextCL, 0xEFFE, 0x6B43, 0x16),
        (Sun2000, 40201, 0, 0x0301),
        (SunSpec, 40186, 0, 1),
    ],
)
async def test_stop(master, family, address, value, state):
    device = family()
    await (await master(device)).write(address, value)
    assert (device.running, device.power, device.vendor_state) == (False, 0, state)


@pytest.mark.parametrize(
    ("family", "first", "again", "life"),
    [
        (Sun2000, (40118, 4), (40235, 100), 600),
        (lambda: SunSpec(revert_timeout=60), (40191, 1), (40187, 250), 60),
    ],
)
async def test_limit_lapses_unless_it_is_resent(master, family, first, again, life):
    device = family()
    bus = await master(device)
    await bus.write(*first)
    for _ in range(2):
        await bus.write(*again)
        await asyncio.sleep(life - 1)
        assert device.limit == device.max_power / 4
    await asyncio.sleep(2)
    assert device.limit == device.max_power


async def test_clocks(master):
    cl36, cl, huawei = ConextCL36(), ConextCL(), Sun2000(3)
    cl36.time_zone = cl.time_zone = huawei.time_zone = "Europe/Berlin"
    now = int(time.time())
    assert cl36.peek("holding", 0x1387, 6) == [2026, 6, 21, 22, 0, 0]
    assert cl.peek("holding", 0x1920, 2) == list(divmod(now, 0x10000))
    assert huawei.peek("holding", 32200, 2) == list(divmod(now + 7200, 0x10000))
    bus = await master(cl36, cl, huawei)
    await bus.write(0x1387, 2026, 6, 21, 21, 58, 0)
    bus.unit = 10
    await bus.write(0x1920, *divmod(now - 120, 0x10000))
    bus.unit = 3
    await bus.write(40000, *divmod(now + 7080, 0x10000))
    assert [d.clock_offset for d in (cl36, cl, huawei)] == pytest.approx([-120] * 3, abs=1)


async def test_alarms(clock):
    cl36, cl, canadian, huawei = ConextCL36(), ConextCL(), CanadianSolar(), Sun2000()
    cl36.set_alarm(70, stops=False)
    assert cl36.peek("input", 0x13AD, 8) == [0x9100, 2026, 6, 21, 20, 0, 0, 70]
    assert cl36.peek("input", 0x13D8, 2) == [1 << 10, 1 << 1]
    cl.set_alarm(2450)
    cl.set_alarm(4003, stops=False)
    assert [cl.peek("holding", a)[0] for a in (0x1828, 0x1922, 0x1925)] == [2450, 4003, 2450]
    canadian.set_alarm(0x10002)
    assert canadian.peek("input", 3097, 4) == [1, 2, 0, 0]
    huawei.set_alarm(50001, 3)
    assert (huawei.peek("holding", 50000, 2), huawei.power) == ([0, 8], 0)
    huawei.clear_alarms()
    assert (huawei.peek("holding", 50000, 2), huawei.power) == ([0, 0], 32000)


async def test_tl_event_log(master):
    device = ConextTL()
    device.log_delay = 1
    device.log_event(11, 12, when=0x10002 + 0.25)
    device.log_event(13)
    bus = await master(device)
    await bus.write(0x4705, 2)
    device.log_event(14)
    assert await bus.read(0x4701) == [2]
    assert await bus.write(0x4703, 3) == 2
    await bus.write(0x4703, 2)
    assert await bus.read(0x4703, 4) == [2, 0, 2, 0b100]
    await asyncio.sleep(1)
    assert await bus.read(0x4704) == [2]
    assert await bus.read(0x4720, 7) == [1, 2, 250, 11, 12, 0, 0]
    await bus.write(0x4705, 5)
    await bus.write(0xF002, 0x2006)
    assert await bus.read(0x4701) == [0]


async def test_sun2000_device_list_and_start_time(master):
    device = Sun2000(serial="ESN1")
    bus = await master(device)
    reply = await bus.client.read_device_information(read_code=3, object_id=0x87, device_id=1)
    assert list(reply.information) == [0x87, 0x88]
    assert b";4=ESN1;" in reply.information[0x88]
    seen = set()
    for _ in range(3):
        seen.add(tuple(await bus.read(32325, 2)))
        device.reboot()
    assert len(seen) == 3


@pytest.mark.parametrize("base", [40000, 50000, 0])
async def test_sunspec_chain(master, base):
    bus = await master(SunSpec(base=base, model=113, unknown_models=[64001]))
    assert await bus.read(base, 2) == [0x5375, 0x6E53]
    chain, address = [], base + 2
    while (header := await bus.read(address, 2))[0] != 0xFFFF:
        chain.append(tuple(header))
        address += 2 + header[1]
    assert chain == [(1, 66), (64001, 7), (113, 60), (120, 26), (121, 30), (123, 24), (160, 48)]
    assert struct.unpack(">f", struct.pack(">2H", *await bus.read(base + 101, 2))) == (8000,)


async def test_sunspec_flaws(master):
    device = SunSpec(
        models=[123], wrong_length=True, end_marker=False, not_implemented=["Hz"], shifting=True
    )
    bus = await master(device)
    assert await bus.read(40084, 3) == [800, 1, 0xFFFF]
    assert await bus.read(40084, 2) == [8000, 0]
    assert (await bus.read(40003), await bus.read(40070)) == ([65], [103])
    assert await bus.read(device.map.address, 2) == 2
    device.set_cap(40)
    device.scale_factors["WMaxLimPct"] = -2
    assert await bus.read(device.map.points["WMaxLimPct"]) == [4000]
    await bus.write(device.map.points["WMaxLimPct"], 2500)
    assert device.limit == 2500
