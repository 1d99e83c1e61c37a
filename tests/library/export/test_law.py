"""The export law, in a closed loop with a site that obeys at once."""

from collections import deque
from dataclasses import replace

from hypothesis import Phase, assume, given, settings, strategies as st
import pytest

from custom_components.inverter_modbus.library.export import (
    ExportLaw,
    InverterState,
    LawSettings,
    LimiterStatus,
    Report,
)
from custom_components.inverter_modbus.library.export.grid import RESPONSE
from tests.library.export.site import GRID, Site, Unit


def test_cuts_on_the_first_report_and_shares_by_size():
    site = Site(Unit(30_000), Unit(10_000), export_limit=7050)
    assert site.run(1) is LimiterStatus.LIMITING
    assert [unit.limit for unit in site.units] == [6000, 2000]
    assert site.run(60) is LimiterStatus.LIMITING
    assert site.decision.allowed == 8000
    assert site.writes == 2


def test_writes_nothing_while_the_limit_is_out_of_reach():
    site = Site(Unit(), export_limit=25_000)
    assert site.run(60) is LimiterStatus.WATCHING
    assert site.writes == 0


def test_only_the_first_report_above_the_limit_is_urgent():
    site = Site(Unit(), load=3000, lag=3)
    site.run(30)
    assert not site.law.is_urgent(site.settings, Report(31, -5000))
    assert site.law.is_urgent(site.settings, Report(31, -5001))
    site.load = 1000
    site.run(4)
    assert not site.law.is_urgent(site.settings, site.meter.report())


def test_raises_on_the_second_report_and_no_further_than_the_load():
    site = Site(Unit())
    site.run(30)
    site.load += 10_000
    site.run(1)
    assert site.writes == 1
    assert site.statuses(12) == {LimiterStatus.LIMITING}
    assert site.holds()
    assert site.writes == 2


def test_ignores_a_single_high_report_and_small_changes():
    site = Site(Unit())
    site.run(30)
    for load in (4000, 1000, 1020, 1025, 1010):
        site.load = load
        site.run(1)
    assert site.writes == 1


def test_a_cloud_winds_nothing_up():
    site = Site(unit := Unit(), lag=1)
    site.run(30)
    unit.sun = 1500
    assert site.run(600) is LimiterStatus.WATCHING
    unit.sun = 20_000
    assert site.holds()


def test_a_shaded_inverters_share_goes_to_the_others_and_back():
    site = Site(east := Unit(), west := Unit())
    site.run(30)
    east.sun = 500
    site.run(10)
    assert site.holds()
    east.sun, west.sun = 20_000, 500
    site.run(20)
    assert site.holds()


def test_an_inverter_beyond_control_counts_as_producing():
    site = Site(Unit(), fixed := Unit(sun=4000, controllable=False))
    site.run(30)
    assert site.holds()
    site.reporting = False
    site.run(40)
    assert site.production == 5000
    site.reporting, fixed.sun = True, 9000
    assert site.run(30) is LimiterStatus.CANNOT_HOLD
    assert site.production == 9000


@pytest.mark.parametrize("error", [300, 4000])
def test_makes_up_for_an_inverter_that_exceeds_its_limit(error):
    site = Site(Unit(), wilful := Unit())
    wilful.error = error
    site.run(60)
    assert site.holds()


def test_stays_under_a_ceiling_and_gives_the_rest_away():
    site = Site(capped := Unit(), Unit())
    capped.limit = capped.ceiling = 1000
    site.run(30)
    assert capped.writes == 0
    assert site.holds()


@pytest.mark.parametrize(("fallback", "production"), [(None, 5000), (0, 0), (9000, 9000)])
def test_falls_back_when_the_meter_goes_stale_and_recovers(fallback, production):
    site = Site(Unit(), Unit(), load=3000, fallback=fallback)
    site.run(30)
    site.reporting = False
    assert site.run(30) is LimiterStatus.LIMITING
    assert site.run(1) is LimiterStatus.METER_STALE
    assert site.production == site.decision.allowed == production
    site.reporting = True
    assert site.run(20) is LimiterStatus.LIMITING
    assert site.holds()


def test_falls_back_when_the_meter_gives_no_number_for_its_time_out():
    site = Site(Unit())
    site.run(5)
    site.reporting = False
    site.meter.note(GRID, site.now, None)
    assert site.statuses(30) == {LimiterStatus.LIMITING}
    assert site.writes == 1
    assert site.run(1) is LimiterStatus.METER_UNAVAILABLE
    assert site.production == 5000


def test_a_meter_that_was_stale_from_the_start_gets_no_grace():
    site = Site(Unit())
    site.reporting = False
    site.meter.note(GRID, -70, 0)
    assert site.run(1) is LimiterStatus.METER_STALE


def test_gives_the_meter_time_to_load():
    site = Site(Unit())
    site.reporting = False
    assert site.run(29) is LimiterStatus.STARTING
    assert site.writes == 0
    assert site.run(1) is LimiterStatus.METER_UNAVAILABLE


@pytest.mark.parametrize("lag", [0, 3, 10])
def test_learns_the_meters_lag(lag):
    site = Site(Unit(), lag=lag)
    for load in (1000, 6000, 1000):
        site.load = load
        site.run(60)
    assert lag <= site.law.meter_lag <= lag + 1


def cook(site, minutes):
    for _ in range(minutes):
        for load in (3000, 1000):
            site.load = load
            site.run(30)


def test_a_stored_limit_stops_following_a_hob_and_says_so():
    site = Site(Unit(stored=True))
    cook(site, 30)
    assert site.writes <= 8
    site.load = 3000
    assert site.run(20) is LimiterStatus.SAVING_WRITES
    assert site.run(1800) is LimiterStatus.LIMITING
    assert site.holds()


def test_a_volatile_limit_spares_a_stored_one():
    site = Site(stored := Unit(stored=True), Unit())
    cook(site, 30)
    assert stored.writes <= 6
    site.load = 3000
    site.run(30)
    assert site.holds()


def test_a_stored_limit_is_cut_even_on_an_empty_budget():
    site = Site(unit := Unit(stored=True))
    unit.budget = unit.budget.spend(0, 12)
    site.run(1)
    assert site.export <= 5000
    site.load = 9000
    site.run(1200)
    assert site.writes == 1


@pytest.mark.parametrize("reporting", [True, False])
def test_a_slow_squeeze_on_a_stored_limit_takes_few_writes(reporting):
    site = Site(Unit(stored=True), fixed := Unit(sun=0, controllable=False), export_limit=18_000)
    site.reporting = reporting
    site.run(30)
    for fixed.sun in range(0, 18_000, 20):
        site.run(1)
        assert site.export <= 18_000
    assert site.writes <= 16


units = st.builds(
    Unit,
    st.sampled_from([8000, 20_000, 36_000]),
    sun=st.integers(0, 36_000),
    step=st.sampled_from([36, 100]),
)


# Shrinking a failure would take minutes.
@settings(deadline=None, max_examples=40, phases=[Phase.generate])
@given(
    st.lists(units, min_size=1, max_size=4),
    st.lists(st.integers(0, 20_000), min_size=1, max_size=3),
    st.integers(0, 40_000),
    st.integers(0, 10),
    st.integers(1, 15),
)
def test_any_site_settles_just_under_the_limit(units, loads, export_limit, lag, interval):
    site = Site(*units, export_limit=export_limit, lag=lag, interval=interval)
    for site.load in loads:
        # With neither load nor export, only a trial can rule out a battery. That has its own test.
        assume(site.load + export_limit >= 300)
        site.run(400)
        writes = site.writes
        site.run(60)
        assert site.writes == writes
        best = min(sum(min(unit.sun, unit.size) for unit in units), site.load + export_limit)
        assert best - 200 * (len(units) + 1) <= site.production <= best


sources = st.builds(
    InverterState,
    key=st.sampled_from("abcd"),
    max_power=st.just(20_000),
    output=st.floats(-100, 22_000),
    controllable=st.booleans(),
    limit=st.floats(0, 20_000),
    ceiling=st.floats(0, 20_000),
    step=st.sampled_from([20, 100]),
    tokens=st.none() | st.floats(-120, 10),
).map(lambda source: replace(source, limit=min(source.limit, source.ceiling)))
steps = st.tuples(
    st.floats(0, 60),
    st.none() | st.floats(-1e9, 1e9),
    st.lists(sources, max_size=4, unique_by=lambda source: source.key),
)


@given(st.lists(steps, max_size=12), st.floats(0, 50_000), st.floats(0, 1000))
def test_no_input_breaks_a_ceiling_a_budget_or_the_fallback(steps, export_limit, margin):
    law, now = ExportLaw(-30), 0
    for elapsed, grid, sources in steps:
        now += elapsed
        report = None if grid is None else Report(now, grid)
        chosen = LawSettings(export_limit=export_limit, margin=margin)
        decision = law.step(now, chosen, report, sources)
        controlled = {source.key: source for source in sources if source.controllable}
        for key, watts in decision.shares.items():
            source = controlled[key]
            assert 0 <= watts <= source.ceiling
            assert watts < source.limit or source.tokens is None or source.tokens >= 1
        if decision.status is LimiterStatus.STARTING and now < steps[0][0] + RESPONSE:
            # The meter gets this long to show a cut from before the start.
            assert not decision.shares
        elif grid is None:
            others = sum(source.output for source in sources if not source.controllable)
            limits = sum(decision.shares.get(key, s.limit) for key, s in controlled.items())
            assert limits <= max(export_limit - others, 0) + 0.01


def test_a_second_drop_is_met_at_once_even_before_the_lag_is_known():
    site = Site(Unit(), load=9000)
    site.run(30)
    site.restart()
    site.run(30)
    site.load = 7000
    site.run(4)
    assert site.law.meter_lag > 30
    site.load = 2000
    site.run(1)
    assert site.holds()


@pytest.mark.parametrize("limits", [(9000, 0), (0, 9000)])
def test_a_report_that_is_earlier_than_usual_does_not_undo_a_write(limits):
    site = Site(unit := Unit(), lag=3, export_limit=limits[0])
    for site.load in (2000, 7000, 2000):
        site.run(60)
    site.flows, writes = deque(maxlen=1), unit.writes
    site.set(export_limit=limits[1])
    site.run(30)
    assert (unit.writes, site.holds()) == (writes + 1, True)


@pytest.mark.parametrize(("rise", "is_soon"), [(150, False), (3000, True)])
def test_a_stored_limit_is_raised_the_sooner_the_more_room_there_is(rise, is_soon):
    site = Site(Unit(10_000, step=10, stored=True), export_limit=0)
    site.run(300)
    site.load += rise
    site.run(40)
    assert site.holds(100) is is_soon
    site.run(200)
    assert site.holds(100)
