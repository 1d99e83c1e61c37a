"""The habits of SunSpec makes, and real dumps that are served live."""

import asyncio

import pytest

from simulator import ReplayError, SunSpec
from simulator.families.sunspec_controls import LIMITS
from simulator.families.sunspec_makes import MAKES
from simulator.live_dump import LiveDump
from tests.captures import capture, needs_captures


def switched(make="standard", **switches):
    device = SunSpec(make=make)
    for name, value in switches.items():
        setattr(device, name, value)
    return device


class Controls:
    """Reads and writes a device's controls by name."""

    def __init__(self, bus, device):
        self.bus, self.at = bus, device.controls

    async def write(self, name, *words):
        return await self.bus.write(self.at[name], *words)

    async def read(self, name):
        return (await self.bus.read(self.at[name]))[0]


@pytest.fixture
def controls(master):
    async def connect(device):
        return Controls(await master(device), device)

    return connect


@pytest.mark.parametrize(
    ("make", "limits"),
    [
        ("standard", [5000, 2500, 2500, 7500, 7500]),
        ("fronius", [5000, 5000, 2500, 7500, 7500]),
        ("fronius_toggle", [5000, 5000, 5000, 5000, 7500]),
    ],
)
async def test_when_a_new_percentage_acts(controls, make, limits):
    device = SunSpec(make=make)
    bus, seen = await controls(device), []
    for writes in (
        [("WMaxLimPct", 500), ("WMaxLim_Ena", 1)],
        [("WMaxLimPct", 250)],
        [("WMaxLim_Ena", 1)],
        [("WMaxLimPct", 750, 0, 0, 0, 1)],
        [("WMaxLim_Ena", 0), ("WMaxLim_Ena", 1)],
    ):
        for write in writes:
            assert await bus.write(*write) == 0
        seen.append(device.limit)
    assert seen == limits


@pytest.mark.parametrize(("make", "word"), [("sma", 0), ("sma_strict", 0xFFFF)])
async def test_sma_obeys_without_showing_it(controls, make, word):
    device = SunSpec(make=make)
    bus = await controls(device)
    await bus.write("WMaxLimPct", 250)
    assert (device.unit_id, device.power, device.stored_writes) == (126, 2500, 0)
    assert [await bus.read(n) for n in ("WMaxLimPct", "Conn", "WMaxLim_Ena")] == [word, word, 1]
    await bus.write("WMaxLim_Ena", 1)
    assert (device.harmful_writes, device.stored_writes) == (1, 1)
    assert (await bus.bus.read(device.map.models[123], 26) == 2) is (make == "sma_strict")


async def test_fimer_hides_its_enable_and_reverts(controls):
    device = SunSpec(make="fimer")
    bus = await controls(device)
    await bus.write("WMaxLimPct", 250, 0, 60, 0, 1)
    assert (device.limit, await bus.read("WMaxLim_Ena")) == (2500, 0)
    await bus.write("Conn", 0)
    await asyncio.sleep(55)
    assert device.power == 0
    await asyncio.sleep(6)
    assert device.power == 8000


async def test_kaco_lapses_while_it_shows_the_limit(controls):
    device = SunSpec(make="kaco")
    bus = await controls(device)
    assert await bus.write("WMaxLimPct", 250, 0, 300, 0, 1) == 2
    await bus.write("WMaxLimPct", 250)
    await bus.write("WMaxLim_Ena", 1)
    await asyncio.sleep(301)
    assert (device.power, await bus.read("WMaxLimPct"), await bus.read("WMaxLim_Ena")) == (
        8000,
        250,
        1,
    )
    await bus.write("WMaxLimPct", 250)
    assert device.power == 2500


async def test_kostal_takes_the_percentage_by_function_06_only(controls):
    device = SunSpec(make="kostal")
    bus = await controls(device)
    assert (await bus.write("WMaxLimPct", 250), await bus.write("WMaxLim_Ena", 1)) == (2, 0)
    await bus.bus.client.write_register(device.controls["WMaxLimPct"], 250, device_id=71)
    assert device.limit == 2500


@pytest.mark.parametrize(("exception", "reply"), [(1, 1), (None, 0)])
async def test_control_that_the_owner_has_not_allowed(controls, exception, reply):
    device = switched("sma", control_allowed=False, locked_exception=exception)
    assert await (await controls(device)).write("WMaxLimPct", 250) == reply
    assert device.limit == 10_000


async def test_conn_as_a_state(controls):
    device = switched("fronius", sun=0)
    bus = await controls(device)
    assert (device.running, await bus.read("Conn")) == (True, 0)
    device.sun = 1
    assert await bus.read("Conn") == 1


async def test_model_704_reverts_to_the_chosen_value(controls):
    device = SunSpec(make="enphase")
    bus = await controls(device)
    assert await bus.write("704.WMaxLimPctEna", 1, 500, 100, 1, 0, 30) == 0
    await asyncio.sleep(10)
    assert device.limit == 5000
    assert await bus.bus.read(device.map.models[704] + 20, 2) == [0, 20]
    await asyncio.sleep(21)
    assert (device.limit, await bus.read("704.WMaxLimPct")) == (1000, 100)


@pytest.mark.parametrize(
    ("night", "serial", "power"),
    [("markers", True, [0x8000]), ("exception", False, 4), ("exception_in_readings", True, 4)],
)
async def test_answers_at_night(master, night, serial, power):
    device = switched(night=night, sleeps=True, sun=0)
    bus = await master(device)
    assert (await bus.read(40052, 16) != 4, await bus.read(40084)) == (serial, power)
    device.sun = 0.5
    assert await bus.read(40084) == [5000]


async def test_frame_of_zeros(master):
    bus = await master(switched(zero_frames=1))
    assert await bus.read(40070, 39) == [103, 50, *[0] * 36, 7]
    assert await bus.read(40084) == [8000]


@pytest.mark.parametrize("make", MAKES)
async def test_each_model_is_as_long_as_it_states(master, make):
    device = SunSpec(make=make, battery=True)
    bus = await master(device)
    for model, span in device.chain.items():
        assert await bus.read(span.start, 2) == [model, len(span) - 2]


async def test_rearranged_map_keeps_the_stored_limit(master):
    device = SunSpec()
    device.set_cap(70)
    before = device.controls["WMaxLimPct"]
    device.rearrange(model=113)
    assert (device.controls["WMaxLimPct"], device.limit) == (before + 10, 7000)
    assert await (await master(device)).read(before + 10) == [700]


@needs_captures
@pytest.mark.parametrize(
    ("name", "make", "rating", "power", "factor"),
    [
        ("fronius-ig-plus", "fronius", 11_400, 40083, 40084),
        ("sma", "sma", 50_000, 40199, 40200),
        ("sma-sunny-boy", "sma", 3680, 40199, 40200),
        ("fimer-pvs", "fimer", 185_000, 40084, 40085),
        ("kaco-blueplanet", "kaco", 8600, 40084, 40085),
        ("outback-700", "standard", 7680, 40187, 40293),
    ],
)
async def test_live_dump_follows_sun_and_limit(controls, name, make, rating, power, factor):
    device = LiveDump.from_file(capture(name))
    bus = await controls(device)

    async def reading():
        return (await bus.bus.read(power))[0] * 10 ** (await bus.bus.read(factor))[0]

    assert (device.make, device.max_power) == (make, rating)
    assert await reading() == pytest.approx(0.8 * rating, abs=5)
    limit = LIMITS[123 if 123 in device.chain else 704]
    await bus.write(limit.percent, 25 * 10 ** -device.scale_factors["WMaxLimPct"])
    await bus.write(limit.enable, 1)
    assert await reading() == pytest.approx(0.25 * rating, abs=5)


@needs_captures
@pytest.mark.parametrize(
    ("name", "reason"), [("sma-sunny-boy-night", "at night"), ("sungrow-hybrid", "no SunSpec map")]
)
def test_dump_that_cannot_be_served_live(name, reason):
    with pytest.raises(ReplayError, match=reason):
        LiveDump.from_file(capture(name))
