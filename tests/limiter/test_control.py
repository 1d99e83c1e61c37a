"""The limiter through the wire: a real Home Assistant, simulated inverters and a house."""

import asyncio
import logging

import pytest

from simulator import CanadianSolar, ConextCL, ConextCL36, ConextTL, Sun2000, SunSpec
from tests.limiter.conftest import GRID
from tests.rig import log_lines


@pytest.mark.parametrize("family", [ConextCL36, ConextCL, ConextTL, Sun2000, SunSpec])
async def test_each_family_holds_the_limit_and_is_released(home, family):
    await home.install(device := family())
    limiter = await home.limiter()
    await asyncio.sleep(30)
    assert (limiter.state("limiter_status"), home.writes) == ("no_limit", 0)

    await limiter.set("export_limit", 3000)
    await asyncio.sleep(30)
    assert home.holds(3000)
    assert limiter.state("limiter_status") == "limiting"
    assert limiter.number("total_production") == pytest.approx(home.production, abs=100)
    assert limiter.number("allowed_production") == pytest.approx(4950, abs=100)

    home.house.load = 4000
    await asyncio.sleep(120)
    assert home.holds(3000)

    await limiter.call("turn_off", "export_limiter")
    assert device.limit == device.max_power
    assert limiter.state("limiter_status") == limiter.state("export_limiter") == "off"
    await limiter.call("turn_on", "export_limiter")
    await asyncio.sleep(30)
    assert home.holds(3000)


async def test_reacts_to_a_load_drop_on_a_9600_baud_line(home):
    """Checks the benchmark's model of the line, in virtual time."""
    devices = ConextCL36(1), ConextTL(2, kilowatts=15)
    await home.install(*devices, volatile=True, baudrate=9600, paced=True)
    await home.limiter(10_000)
    loop, reactions = home.hass.loop, []
    for drop in range(15):
        home.house.load = 4200
        await asyncio.sleep(15 + drop * 0.337)
        # The law keeps a little in reserve under a load that comes and goes.
        assert 9000 <= home.house.export <= 10_000
        home.house.load, dropped = 2000, loop.time()
        while sum(device.limit for device in devices) > 12_000:
            await asyncio.sleep(0.02)
        reactions.append(loop.time() - dropped)
        await asyncio.sleep(8)
    logging.getLogger(__name__).warning("Reactions: %s", sorted(round(r, 2) for r in reactions))
    assert max(reactions) <= 3


async def test_mixed_families_share_and_one_without_a_limit_counts(home):
    await home.install(cl36 := ConextCL36(1), huawei := Sun2000(3), CanadianSolar(), volatile=True)
    await home.limiter(20_000)
    assert home.holds(20_000)
    assert cl36.power / 36_000 == pytest.approx(huawei.power / 40_000, abs=0.01)
    assert not home.devices[2].writes

    cl36.sun = 0.05
    await asyncio.sleep(30)
    assert home.holds(20_000)


async def test_a_silent_inverter_counts_as_still_producing(home):
    await home.install(silent := ConextCL36(1), Sun2000(3), volatile=True)
    limiter = await home.limiter(10_000)
    silent.silent = True
    await asyncio.sleep(90)
    assert home.holds(10_000)
    assert limiter.state("total_production") == "unknown"
    home.publish = None
    await asyncio.sleep(60)
    assert 9800 <= home.production <= 10_000


async def test_makes_up_for_an_inverter_that_ignores_its_limit(home):
    await home.install(wilful := ConextCL36(1), Sun2000(3), volatile=True)
    wilful.sun, wilful.ignore_limit = 0.25, True
    limiter = await home.limiter(10_000)
    await asyncio.sleep(400)
    assert home.holds(10_000)
    await limiter.set("export_limit", 0)
    await asyncio.sleep(60)
    assert limiter.state("limiter_status") == "cannot_hold"


async def test_respects_baseline_and_manual_limit_and_releases_only_its_share(home):
    capped, manual = ConextCL36(1), Sun2000(3)
    capped.set_cap(20)
    await home.install(capped, manual, volatile=True)
    await home.inverters[1].set("power_limit", 12_000)
    limiter = await home.limiter(5000)
    assert home.holds(5000)
    await limiter.set("export_limit", 50_000)
    await asyncio.sleep(30)
    assert (capped.limit, manual.limit) == (7200, 12_000)
    assert limiter.state("limiter_status") == "watching"

    await limiter.set("export_limit", 0)
    await asyncio.sleep(30)
    assert home.holds(0)
    await home.hass.config_entries.async_remove(limiter.entry.entry_id)
    assert (capped.limit, manual.limit) == (7200, 12_000)


async def test_a_stored_limit_is_written_sparingly_and_the_owner_is_told(home):
    await home.install(device := ConextTL())
    await home.inverters[0].configure(scan_interval=60)
    limiter = await home.limiter(3000)
    for _ in range(30):
        for home.house.load in (2000, 4000):
            await asyncio.sleep(20)
    assert device.stored_writes <= 8
    assert limiter.state("limiter_status") == "saving_writes"
    assert limiter.attributes("limiter_status")["stored_limits"] == [home.inverters[0].entry.title]
    assert home.rig.issues() == {"saving_writes"}


async def test_a_limit_set_at_night_is_held_at_dawn(home):
    await home.install(device := ConextCL36(), volatile=True)
    device.sun = 0
    await asyncio.sleep(30)
    device.silent = True
    await asyncio.sleep(60)
    limiter = await home.limiter(0)
    assert (limiter.state("total_production"), home.writes) == ("0", 0)
    device.silent, device.sun = False, 0.02
    await asyncio.sleep(60)
    device.sun = 0.8
    assert device.limit <= 2000
    await asyncio.sleep(30)
    assert home.holds(0)


@pytest.mark.parametrize(
    ("state", "unit"),
    [("unavailable", "W"), ("many", "W"), ("nan", "W"), ("inf", "W"), (2**31, "W"), (5, "kWh")],
)
async def test_falls_back_on_a_meter_without_a_number_and_recovers(home, caplog, state, unit):
    await home.install(Sun2000())
    limiter = await home.limiter(4000)
    home.publish = lambda grid: home.show(state, unit=unit)
    await asyncio.sleep(35)
    assert (limiter.state("limiter_status"), home.production) == ("meter_unavailable", 4000)
    assert len(log_lines(caplog, logging.WARNING)) == 1
    home.publish = home.show
    await asyncio.sleep(15)
    assert limiter.state("limiter_status") == "limiting"
    assert home.holds(4000)


async def test_a_meter_is_stale_by_its_last_report_not_its_last_change(home):
    await home.install(Sun2000())
    limiter = await home.limiter(4000, advanced={"meter_timeout": 20, "fallback_power": 1000})
    changed = home.hass.states.get(GRID).last_changed
    await asyncio.sleep(120)
    assert home.hass.states.get(GRID).last_changed == changed
    assert limiter.state("limiter_status") == "limiting"
    home.publish = None
    await asyncio.sleep(18)
    assert home.holds(4000)
    await asyncio.sleep(6)
    assert (limiter.state("limiter_status"), home.production) == ("meter_stale", 1000)


async def test_kilowatts_with_export_positive_and_a_margin(home):
    await home.install(Sun2000())
    home.publish = lambda grid: home.show(-grid / 1000, unit="kW")
    await home.limiter(4000, grid_sign="export_positive", advanced={"margin": 1000})
    assert home.house.export == pytest.approx(3000, abs=100)


async def test_separate_sensors_must_both_be_alive(home):
    def both(grid):
        home.show(max(grid, 0))
        home.show(max(-grid, 0) / 1000, "sensor.export", "kW")

    await home.install(Sun2000())
    home.publish = both
    both(0)
    limiter = await home.limiter(4000, advanced={"export_power": "sensor.export"})
    assert home.holds(4000)
    home.publish = lambda grid: home.show(max(grid, 0))
    await asyncio.sleep(35)
    assert limiter.state("limiter_status") == "meter_stale"


async def test_a_wrong_sign_raises_a_repair_that_the_right_option_clears(home):
    await home.install(device := Sun2000())
    device.sun, home.house.load = 0.1, 9000
    home.publish = lambda grid: home.show(-grid)
    await asyncio.sleep(5)
    limiter = await home.limiter(1000)
    await asyncio.sleep(270)
    assert (limiter.state("limiter_status"), home.production) == ("meter_reversed", 1000)
    assert home.rig.issues() == {"meter_reversed"}
    await home.configure(limiter, grid_power=GRID, grid_sign="export_positive")
    await asyncio.sleep(30)
    assert (home.rig.issues(), home.production) == (set(), 4000)


async def test_a_very_fast_meter_does_not_flood_the_line(home):
    await home.install(Sun2000())
    await home.limiter(4000)
    before = home.rig.line.requests
    for _ in range(500):
        home.show(-home.house.export)
        await asyncio.sleep(0.02)
    assert home.rig.line.requests - before < 40


async def test_an_inverter_that_someone_else_has_lowered_is_still_cut(home):
    await home.install(device := ConextCL36(), volatile=True)
    home.house.load = 20_000
    await home.limiter(4000)
    device.set_cap(50)
    await asyncio.sleep(70)
    assert home.rig.issues() == {"limit_lowered"}
    home.house.load = 2000
    await asyncio.sleep(10)
    assert home.holds(4000)
    home.house.load = 20_000
    await asyncio.sleep(60)
    assert device.limit == 18_000


async def test_a_release_that_waits_for_the_budget_ends_when_the_limiter_is_on_again(home):
    await home.install(device := ConextTL())
    await home.inverters[0].configure(scan_interval=60)
    limiter = await home.limiter(9000)
    while home.inverters[0].entry.runtime_data.control.view.limit.writes_left >= 1:
        await limiter.set("export_limit", limiter.number("export_limit") - 500)
        await asyncio.sleep(6)
    await limiter.call("turn_off", "export_limiter")
    assert home.inverters[0].state("limit_status") == "waiting_for_budget"
    await limiter.call("turn_on", "export_limiter")
    await asyncio.sleep(3)
    assert home.inverters[0].state("limit_source") == "export_limiter"
    assert home.inverters[0].state("limit_status") == "in_force"
    assert device.limit <= limiter.number("export_limit") + home.house.load
