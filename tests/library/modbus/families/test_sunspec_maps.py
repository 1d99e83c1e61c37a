"""SunSpec maps that move, break off, or belong to the 700 series."""

import asyncio

from homeassistant.exceptions import HomeAssistantError
import pytest

from simulator import Fault, SunSpec
from tests.rig import POLL, log_lines

from .sunspec_helpers import RELOAD, numbers, restart_with_points, switched

BOTH_GENERATIONS = (120, 121, 123, 160, 701, 702, 704, 714)
MOVES = [
    {"model": 113},
    {"unknown_models": (11,)},
    {"models": (160, 123, 120)},
    {"models": (123, 160)},
    {"base": 50000},
    {"model": 701, "models": (702, 704, 714)},
]


@pytest.mark.parametrize("move", MOVES, ids=str)
async def test_moved_map_is_noticed_before_any_value(rig, caplog, move):
    device = switched(SunSpec(), sun=0.3)
    inverter = await rig.one(device)
    keys = ("ac_power", "frequency", "pv1_voltage", "voltage_a")
    before = {key: inverter.number(key) for key in keys}
    seen = {key: inverter.record(key) for key in keys}

    device.rearrange(**move)
    await asyncio.sleep(RELOAD)

    for key in keys:
        assert numbers(seen[key]) <= {before[key]}
        assert inverter.number(key) == before[key]
    assert rig.issues() == set()
    await inverter.set("power_limit", 2000)
    assert device.limit == 2000


@pytest.mark.parametrize("move", MOVES, ids=str)
async def test_no_write_goes_to_the_old_address(rig, move):
    device = SunSpec()
    inverter = await rig.one(device, {"scan_interval": 300})
    device.rearrange(**move)
    try:
        await inverter.set("power_limit", 2000)
    except HomeAssistantError:
        await asyncio.sleep(300 + RELOAD)
        await inverter.set("power_limit", 2000)
    await asyncio.sleep(300 + RELOAD)

    assert device.limit == 2000
    assert all(write.accepted for write in device.writes)
    assert {write.address for write in device.writes} <= set(device.controls.values())


async def test_controls_that_are_gone_are_not_written(rig):
    device = SunSpec(models=(120, 123))
    inverter = await rig.one(device)
    device.rearrange(models=(120,))
    with pytest.raises(HomeAssistantError):
        await inverter.set("power_limit", 2000)
    await asyncio.sleep(RELOAD)
    assert (device.writes, inverter.number("ac_power")) == ([], 8000)


async def test_refused_point_among_the_controls(rig):
    device = switched(SunSpec(), refused_offset=16)
    inverter = await rig.one(device)
    await inverter.set("power_limit", 2550)
    assert device.limit == 2550


async def test_entry_stored_without_its_controls_gets_them(rig):
    """Release 0.1.0 left out the controls that read as not implemented."""
    device = SunSpec(make="sma_strict")
    inverter = await rig.one(device)
    await restart_with_points(inverter, lambda points: points - {"limit_percent", "connected"})
    await inverter.set("power_limit", 2500)
    assert device.limit == 2500
    await inverter.call("turn_off", "run")
    assert device.power == 0


async def test_only_the_700_series(rig, caplog):
    device = SunSpec(model=701, models=(702, 704, 714), battery=True)
    device.set_alarm(0, bit=16, stops=False)
    inverter = await rig.one(device)
    await inverter.enable("power_b", "pv2_power", "rated_power")
    expected = {
        "ac_power": 8000,
        "power_b": device.phase_power(1),
        "current_c": device.current(2),
        "voltage_a": device.voltage(0),
        "voltage_ca": device.line_voltage(2),
        "frequency": 50.02,
        "temperature": 41.5,
        "power_factor": 1,
        "dc_power": device.dc_power,
        "pv2_voltage": device.pv_voltage(1),
        "pv2_power": device.pv_power(1),
        "rated_power": 10_000,
    }
    assert {key: inverter.number(key) for key in expected} == pytest.approx(expected, rel=1e-3)
    assert inverter.number("energy_total") == pytest.approx(device.energy_total, abs=0.1)
    assert not {"pv3_voltage", "run"} & inverter.entities.keys()
    assert (inverter.state("status"), inverter.state("problem")) == ("running", "on")

    await inverter.set("power_limit", 2500)
    await asyncio.sleep(POLL)
    assert (device.limit, inverter.state("vendor_state")) == (2500, "power_limited")
    assert log_lines(caplog) == []


@pytest.mark.parametrize(
    ("before", "after", "percent"),
    [
        ({}, {"models": BOTH_GENERATIONS}, "WMaxLimPct"),
        (
            {"model": 701, "models": (702, 704, 714)},
            {"model": 103, "models": BOTH_GENERATIONS},
            "704.WMaxLimPct",
        ),
    ],
)
async def test_entry_keeps_its_generation(rig, before, after, percent):
    device = switched(SunSpec(**before), total_701_offset=500)
    inverter = await rig.one(device)
    entities, total = inverter.entities.keys(), inverter.number("energy_total")
    device.rearrange(**after)
    await inverter.restart()
    await asyncio.sleep(RELOAD)

    assert inverter.entities.keys() == entities
    assert 0 < inverter.number("energy_total") - total < 0.2
    await inverter.set("power_limit", 2500)
    assert device.control(percent) == 2500


@pytest.mark.parametrize("code", [1, 4])
async def test_chain_that_ends_in_an_exception(rig, code):
    inverter = await rig.one(switched(SunSpec(end_marker=False), end_exception=code))
    assert (inverter.number("ac_power"), inverter.number("pv2_voltage")) == (8000, 612.5)


class _Stalling(SunSpec):
    """Misses a request for the inverter model's header, and its repetition."""

    misses = 2

    def handle(self, request):
        if self.misses and request.address == self.chain[103].start:
            self.misses -= 1
            return None
        return super().handle(request)


async def test_time_out_does_not_end_the_chain(rig):
    device = _Stalling()
    assert (await rig.one(device)).number("ac_power") == 8000
    assert device.misses == 0


async def test_maximum_that_is_changed_without_a_restart(rig):
    device = switched(SunSpec(max_power=7000), stated_rating=10_000)
    inverter = await rig.one(device)
    await inverter.set("power_limit", 3500)
    device.max_power = 10_000
    assert device.limit == 5000

    await asyncio.sleep(60 + 2 * RELOAD)
    assert (device.limit, inverter.attributes("power_limit")["max"]) == (3500, 10_000)


async def test_maximum_that_is_left_out_while_waking(rig):
    device = switched(SunSpec(max_power=7000), stated_rating=10_000)
    inverter = await rig.one(device)
    device.override("holding", device.map.points["WMax"], [0xFFFF])
    await inverter.restart()
    await asyncio.sleep(RELOAD)
    await inverter.set("power_limit", 3500)
    assert device.limit == 3500


async def test_maker_that_is_left_out_while_waking(rig):
    device = SunSpec(make="sma")
    inverter = await rig.one(device)
    identity = inverter.entry.data["identity"]
    device.override("holding", device.chain[1].start + 2, [0] * 32)
    await inverter.restart()
    await asyncio.sleep(RELOAD)
    assert inverter.entry.data["identity"] == identity


async def test_blank_serial_numbers(rig):
    devices = [SunSpec(1, serial=""), SunSpec(2, serial="")]
    await rig.serve(*devices)
    first, second = [await rig.add(device) for device in devices]
    await second.set("power_limit", 2500)
    assert [device.limit for device in devices] == [10_000, 2500]

    # A serial number that turns up later does not make it another inverter.
    devices[0].serial = "FOUND"
    await first.restart()
    await asyncio.sleep(POLL)
    assert (first.number("ac_power"), rig.issues()) == (8000, set())


async def test_other_product_in_the_place_of_one_without_serial_number(rig):
    device = SunSpec(serial="")
    inverter = await rig.one(device)
    device.override("holding", 40020, [0x5858])
    with pytest.raises(HomeAssistantError):
        await inverter.set("power_limit", 2500)
    assert device.writes == []


async def test_map_without_an_inverter(rig):
    device = SunSpec(models=())
    device.override("holding", device.map.models[103], [203])
    await rig.serve(device)
    result = await rig.submit(unit_id=1)
    assert result["errors"] == {"base": "sunspec_no_inverter"}
    assert result["description_placeholders"]["models"] == "1, 203"


@pytest.mark.parametrize("longest_read", [None, 32])
@pytest.mark.parametrize("make", ["fronius", "sma", "sma_strict", "sma_700", "solaredge"])
async def test_night_and_new_firmware_together(rig, make, longest_read):
    """The faults come together: twelve inputs, short reads, and a map that moves at night."""
    device = switched(SunSpec(make=make, inputs=12, battery=True), sleeps=True)
    (await rig.serve(device)).longest_read = longest_read
    inverter = await rig.add(device, {"scan_interval": 30})
    await asyncio.sleep(60)
    entities, powers = inverter.entities.keys(), inverter.record("ac_power")
    assert inverter.number("ac_power") == 8000
    device.sun = 0.005
    await asyncio.sleep(60)
    device.sun = 0
    await asyncio.sleep(150)
    assert inverter.state("status") == "asleep"

    device.rearrange(unknown_models=(11,))
    device.sun, device.zero_frames = 0.5, int(longest_read is None)
    await asyncio.sleep(180)
    assert (inverter.number("ac_power"), inverter.state("status")) == (5000, "running")
    assert numbers(powers) == {50, 0, 5000}
    assert (inverter.entities.keys(), device.writes, rig.issues()) == (entities, [], set())


async def test_a_map_that_moves_while_it_is_identified_adds_no_points(rig):
    device = SunSpec(model=701, models=(702, 704, 714))
    inverter = await rig.one(device)
    entities, end = inverter.entities.keys(), device.map.address - 2

    def move_after_the_walk(request):
        if request.address == end and not device.uptime < 600:
            asyncio.get_running_loop().call_soon(lambda: device.rearrange(unknown_models=(11,)))
        return False

    rig.line.inject(Fault.DROP, when=move_after_the_walk)
    await inverter.restart()
    await asyncio.sleep(3 * RELOAD)
    assert (inverter.entities.keys(), inverter.number("ac_power")) == (entities, 8000)
