"""Faulty sensors and inverters, through the wire: the site fails safe, and the owner is told."""

import asyncio
from copy import deepcopy

from homeassistant.config_entries import ConfigEntryDisabler
import pytest

from simulator import CanadianSolar, ConextCL36, ConextTL, Sun2000, SunSpec
from simulator.house import Battery, Meter
from tests.limiter.conftest import BATTERY, PHASES

FALLBACKS = {"meter_unavailable", "meter_stale", "meter_reversed"}


@pytest.fixture
async def device(home):
    """Install a 10 kW inverter with a volatile limit, to which the sun offers 8 kW."""
    await home.install(device := SunSpec(max_power=10_000))
    await home.inverters[0].configure(scan_interval=60, volatile_limit=True)
    return device


def share_above(spell, limit):
    return sum(watts > limit + 50 for watts in spell.export) / len(spell.export)


def add_battery(home, show, **settings):
    battery = home.house.battery = Battery(**settings)
    home.publish = lambda grid: show(grid, round(battery.power))
    home.show(0, BATTERY)
    return battery


@pytest.mark.parametrize("fault", ["hides_export", "falls_to_zero"])
async def test_a_meter_that_shows_zero_brings_a_fall_back_and_a_repair_that_last(
    home, device, fault
):
    limiter = await home.limiter(0)
    home.publish = lambda grid: home.show(max(grid, 0) if fault == "hides_export" else 0)
    home.house.load = 500
    await home.until(lambda: "meter_stuck" in home.rig.issues(), 600)
    spell = await home.watch(limiter, 600)
    assert share_above(spell, 0) <= 0.05
    assert (spell.statuses <= FALLBACKS, home.rig.issues()) == (True, {"meter_stuck"})


@pytest.mark.parametrize("sensors", [None, PHASES])
async def test_a_meter_that_is_silent_while_the_site_exports_stays_down(home, device, sensors):
    def publish(grid):
        if grid >= 0:
            for entity_id in sensors or ["sensor.grid"]:
                home.show(grid / len(sensors or [0]), entity_id)

    home.publish, home.house.meter = publish, Meter(noise=3)
    publish(0)
    fields = {"grid_power": None, "advanced": {"phase_power": sensors}} if sensors else {}
    limiter = await home.limiter(0, **fields)
    home.house.load = 500
    await home.until(home.rig.issues, 600)
    assert share_above(await home.watch(limiter, 400), 0) <= 0.05


async def test_a_steady_house_beside_a_battery_does_not_make_its_meter_stale(home, device):
    shown = [1000]

    def show(grid, battery):
        home.show(battery, BATTERY)
        if abs(grid - shown[0]) >= 10:
            shown[0] = grid
            home.show(grid)

    add_battery(home, show, max_power=3000, capacity=100_000)
    home.house.load = 500
    limiter = await home.limiter(0, battery_power=BATTERY)
    await asyncio.sleep(150)
    spell = await home.watch(limiter, 300)
    assert not spell.statuses & FALLBACKS
    assert spell.mean >= 0.95 * 3500


async def test_a_frozen_battery_sensor_is_named_and_the_limit_holds(home, device):
    def show(grid, _):
        home.show(grid)
        home.show(2000, BATTERY)

    add_battery(home, show, charge=0, capacity=0)
    limiter = await home.limiter(-500, battery_power=BATTERY)
    await home.until(lambda: "battery_unavailable" in home.rig.issues(), 600)
    spell = await home.watch(limiter, 120)
    assert (share_above(spell, -500) <= 0.05, spell.statuses) == (True, {"battery_unavailable"})


@pytest.mark.parametrize(("noise", "load"), [(15, 2000), (0, 80)])
async def test_a_site_without_a_battery_is_never_tried_for_one(home, device, noise, load):
    home.house.meter, home.house.load = Meter(noise=noise), load
    limiter = await home.limiter(0)
    spell = await home.watch(limiter, 400)
    assert spell.statuses == {"limiting"}
    assert load - 150 <= min(spell.production) <= max(spell.production) <= load + 20


async def test_an_old_output_beside_a_new_meter_value_costs_no_stored_cut(home):
    await home.install(device := SunSpec(max_power=10_000))
    device.power_reading_interval, home.house.load = 10, 500
    limiter = await home.limiter(6000)
    for sun in (0.2, 0.8) * 3:
        device.sun = sun
        await asyncio.sleep(33)
    assert (await home.watch(limiter, 60)).mean >= 0.95 * 6500


async def test_a_spent_budget_does_not_deepen_a_production_limit(home):
    await home.install(device := ConextTL())
    for percent in range(99, 84, -1):
        await home.inverters[0].set("power_limit_percent", percent)
    limiter = await home.limiter()
    await limiter.action("set_limit", source="operator", kind="production", percent=60)
    await asyncio.sleep(30)
    assert device.power == pytest.approx(0.6 * device.max_power, abs=200)


@pytest.mark.parametrize("inverter", ["refuses_writes", "has_no_limit", "none"])
async def test_above_the_limit_the_status_says_so_and_the_repair_names_the_inverter(home, inverter):
    if inverter == "none":
        home.house.other_production = 8000
    else:
        await home.install(device := CanadianSolar() if inverter == "has_no_limit" else Sun2000())
        await home.inverters[0].configure(scan_interval=60)
        device.refuse_writes, home.house.load = 4, 200
    limiter = await home.limiter(0)
    assert (await home.watch(limiter, 300)).statuses == {"cannot_hold"}
    await home.until(lambda: "cannot_hold" in home.rig.issues(), 330)
    named = home.repair("cannot_hold").translation_placeholders["inverters"]
    assert named == (home.inverters[0].entry.title if home.inverters else "–")


@pytest.mark.parametrize(("charge", "kind"), [(10_000, "export"), (0, "production")])
async def test_production_is_only_said_to_rise_for_a_battery_that_can_have_it(
    home, device, charge, kind
):
    def show(grid, battery):
        home.show(grid)
        home.show(battery, BATTERY)

    add_battery(home, show, charge=charge)
    limiter = await home.limiter(0, battery_power=BATTERY)
    if kind == "production":
        await limiter.set("production_limit", 3000)
    await asyncio.sleep(120)
    assert (await home.watch(limiter, 200)).statuses == {"limiting"}


async def test_a_broken_limit_gets_its_repair_beside_the_one_about_stored_limits(home):
    await home.install(device := ConextTL())
    await home.inverters[0].configure(scan_interval=60)
    await home.limiter(0)
    for load in range(9000, 1000, -500):
        home.house.load = 12_000
        await asyncio.sleep(15)
        home.house.load = load
        await asyncio.sleep(5)
    home.house.load = 12_000
    await home.until(lambda: "saving_writes" in home.rig.issues(), 900)
    home.house.other_production = 20_000
    await home.until(lambda: "cannot_hold" in home.rig.issues(), 700)
    assert device.power == 0
    named = home.repair("saving_writes").translation_placeholders["inverters"]
    assert named == home.inverters[0].entry.title


async def test_after_a_crash_nothing_is_raised_without_the_meter(home, hass_storage):
    await home.install(device := ConextCL36(), volatile=True)
    home.house.load = 25_000
    limiter, inverter = await home.limiter(0), home.inverters[0]
    home.house.load = 1000
    await asyncio.sleep(10)
    assert home.holds(0)

    # A crash leaves the files without what an orderly stop adds to them.
    on_disk = deepcopy(hass_storage)
    entries, home.publish = home.hass.config_entries, None
    for owned in (limiter, inverter):
        await entries.async_unload(owned.entry.entry_id)
    hass_storage.update(on_disk)
    home.hass.states.async_remove("sensor.grid")
    for owned in (inverter, limiter):
        await entries.async_setup(owned.entry.entry_id)
    assert max((await home.watch(limiter, 45)).export) <= 0
    home.publish = home.show
    await home.until(lambda: home.holds(0), 300)
    assert not home.rig.issues()
    assert device.power > 0


async def test_a_disabled_inverter_on_one_phase_counts_so_in_the_fall_back(home):
    await home.install(single := SunSpec(1, model=101, max_power=3000), Sun2000(3))
    entries = home.hass.config_entries
    await entries.async_set_disabled_by(home.inverters[0].entry.entry_id, ConfigEntryDisabler.USER)
    for entity_id in PHASES:
        home.show("unavailable", entity_id)
    home.house.load = 0
    await home.limiter(3680, grid_power=None, advanced={"phase_power": PHASES, "per_phase": True})
    await asyncio.sleep(15)
    assert single.power + (home.production - single.power) / 3 <= 3680


async def test_a_production_limit_holds_when_an_inverters_own_limit_ends(home):
    await home.install(Sun2000(1), Sun2000(3, serial="B"))
    await home.inverters[0].action("set_limit", source="own", percent=10, duration=40)
    limiter = await home.limiter()
    await limiter.set("production_limit", 12_000)
    await asyncio.sleep(15)
    assert home.inverters[0].state("limit_source") == "own"
    highest = 0
    for _ in range(400):
        await asyncio.sleep(0.1)
        highest = max(highest, home.production)
    assert 11_500 <= home.production <= highest <= 12_000


@pytest.mark.parametrize("make", ["standard", "sma"])
async def test_a_stop_at_night_leaves_the_fall_back_in_an_inverter_that_answers(home, make):
    await home.install(device := SunSpec(make=make, max_power=10_000), volatile=True)
    home.house.load = 8600
    await home.limiter(1000, advanced={"fallback_on_stop": True})
    for sun in (0.005, 0):
        device.sun = sun
        await asyncio.sleep(90)
    home.publish = None
    await home.hass.async_stop()
    device.sun = 1
    assert device.power <= 1000


@pytest.mark.parametrize(("load_by_day", "allowed"), [(4000, 0), (2000, 1)])
async def test_a_stored_limit_follows_no_load_in_the_dark(home, load_by_day, allowed):
    """A limit so low that it could keep the inverter in standby at dawn is raised once."""
    home.house.load = load_by_day
    await home.install(device := ConextTL())
    await home.inverters[0].configure(scan_interval=60)
    limiter = await home.limiter(0)
    for sun in (0.05, 0.005, 0):
        device.sun = sun
        await asyncio.sleep(60)
    writes = 0
    for load in (3000, 300, 5000, 200, 2000, 100):
        home.house.load = load
        writes += (await home.watch(limiter, 60)).writes
    assert writes == allowed
