"""What real SunSpec inverters do to their readings."""

import asyncio
from itertools import count

import pytest

from simulator import SolarEdge, SunSpec
from tests.rig import POLL, log_lines

from .sunspec_helpers import RELOAD, restart_with_points, switched


async def set_rating(inverter, watts):
    entry = inverter.entry
    inverter.hass.config_entries.async_update_entry(entry, options={"max_power": watts})
    await inverter.restart()
    await asyncio.sleep(POLL)


@pytest.mark.parametrize("model", [103, 113, 701])
@pytest.mark.parametrize("night", ["markers", "exception", "exception_in_readings"])
async def test_answers_at_night(rig, caplog, night, model):
    device = switched(SunSpec(model=model), night=night, sun=0.005)
    inverter = await rig.one(device)
    entities, total = inverter.entities.keys(), inverter.number("energy_total")
    power = inverter.record("ac_power")
    device.sun = 0
    await asyncio.sleep(120)
    assert (inverter.state("status"), power) == ("asleep", ["0"])
    assert inverter.number("energy_total") == pytest.approx(total, abs=0.01)

    device.sun = 0.5
    await asyncio.sleep(60)
    assert (inverter.state("status"), inverter.number("ac_power")) == ("running", 5000)
    assert inverter.entities.keys() == entities
    assert (len(log_lines(caplog)), rig.issues()) == (2, set())


@pytest.mark.parametrize("night", ["markers", "exception_in_readings"])
async def test_added_at_night(rig, night):
    device = switched(SunSpec(), night=night, sun=0)
    inverter = await rig.one(device)
    assert (inverter.state("status"), inverter.number("ac_power")) == ("asleep", 0)
    assert "pv2_voltage" not in inverter.entities

    device.sun = 0.5
    await asyncio.sleep(40 + RELOAD)
    assert (inverter.number("pv2_voltage"), inverter.number("voltage_b")) == (612.5, 231.2)


async def test_cannot_be_added_while_it_refuses_everything(rig):
    await rig.serve(switched(SunSpec(), night="exception", sun=0))
    assert (await rig.submit(unit_id=1))["errors"] == {"base": "asleep"}


@pytest.mark.parametrize("model", [103, 113, 701])
@pytest.mark.parametrize("frames", [1, 2, 4])
async def test_frame_of_zeros_is_never_shown(rig, model, frames):
    device = SunSpec(model=model)
    inverter = await rig.one(device)
    seen = [inverter.record(key) for key in ("ac_power", "voltage_a", "frequency", "status")]
    device.zero_frames = frames
    await asyncio.sleep(3 * POLL)
    assert (device.zero_frames, seen) == (0, [[], [], [], []])

    device.zero_frames = 1
    assert await inverter.entry.runtime_data.readings.async_read_power() == 8000


@pytest.mark.parametrize(("model", "longest"), [(103, 32), (113, 16)])
async def test_zeros_in_one_part_of_a_shortened_read_are_never_shown(rig, model, longest):
    device = SunSpec(model=model)
    (await rig.serve(device)).longest_read = longest
    inverter = await rig.add(device)
    keys = ("ac_power", "voltage_a", "current_a", "power_factor", "temperature", "status")
    seen, handle = [inverter.record(key) for key in keys], device.handle
    requests = count()

    def hiccup(request):
        device.zero_frames = int(next(requests) % 23 == 0)
        return handle(request)

    device.handle = hiccup
    await asyncio.sleep(25 * POLL)
    assert seen == [[]] * len(keys)


async def test_true_fault_without_a_grid_is_shown(rig):
    device = SunSpec(not_implemented={"WH"})
    inverter = await rig.one(device)
    device.set_alarm(0, bit=4)
    device.frequency = device.grid_voltage = 0
    await asyncio.sleep(POLL)
    assert (inverter.state("status"), inverter.number("frequency")) == ("fault", 0)


async def test_hybrid_that_charges(rig):
    device = switched(SunSpec(max_power=8000, battery=True), sun=0, battery_power=-7500)
    assert (await rig.one(device)).number("ac_power") == -7500


async def test_dc_power_above_a_lowered_maximum(rig):
    device = switched(SunSpec(), stated_max_power=2000)
    inverter = await rig.one(device)
    assert inverter.number("dc_power") == pytest.approx(device.dc_power, abs=1)
    assert inverter.attributes("power_limit")["max"] == 2000


@pytest.mark.parametrize(("stated", "full_power"), [(34_464, 100_000), (40_000, 40_000)])
async def test_owner_corrects_the_rating(rig, stated, full_power):
    device = switched(SunSpec(max_power=100_000), stated_rating=stated, stated_max_power=stated)
    device.scale_factors |= {"WRtg": 0, "WMax": 0}
    inverter = await rig.one(device)
    assert inverter.state("ac_power") == "unknown"

    await set_rating(inverter, 100_000)
    assert inverter.number("ac_power") == 80_000
    # Only a figure that has overflowed is not what the inverter takes as 100 %.
    assert inverter.attributes("power_limit")["max"] == full_power


@pytest.mark.parametrize("sun", [1, 0.5, 0])
@pytest.mark.parametrize("reads", [1, None])
async def test_spike_without_a_rating(rig, sun, reads):
    device = switched(SunSpec(make="solaredge", max_power=17_000), sun=sun)
    inverter = await rig.one(device)
    assert inverter.number("ac_power") == 17_000 * sun
    seen = inverter.record("ac_power")
    device.override("holding", device.map.points["W"], [8600, 1], reads)
    await asyncio.sleep(2 * POLL)
    # One bad answer is read again. Without sun, the state says that there is no power.
    assert seen == (["unknown"] if sun and reads is None else [])


async def test_currents_that_read_zero_take_no_power_away(rig):
    device = SunSpec(make="solaredge")
    device.override("holding", device.map.points["A"], [0, 0, 0, 0])
    assert (await rig.one(device)).number("ac_power") == 8000


async def test_battery_modules_are_no_pv(rig):
    device = switched(SunSpec(battery=True, not_implemented={"DCW"}), battery_power=1000)
    inverter = await rig.one(device)
    assert {key[:3] for key in inverter.entities if key.startswith("pv")} == {"pv1", "pv2"}
    assert inverter.number("dc_power") == pytest.approx(device.dc_power, abs=1)

    # Release 0.1.0 stored them as PV inputs.
    await restart_with_points(inverter, lambda points: points | {"pv4_power"})
    assert inverter.number("dc_power") == pytest.approx(device.dc_power, abs=1)
    assert "pv4_power" not in inverter.entry.data["identity"]["traits"]["points"]


@pytest.mark.parametrize("options", [{}, {"model": 701, "models": (702, 714)}], ids=str)
async def test_twelve_inputs(rig, options):
    device = SunSpec(inputs=12, **options)
    inverter = await rig.one(device)
    for n in range(12):
        assert inverter.number(f"pv{n + 1}_voltage") == device.pv_voltage(n)


async def test_added_at_night_with_a_power_of_zero(rig):
    device = switched(SunSpec(), sun=0)
    device.override("holding", device.map.points["PhVphB"], [0xFFFF])
    inverter = await rig.one(device)
    assert "voltage_b" not in inverter.entities

    device.clear_overrides()
    device.sun = 0.5
    await asyncio.sleep(RELOAD)
    assert inverter.number("voltage_b") == 231.2


async def test_frames_of_zeros_are_no_evidence_of_points(rig):
    device = SunSpec(not_implemented={"DCW"})
    inverter = await rig.one(device)
    entities = inverter.entities.keys()
    device.zero_frames = 1_000_000
    await asyncio.sleep(60)
    device.zero_frames = 0
    await asyncio.sleep(40 + RELOAD)
    assert inverter.entities.keys() == entities
    assert inverter.number("dc_power") == pytest.approx(device.dc_power, abs=1)


async def test_frames_of_zeros_under_a_low_sun_are_no_sleep(rig, clock):
    clock.jump(6 * 3600)  # The sun stands 11 degrees high, as at noon in a northern winter.
    device = switched(SunSpec(), sun=0.3)
    inverter = await rig.one(device)
    power = inverter.record("ac_power")
    device.zero_frames = 1_000_000
    await asyncio.sleep(60)
    assert power == ["unavailable"]

    clock.jump(2 * 3600)
    await asyncio.sleep(60)
    assert inverter.state("status") == "asleep"


@pytest.mark.parametrize("states_rating", [False, True])
async def test_a_total_with_swapped_words_books_nothing_at_low_power(rig, states_rating):
    device = SolarEdge(power_control=states_rating)
    switched(device, swapped_total=True, sun=0, energy_total=43_909.123)
    inverter = await rig.one(device, {"scan_interval": 30}, link="tcp")
    await asyncio.sleep(60)
    first = inverter.number("energy_total")
    # One watt-hour, which reads as 65.5 kWh, and then a long standstill.
    await asyncio.sleep(900)
    device.sun = 185 / 17_000
    await asyncio.sleep(20)
    device.sun = 1e-6
    await asyncio.sleep(900)
    assert inverter.number("energy_total") == pytest.approx(first, abs=0.1)


async def test_an_inverter_without_a_rating_books_all_that_its_output_bears_out(rig):
    device = SolarEdge(power_control=False, max_power=100_000)
    inverter = await rig.one(device, {"scan_interval": 30}, link="tcp")
    await asyncio.sleep(120)
    await rig.hass.config_entries.async_unload(inverter.entry.entry_id)
    await asyncio.sleep(3 * 3600)
    device.sun = 0.001
    await inverter.restart()
    await asyncio.sleep(700)
    assert inverter.number("energy_total") == pytest.approx(device.energy_total, abs=0.1)


async def test_the_heat_sink_is_the_temperature_where_there_is_no_other(rig):
    device = SolarEdge()
    inverter = await rig.one(device, link="tcp")
    assert inverter.number("temperature") == pytest.approx(device.module_temperature(0))


async def test_the_battery_of_a_symo_hybrid_is_no_pv_input(rig):
    device = SunSpec(make="fronius", product="Symo Hybrid 5.0-", inputs=1, battery=True)
    inverter = await rig.one(switched(device, battery_power=304))
    assert {key[:3] for key in inverter.entities if key.startswith("pv")} == {"pv1"}


async def test_model_701_without_the_inverter_s_state_goes_by_its_switch(rig):
    device = SunSpec(model=701, models=(702, 704, 714), not_implemented=["701.InvSt"])
    inverter = await rig.one(device)
    states = [inverter.state("status")]
    for switches in ({"sun": 0}, {"running": False}):
        switched(device, **switches)
        await asyncio.sleep(POLL)
        states.append(inverter.state("status"))
    assert states == ["running", "standby", "stopped"]


@pytest.mark.parametrize(
    ("modes", "has_limit"), [(0b1110, False), (0, False), (1, True), (None, True)]
)
async def test_model_704_offers_a_limit_unless_702_denies_it(rig, modes, has_limit):
    missing = ["702.CtrlModes"] if modes is None else []
    device = SunSpec(model=701, models=(702, 704), not_implemented=missing)
    inverter = await rig.one(switched(device, control_modes=modes))
    assert ("power_limit" in inverter.entities) == has_limit
