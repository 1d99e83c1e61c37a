"""Sites as they really are, through the wire: their meters, batteries, inverters and restarts."""

import asyncio

import pytest

from simulator import ConextCL36, Sun2000
from simulator.house import Battery, Diverter, Meter
from tests.limiter.conftest import BATTERY, EXPORT, GRID, PHASES

FALLBACKS = {"meter_unavailable", "meter_stale", "meter_reversed"}


@pytest.fixture
async def device(home):
    """Install a 40 kW inverter with a volatile limit, to which the sun offers 32 kW."""
    await home.install(device := Sun2000())
    await home.inverters[0].configure(scan_interval=60)
    return device


@pytest.mark.parametrize(
    "habit",
    [{"tracking_error": -0.01}, {"tracking_error": -0.03}, {"power_reading_error": -0.03}],
)
async def test_an_output_that_stays_under_its_limit_is_raised_again(home, device, habit):
    for name, value in habit.items():
        setattr(device, name, value)
    limiter = await home.limiter(10_000)
    home.house.load = 15_000
    await asyncio.sleep(60)
    assert home.holds(10_000)
    assert (limiter.state("limiter_status"), limiter.state("curtailing")) == ("limiting", "on")


async def test_an_inverter_in_standby_is_raised_again(home, device):
    device.standby_below = 0.1
    await home.limiter(0)
    assert device.in_standby
    home.house.load = 9000
    await asyncio.sleep(60)
    assert home.holds(0)


async def test_a_least_limit_keeps_one_inverter_out_of_standby(home):
    await home.install(touchy := ConextCL36(1), other := Sun2000(3), volatile=True)
    touchy.standby_below, touchy.restart_delay, home.house.load = 0.1, 300, 5000
    options = {"least_limit": 10, "least_limit_inverters": [touchy.serial]}
    limiter = await home.limiter(0, advanced=options)
    assert home.holds(0)
    home.house.load = 1000
    await asyncio.sleep(90)
    assert (touchy.power, other.power) == (3600, 0)
    assert limiter.state("limiter_status") == "cannot_hold"


async def test_split_sensors_that_report_changes_only(home, device):
    def publish(grid):
        home.show_change(max(grid, 0))
        home.show_change(max(-grid, 0), EXPORT)

    home.house.meter, home.publish = Meter(noise=5), publish
    publish(0)
    limiter = await home.limiter(4000, advanced={"export_power": EXPORT})
    spell = await home.watch(limiter, 120)
    assert (spell.statuses, home.holds(4000)) == ({"limiting"}, True)
    assert spell.swing <= 100
    device.sun = 0.02
    assert not (await home.watch(limiter, 60)).statuses & FALLBACKS


def add_battery(home, **settings):
    battery = home.house.battery = Battery(**settings)

    def publish(grid):
        home.show(grid)
        home.show(round(battery.power), BATTERY)

    home.publish = publish
    publish(0)
    return battery


@pytest.mark.parametrize(("charge", "production"), [(5000, 7000), (10_000, 2000)])
async def test_the_sun_serves_the_house_and_then_the_battery(home, device, charge, production):
    battery = add_battery(home, charge=charge)
    limiter = await home.limiter(0, battery_power=BATTERY)
    await asyncio.sleep(90)
    spell = await home.watch(limiter, 90)
    assert spell.mean == pytest.approx(production, abs=200)
    assert sum(max(watts, 0) for watts in spell.export) / 90 <= 50
    assert battery.charge >= charge - 5

    home.house.load = 4000
    await asyncio.sleep(90)
    assert home.production == pytest.approx(production + 2000, abs=300)


async def test_a_battery_that_was_not_declared_is_not_drained_in_silence(home, device):
    home.house.battery = Battery(charge=10_000)
    limiter = await home.limiter(0)
    home.house.load = 5000
    await asyncio.sleep(240)
    assert limiter.state("limiter_status") == "battery_suspected"
    assert home.rig.issues() == {"battery_suspected"}


async def test_a_battery_sensor_without_a_number_is_named(home, device):
    add_battery(home, charge=10_000)
    limiter = await home.limiter(0, battery_power=BATTERY)
    home.publish = home.show
    home.show("unavailable", BATTERY)
    await asyncio.sleep(65)
    assert limiter.state("limiter_status") == "battery_unavailable"


async def test_a_diverter_is_served_below_a_small_export_limit(home, device):
    home.house.diverter = Diverter(max_power=0)
    await home.limiter(400)
    home.house.diverter.max_power = 3000
    await asyncio.sleep(90)
    assert (home.house.diverter.power, home.holds(400)) == (3000, True)


@pytest.mark.parametrize(
    "meter",
    [
        {"interval": 31},
        {"interval": 60},
        {"interval": 60, "averaging": True},
        {"interval": 5, "lag": 30},
    ],
    ids=str,
)
async def test_a_slow_or_late_meter_is_followed_steadily(home, device, meter):
    home.house.meter = Meter(noise=0, **meter)
    await asyncio.sleep(65)
    limiter = await home.limiter(4000)
    statuses = limiter.record("limiter_status")
    await asyncio.sleep(240)
    home.house.load = 6000
    await asyncio.sleep(240)
    spell = await home.watch(limiter, 120)
    assert home.holds(4000)
    assert spell.swing <= 100
    assert not set(statuses) & {*FALLBACKS, "cannot_hold"}


async def test_a_meter_that_blinks_is_ridden_out(home, device):
    limiter = await home.limiter(0)
    statuses, writes = limiter.record("limiter_status"), home.writes
    for _ in range(4):
        home.publish = None
        home.show("unavailable")
        await asyncio.sleep(2)
        home.publish = home.show
        await asyncio.sleep(10)
    assert (statuses, home.writes) == ([], writes)


async def test_an_inverter_that_is_slow_to_return_is_never_silently_low(home, device):
    device.restart_delay = 300
    limiter = await home.limiter(0)
    home.house.load = 0
    await asyncio.sleep(20)
    home.house.load = 6000
    await asyncio.sleep(63)
    spell = await home.watch(limiter, 200)
    assert min(spell.production) > 4000 or spell.statuses == {"waiting_for_inverter"}
    await asyncio.sleep(90)
    assert home.holds(0)


@pytest.mark.parametrize("export_limit", [4000, 50_000])
async def test_a_restart_with_the_meter_up_before_the_inverters_writes_nothing(home, export_limit):
    await home.install(ConextCL36(1), ConextCL36(2, serial="B"), volatile=True)
    for device in home.devices:
        device.sun = 0.5
    limiter = await home.limiter(export_limit)
    entries, writes = home.hass.config_entries, home.writes
    for inverter in home.inverters:
        await entries.async_unload(inverter.entry.entry_id)
    await limiter.restart()
    for inverter in home.inverters:
        await asyncio.sleep(10)
        await entries.async_setup(inverter.entry.entry_id)
    await asyncio.sleep(40)
    assert home.writes == writes


async def test_a_restart_with_one_inverter_silent_but_producing(home):
    await home.install(silent := ConextCL36(1), ConextCL36(2, serial="B"), volatile=True)
    limiter = await home.limiter(4000)
    silent.silent, writes = True, home.writes
    await home.inverters[0].restart()
    await limiter.restart()
    await asyncio.sleep(60)
    assert (home.writes, home.holds(4000)) == (writes, True)
    home.publish = None
    await asyncio.sleep(45)
    assert 3800 <= home.production <= 4000


@pytest.mark.parametrize("from_the_night", [False, True])
async def test_a_wrong_sign_is_caught_within_minutes(home, device, from_the_night):
    home.publish = lambda grid: home.show(-grid)
    device.sun = 0 if from_the_night else 0.8
    await asyncio.sleep(5)
    limiter = await home.limiter(1000)
    device.sun = 0.8
    await asyncio.sleep(330)
    assert limiter.state("limiter_status") == "meter_reversed"
    assert home.rig.issues() == {"meter_reversed"}


async def test_a_right_sign_with_power_that_is_refreshed_seldom(home, device):
    device.power_reading_interval = 10
    limiter = await home.limiter(4000)
    statuses = limiter.record("limiter_status")
    for home.house.load in (6000, 2000, 9000, 3000):
        await asyncio.sleep(45)
    assert (await home.watch(limiter, 40)).swing <= 100
    assert home.holds(4000)
    assert not set(statuses) & FALLBACKS


async def test_someone_elses_pv_is_no_reason_to_curtail(home, device):
    device.sun, home.house.other_production = 1, 8000
    limiter = await home.limiter(40_000)
    assert home.holds(40_000)
    await limiter.set("export_limit", 45_000)
    await asyncio.sleep(20)
    assert home.holds(45_000)
    await limiter.set("export_limit", limiter.attributes("export_limit")["max"])
    home.publish = None
    assert (await home.watch(limiter, 40)).statuses == {"no_limit"}
    assert (device.power, limiter.state("export_limit")) == (40_000, "unknown")


async def test_the_fall_back_never_raises_export_beside_someone_elses_pv(home, device):
    home.house.other_production = 8000
    limiter = await home.limiter(10_000)
    home.publish = None
    spell = await home.watch(limiter, 90)
    assert "meter_stale" in spell.statuses
    assert max(spell.export) <= 10_000


async def test_a_slow_ramp_down_is_waited_for(home, device):
    device.ramp_down = device.max_power / 60
    limiter = await home.limiter()
    await limiter.set("export_limit", 4000)
    limits = []
    for _ in range(90):
        await asyncio.sleep(1)
        limits.append(device.limit)
    assert min(limits) > 4000
    assert home.holds(4000)


@pytest.mark.parametrize("noise", [50, 300])
async def test_a_noisy_meter_causes_few_writes_and_few_recorder_rows(home, device, noise):
    home.house.meter = Meter(noise=noise)
    limiter = await home.limiter(4000)
    await asyncio.sleep(60)
    rows = {key: limiter.record(key) for key in limiter.entities}
    spell = await home.watch(limiter, 180)
    assert spell.mean == pytest.approx(5950, abs=noise + 100)
    assert spell.writes <= 12
    assert sum(map(len, rows.values())) <= 3 * 25
    # The accounts follow the meter. All else stands still.
    accounts = ("metered_export", "excess_energy", "excess_time", "curtailed_time", "energy_total")
    assert sum(len(states) for key, states in rows.items() if key not in accounts) <= 15


async def test_a_load_drop_right_after_a_cut_is_met_at_once(home, device):
    home.house.load = 12_000
    await home.limiter(4000)
    home.house.load = 8000
    while device.limit > 12_000:
        await asyncio.sleep(0.1)
    home.house.load = 2000
    await asyncio.sleep(3.5)
    assert home.house.export <= 4000


@pytest.mark.parametrize(("per_phase", "production"), [(False, 7000), (True, 4800)])
async def test_three_phases_are_limited_in_sum_or_each(home, device, per_phase, production):
    def publish(_):
        for entity_id, watts in zip(PHASES, home.house.phase_exports, strict=True):
            home.show(round(-watts), entity_id)

    home.house.load, home.house.load_shares, home.publish = 6000, (0.7, 0.2, 0.1), publish
    publish(0)
    options = {"phase_power": PHASES, "per_phase": per_phase}
    await home.limiter(1000, grid_power=None, advanced=options)
    assert production - 300 <= home.production <= production


async def test_a_meter_that_stays_away_raises_a_repair_until_it_is_back(home, device):
    limiter = await home.limiter(4000)
    home.publish, home.tick = None, 10
    home.hass.states.async_remove(GRID)
    await asyncio.sleep(700)
    assert home.rig.issues() == {"meter_unavailable"}
    await limiter.call("turn_off", "export_limiter")
    assert not home.rig.issues()
