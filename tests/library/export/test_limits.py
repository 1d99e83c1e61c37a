"""The kinds of limit, restarts and the fall-back, and what the owner is told."""

import pytest

from custom_components.inverter_modbus.library.export import (
    ExportLaw,
    InverterState,
    LawSettings,
    LimiterStatus,
    Storage,
    Trouble,
    fallback_shares,
)
from tests.library.export.site import BATTERY, GRID, Site, Unit


def test_no_limit_lifts_every_share_and_needs_no_meter():
    site = Site(Unit(), Unit(), load=-8000, export_limit=30_000)
    site.run(10)
    assert (site.holds(), site.decision.curtailing) == (True, True)
    site.set(export_limit=None)
    site.reporting = False
    assert site.statuses(120) == {LimiterStatus.NO_LIMIT}
    assert (site.production, site.decision.curtailing) == (40_000, False)


def test_a_limit_above_our_size_holds_beside_foreign_pv():
    site = Site(Unit(), load=-8000, export_limit=25_000)
    site.run(10)
    assert site.holds()


def test_a_negative_limit_forces_an_import_as_far_as_the_load_goes():
    site = Site(Unit(), load=3000, export_limit=-2000)
    assert site.run(60) is LimiterStatus.LIMITING
    assert site.holds()
    site.load = 500
    assert site.run(60) is LimiterStatus.CANNOT_HOLD
    assert site.production == 0


def test_a_production_limit_needs_no_meter_and_lends_a_shaded_share():
    site = Site(east := Unit(), Unit(), export_limit=None, production_limit=12_000)
    site.reporting = False
    assert site.run(1) is LimiterStatus.LIMITING
    assert (site.production, site.decision.limited_by) == (12_000, "production")
    east.sun = 1000
    site.run(10)
    assert site.production == 12_000
    site.set(production_limit=0)
    site.run(1)
    assert site.production == 0


def test_a_production_limit_that_another_inverter_breaks_is_reported():
    site = Site(Unit(), Unit(controllable=False), export_limit=None, production_limit=12_000)
    assert site.run(40) is LimiterStatus.CANNOT_HOLD


def test_an_inverter_that_falls_silent_in_low_sun_counts_at_its_limit():
    silent = InverterState(key="0", max_power=20_000, output=1000, limit=8000, ceiling=20_000)
    sources = [silent, Unit().source("1", 0)]
    settings = LawSettings(export_limit=None, production_limit=12_000)
    assert ExportLaw(0).step(1, settings, None, sources).shares == {"1": 4000}
    assert fallback_shares(settings, sources) == {"1": 4000}


def test_the_lower_of_the_two_limits_holds_also_in_the_fall_back():
    site = Site(Unit(), production_limit=4000)
    site.run(10)
    assert (site.production, site.decision.limited_by) == (4000, "production")
    site.load = -2000
    site.run(10)
    assert (site.holds(), site.decision.limited_by) == (True, "export")
    site.load = 1000
    site.run(30)
    site.reporting = False
    assert site.run(40) is LimiterStatus.METER_STALE
    assert site.production == 4000


@pytest.mark.parametrize(("per_phase", "production"), [(False, 7000), (True, 4800)])
@pytest.mark.parametrize("single_phase", [False, True])
def test_three_phases_are_limited_in_sum_or_each(per_phase, production, single_phase):
    unit = Unit(single_phase=single_phase)
    site = Site(unit, load=6000, shares=(0.7, 0.2, 0.1), export_limit=1000, per_phase=per_phase)
    site.run(600)
    assert production - 300 <= site.production <= production


def test_a_least_limit_is_kept_and_the_others_make_up_for_it():
    site = Site(touchy := Unit(least_limit=2050), other := Unit(), load=3000, export_limit=0)
    site.run(10)
    assert (touchy.limit, site.holds()) == (2100, True)
    site.load = 500
    assert site.run(60) is LimiterStatus.CANNOT_HOLD
    assert (touchy.limit, other.limit) == (2100, 0)
    site.reporting = False
    assert site.run(40) is LimiterStatus.METER_STALE
    assert (touchy.limit, other.limit) == (2100, 0)


def test_a_blip_of_export_writes_no_limit_of_zero():
    site = Site(unit := Unit(), export_limit=0)
    site.run(30)
    site.load = -3000
    site.run(4)
    assert unit.limit == 100
    site.run(10)
    assert unit.limit == 0


@pytest.mark.parametrize("export_limit", [5000, 50_000])
@pytest.mark.parametrize("delay", [5, 90])
def test_a_restart_with_the_meter_up_before_the_inverters_writes_nothing(export_limit, delay):
    site = Site(Unit(), Unit(), export_limit=export_limit)
    site.run(30)
    writes = site.writes
    site.restart()
    for unit in site.units:
        unit.known = False
    for unit in site.units:
        site.run(delay)
        unit.known = True
    site.run(60)
    assert site.writes == writes


def test_the_fall_back_counts_an_inverter_that_has_been_silent_since_the_restart():
    site = Site(silent := Unit(), Unit())
    site.run(30)
    site.restart()
    silent.known = False
    site.run(60)
    site.reporting = False
    assert site.run(40) is LimiterStatus.METER_STALE
    assert 4800 <= site.production <= 5000


@pytest.mark.parametrize("restart", [False, True])
def test_the_fall_back_never_raises_export_beside_foreign_pv(restart):
    site = Site(Unit(), load=1000 - 8000, export_limit=10_000)
    site.run(30)
    site.reporting = False
    if restart:
        site.restart()
    for _ in range(90):
        site.run(1)
        assert site.holds(300)
    assert site.decision.status in (LimiterStatus.METER_STALE, LimiterStatus.METER_UNAVAILABLE)


@pytest.mark.parametrize(
    ("settings", "shares"),
    [
        ({"export_limit": None}, {}),
        ({"export_limit": 4000}, {"0": 3000, "1": 1000}),
        ({"export_limit": -500}, {"0": 0, "1": 0}),
        ({"export_limit": 4000, "per_phase": True}, {"0": 9000, "1": 3000}),
        ({"export_limit": 0, "fallback": 8000}, {"0": 6000, "1": 2000}),
        ({"export_limit": None, "production_limit": 400}, {"0": 300, "1": 100}),
    ],
)
def test_the_fall_back_shares_go_by_size(settings, shares):
    sources = [unit.source(str(n), 0) for n, unit in enumerate((Unit(30_000), Unit(10_000)))]
    assert fallback_shares(LawSettings(**settings), sources) == shares


@pytest.mark.parametrize("stored", [False, True])
def test_inverters_that_answer_all_night_are_left_alone(stored):
    site = Site(*(Unit(sun=0, stored=stored) for _ in range(5)), load=400, export_limit=0)
    site.run(300)
    writes = site.writes
    site.run(1200)
    assert (site.writes, site.decision.repairs, site.decision.curtailing) == (writes, {}, False)


def test_curtailing_follows_spare_power_without_flicker():
    site = Site(unit := Unit())
    site.run(10)
    assert site.decision.curtailing
    unit.sun = 2000
    site.run(8)
    assert site.decision.curtailing
    site.run(20)
    assert not site.decision.curtailing


def test_a_repair_is_due_when_trouble_lasts_and_goes_when_it_stays_away():
    site = Site(Unit())
    site.run(10)
    site.meter.note(GRID, site.now, None)
    site.reporting = False
    site.run(300)
    assert site.decision.repairs == {}
    site.run(300)
    assert Trouble.METER_UNAVAILABLE in site.decision.repairs
    site.reporting = True
    site.run(1810)
    assert site.decision.repairs == {}


def test_a_repair_is_due_when_short_trouble_recurs():
    site, repairs = Site(Unit()), []
    for _ in range(6):
        site.reporting = True
        site.run(200)
        site.reporting = False
        site.run(40)
        repairs.append(set(site.decision.repairs))
    assert (repairs[0], repairs[-1]) == (set(), {Trouble.METER_STALE})


def test_a_dead_meter_needs_no_repair_until_the_sun_is_up():
    site = Site(unit := Unit(sun=0))
    site.reporting = False
    assert site.run(900) is LimiterStatus.METER_UNAVAILABLE
    assert site.decision.repairs == {}
    unit.sun = 3000
    site.run(400)
    assert site.repairs == {Trouble.METER_UNAVAILABLE}


def test_stored_limits_that_cost_yield_end_in_a_repair():
    site = Site(Unit(stored=True), export_limit=0)
    for site.load in (4000, 500) * 12:
        site.run(100)
    assert Trouble.SAVING_WRITES in site.decision.repairs


def test_a_battery_sensor_without_a_number_is_named():
    site = Site(Unit(), storage=Storage.BATTERY_WITH_SENSOR)
    assert site.run(600) is LimiterStatus.BATTERY_UNAVAILABLE
    assert (site.repairs, site.holds()) == ({Trouble.BATTERY_UNAVAILABLE}, True)


def test_a_site_with_neither_load_nor_export_is_asked_about_a_battery_and_never_made_to_export():
    site = Site(Unit(), load=0, export_limit=0)
    assert max(site.exports(900)) == 0
    assert site.repairs == {Trouble.BATTERY_SUSPECTED}


def test_a_phase_without_a_number_falls_back_after_the_time_out():
    site = Site(Unit(), load=3000, shares=(0.5, 0.3, 0.2))
    site.run(30)
    site.shares = site.shares[:2]
    site.meter.note("l3", site.now, None)
    assert site.run(25) is LimiterStatus.LIMITING
    assert site.run(10) is LimiterStatus.METER_UNAVAILABLE


def test_the_room_that_is_left_to_a_silent_inverter_is_given_as_the_reason():
    site = Site(Unit(), dead := Unit(sun=0), export_limit=None, production_limit=24_000)
    dead.known = False
    assert (site.run(60), site.production) == (LimiterStatus.INVERTER_SILENT, 4000)
    site.run(600)
    assert Trouble.INVERTER_SILENT in site.decision.repairs
    dead.known = True
    assert (site.run(60), site.production) == (LimiterStatus.WATCHING, 20_000)


def test_a_battery_that_sells_to_the_grid_is_not_expected_to_make_room():
    site, exports = Site(Unit(), storage=Storage.BATTERY_WITH_SENSOR), []
    for second in range(120):
        sold = 3000 + second % 7
        site.load = 4000 - sold
        site.meter.note(BATTERY, site.now, sold)
        site.run(1)
        exports.append(site.export)
    assert 4800 <= min(exports[30:]) <= max(exports[30:]) <= 5000


def test_a_budget_that_the_owner_has_spent_does_not_deepen_a_cut():
    site = Site(unit := Unit(stored=True), export_limit=None, production_limit=12_000)
    unit.budget = unit.budget.spend(0, 15)
    site.run(300)
    assert site.production == 12_000


def test_cuts_from_before_a_raise_do_not_deepen_the_next_one():
    site = Site(unit := Unit(stored=True))
    for site.load in (5000, 4000, 3000, 2000, 5000):
        site.run(300)
    unit.budget = unit.budget.spend(site.now, 8)
    site.load = 1000
    site.run(30)
    assert site.production == 5900


@pytest.mark.parametrize("export_limit", [0, 1000])
def test_a_stored_limit_is_set_once_in_the_dark_and_then_follows_no_load(export_limit):
    site = Site(unit := Unit(sun=0, stored=True), load=3000, export_limit=export_limit)
    for site.load in (3000, 400, 2500, 300) * 3:
        site.run(150)
    assert site.writes == 1
    unit.sun = 9000
    site.run(5)
    assert site.export <= export_limit


@pytest.mark.parametrize("units", [(), (Unit(controllable=False),)], ids=["none", "no limit"])
def test_a_site_that_nothing_can_limit_is_never_called_watching(units):
    site = Site(*units, load=-7000, export_limit=1000)
    assert site.statuses(30) == {LimiterStatus.LIMITING, LimiterStatus.CANNOT_HOLD}
    assert site.statuses(450) == {LimiterStatus.CANNOT_HOLD}
    assert site.decision.repairs == {Trouble.CANNOT_HOLD: ("0",) * len(units)}


def test_a_broken_limit_gets_its_repair_beside_another():
    site = Site(Unit(stored=True), other := Unit(sun=0, controllable=False), export_limit=0)
    for site.load in (4000, 500) * 8:
        site.run(100)
    other.sun = 9000
    site.run(480)
    assert site.decision.repairs == {Trouble.SAVING_WRITES: ("0",), Trouble.CANNOT_HOLD: ("1",)}


def test_an_excess_that_the_owner_chose_with_a_least_limit_is_no_repair():
    site = Site(Unit(least_limit=2000), load=500, export_limit=0)
    assert (site.run(900), site.repairs) == (LimiterStatus.CANNOT_HOLD, set())


def test_a_restart_just_after_a_cut_does_not_cut_again():
    site = Site(unit := Unit(), load=2000, export_limit=9000, lag=2)
    site.run(30)
    site.set(export_limit=1000)
    site.run(1)
    site.restart()
    site.run(10)
    assert (unit.writes, site.holds()) == (2, True)


def test_a_single_phase_inverter_beyond_control_shrinks_the_fall_back_to_one_phase():
    disabled = InverterState(key="off", max_power=3000, output=None, single_phase=True)
    settings = LawSettings(export_limit=3680, per_phase=True)
    assert fallback_shares(settings, [disabled, Unit().source("0", 0)]) == {"0": 600}
