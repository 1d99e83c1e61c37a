"""Inverters of other integrations under the export limiter."""

import asyncio
from statistics import fmean

from simulator import ConextCL36, SolarEdge
from simulator.house import Meter
from simulator.micro.inverter import MicroInverter


async def zero_export(home, load, **fields):
    home.house.load, home.house.meter = load, Meter(noise=2)
    home.start_meter()
    await asyncio.sleep(5)
    limiter = await home.limiter(export_limit=0, **fields)
    await asyncio.sleep(150)
    return limiter


async def test_an_opendtu_follows_the_house_although_commands_are_late_and_lost(home):
    dtu = await home.opendtu(MicroInverter(delay=8))
    await home.add(home.dtu_number(dtu))
    limiter = await zero_export(home, 300)
    for load in (600, 150):
        home.house.load, dtu.inverter.lose_commands = load, 1
        await asyncio.sleep(150)
        spell = await home.watch(limiter, 120)
        assert -60 <= fmean(spell.export) <= max(spell.export) <= 0
        assert spell.swing < 30
        assert spell.statuses == {"limiting"}
    await limiter.call("press", "remove_export_limit")
    await asyncio.sleep(60)
    assert (dtu.inverter.limit, dtu.inverter.stored_writes) == (800, 0)
    assert home.rig.issues() == set()


async def test_the_status_does_not_flicker_with_each_share(home):
    neighbour = await home.neighbour(MicroInverter(delay=4))
    inverter = await home.add_neighbour(neighbour)
    await zero_export(home, 300)
    statuses, calls = inverter.record("limit_status"), len(neighbour.calls)
    for load in (600, 200, 500):
        home.house.load = load
        await asyncio.sleep(40)
    assert len(neighbour.calls) >= calls + 3
    assert statuses == []


async def test_one_panel_of_two_still_covers_the_house(home):
    dtu = await home.opendtu(MicroInverter(delay=5, fraction=0.5))
    await home.add(home.dtu_number(dtu))
    limiter = await zero_export(home, 300)
    await asyncio.sleep(150)
    spell = await home.watch(limiter, 120)
    assert -80 <= fmean(spell.export) <= max(spell.export) <= 0


async def test_an_inverter_whose_sensor_has_failed_is_held_at_the_fall_back(home):
    neighbour = await home.neighbour()
    await home.add_neighbour(neighbour)
    await zero_export(home, 2000)
    neighbour.set_available(False, "sensor")
    await asyncio.sleep(20)
    assert neighbour.inverter.power > 1800
    home.house.load = 300
    await asyncio.sleep(420)
    assert home.house.export <= 0
    assert "inverter_silent" in home.rig.issues()

    home.house.load = 2000
    neighbour.set_available(True, "sensor")
    await asyncio.sleep(120)
    assert home.holds(0)


async def test_an_apsystems_is_held_down_within_its_budget(home):
    ez1, number = await home.apsystems()
    await home.add(number)
    limiter = await zero_export(home, 400)
    for load in (200, 500) * 6:
        home.house.load = load
        spell = await home.watch(limiter, 100)
        assert spell.export[-1] <= 0
    assert ez1.inverter.stored_writes <= 13


async def test_a_solaredge_shares_the_house_with_an_inverter_of_ours(home):
    solaredge, ours = SolarEdge(), ConextCL36()
    await home.add(await home.solaredge(solaredge))
    await home.install(ours, volatile=True)
    limiter = await zero_export(home, 12_000)
    spell = await home.watch(limiter, 60)
    assert -600 <= fmean(spell.export) <= max(spell.export) <= 0
    assert 0 < solaredge.power < 0.9 * solaredge.max_power
    assert 0 < ours.power < 0.9 * ours.max_power


async def test_a_hanging_integration_does_not_delay_the_others_cut(home):
    neighbour, ours = await home.neighbour(MicroInverter(800)), ConextCL36()
    await home.add_neighbour(neighbour)
    await home.install(ours, volatile=True)
    await zero_export(home, 20_000)
    neighbour.hangs = True
    for load in (12_000, 5000):
        home.house.load = load
        await asyncio.sleep(8)
        assert home.house.export <= 800


async def test_a_hybrid_is_handed_the_export_limit_without_a_meter(home):
    hybrid = await home.neighbour(scale=(-1000, 10_000, 100), value=3500)
    await home.add_neighbour(hybrid, limit_kind="export", volatile_limit=False)
    limiter = await home.limiter(grid_power=None)
    for watts, set_point in ((2050, 2000), (-500, 0), (4500, 3500), (0, 0)):
        await limiter.set("export_limit", watts)
        await asyncio.sleep(60)
        assert hybrid.value == set_point
    await limiter.call("press", "remove_export_limit")
    await asyncio.sleep(60)
    assert hybrid.calls == [2000, 0, 3500, 0, 3500]


async def test_a_hybrid_and_another_inverter_cannot_share_a_limiter(home):
    await home.add_neighbour(await home.neighbour(), limit_kind="export")
    await home.add_neighbour(await home.neighbour(name="barn"))
    assert (await home.submit())["errors"] == {"base": "mixed_limiter"}


async def test_an_excess_is_not_called_watching_while_the_only_inverter_is_not_set_up(home):
    inverter = await home.add_neighbour(await home.neighbour(MicroInverter(12_000)))
    await home.hass.config_entries.async_unload(inverter.entry.entry_id)
    home.start_meter()
    limiter = await home.limiter()
    await asyncio.sleep(40)
    await limiter.set("export_limit", 0)
    await asyncio.sleep(2)
    assert "watching" not in (await home.watch(limiter, 120)).statuses
    assert limiter.state("limiter_status") == "cannot_hold"
