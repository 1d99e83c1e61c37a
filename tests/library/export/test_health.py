"""A meter in doubt fails safe and stays so, and earns trust again by following production."""

from random import Random

from hypothesis import given, strategies as st
import pytest

from custom_components.inverter_modbus.library.export import FALLBACKS, LimiterStatus, Trouble
from custom_components.inverter_modbus.library.export.health import (
    FOLLOWING,
    TRANSITIONS,
    Event,
    Trust,
)

from .site import Site, Unit


def jitter(watts, noise=3, random=Random(1)):  # noqa: B008
    return round(watts + random.gauss(0, noise))


METER_REPAIRS = {Trouble.METER_STUCK, Trouble.METER_STALE, Trouble.METER_UNAVAILABLE}
BLIND = {
    "shows zero in place of export": lambda watts: max(jitter(watts), 0),
    "falls to zero": lambda watts: 0,
    "jitters about zero": lambda watts: jitter(0),
    "is silent during export": lambda watts: jitter(watts) if watts >= 0 else None,
}


def live(site, seconds):
    """Switch a kettle on and off, and return the share of the time above the limit."""
    exports, statuses = [], set()
    for second in range(seconds):
        site.load = 2700 if second % 200 < 60 else 500
        statuses.add(site.run(1))
        exports.append(site.export)
    return sum(watts > site.settings.export_limit for watts in exports) / seconds, statuses


@pytest.mark.parametrize("fault", BLIND)
@pytest.mark.parametrize("limit", [0, 3000])
@pytest.mark.parametrize("from_the_start", [False, True])
def test_a_sensor_that_hides_export_ends_in_a_fall_back_and_a_repair_that_last(
    fault, limit, from_the_start
):
    site = Site(Unit(8000, step=10), export_limit=limit, lag=1)
    site.sensor = jitter
    if not from_the_start:
        live(site, 230)
    site.sensor = BLIND[fault]
    live(site, 600)
    assert site.repairs & METER_REPAIRS
    above, statuses = live(site, 1000)
    assert above == 0
    assert statuses <= set(FALLBACKS)
    assert site.repairs & METER_REPAIRS


def test_a_meter_at_zero_raises_production_by_no_more_than_the_room_that_it_first_showed():
    site = Site(Unit(), load=1000, export_limit=3000)
    site.run(60)
    site.sensor = lambda watts: 0
    assert max(site.exports(300)) <= 2 * 3000


def test_one_report_does_not_end_a_fall_back():
    site = Site(Unit(), load=6000, export_limit=0)
    site.run(30)
    site.reporting = False
    site.run(60)
    site.reporting = True
    site.run(1)
    site.reporting = False
    for _ in range(120):
        assert site.run(1) is LimiterStatus.METER_STALE
        assert site.production <= 300


@pytest.mark.parametrize("load", [250, 6000])
@pytest.mark.parametrize("outages", [1, 3])
def test_a_meter_that_follows_production_again_is_trusted(load, outages):
    site = Site(Unit(step=10), load=load, export_limit=0, lag=1)
    site.run(30)
    for _ in range(outages):
        site.reporting = False
        site.run(60)
        site.reporting = True
        exports = site.exports(60)
        assert (site.decision.status, site.holds()) == (LimiterStatus.LIMITING, True)
        assert max(exports) <= (0 if outages == 1 else 100)


def test_a_meter_that_returns_at_night_costs_nothing_in_the_morning():
    site = Site(unit := Unit(sun=0, step=10), load=3000, export_limit=0)
    site.run(30)
    site.reporting = False
    site.run(60)
    site.reporting = True
    assert site.run(900) not in FALLBACKS
    for unit.sun in range(0, 2500, 5):
        site.run(1)
    assert (site.production, site.repairs) == (unit.sun, set())


@pytest.mark.parametrize(("load", "noise"), [(500, 10), (500, 20), (80, 2), (80, 10)])
def test_a_site_without_storage_is_neither_probed_nor_asked_about_a_battery(load, noise):
    site, random = Site(Unit(8000, step=10), load=load, export_limit=0, lag=1), Random(2)
    site.sensor = lambda watts: jitter(watts, noise, random)
    site.run(60)
    for _ in range(900):
        assert site.run(1) is LimiterStatus.LIMITING
        assert -150 <= site.export <= 30


@given(st.lists(st.sampled_from(Event), max_size=12))
def test_no_events_lead_from_a_fall_back_to_trust_without_an_answer(events):
    state, has_answered = Trust.SILENT, False
    for event in events:
        state = TRANSITIONS[state].get(event, state)
        has_answered = state in FOLLOWING and (has_answered or event is Event.REACTED)
        assert has_answered or state is not Trust.TRUSTED


def test_an_inverter_that_ignores_its_limit_is_never_raised_to_try_the_sign():
    site = Site(unit := Unit(), export_limit=0)
    unit.error = 20_000
    site.run(60)
    for _ in range(300):
        assert (site.run(1), unit.limit) == (LimiterStatus.CANNOT_HOLD, 0)


def test_a_sign_that_turns_wrong_later_is_noticed():
    site = Site(Unit(), load=3000, export_limit=0, lag=1)
    site.run(120)
    site.sign, site.load = -1, 4000
    assert site.run(300) is LimiterStatus.METER_REVERSED
