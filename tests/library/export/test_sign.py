"""A meter with the wrong sign is noticed within minutes, and a right one is never accused."""

from random import Random

import pytest

from custom_components.inverter_modbus.library.export import LimiterStatus, Trouble
from tests.library.export.site import Site, Unit


@pytest.mark.parametrize(("lag", "interval"), [(0, 1), (1, 1), (10, 1), (1, 15)])
def test_suspects_the_sign_when_a_cut_raises_the_export(lag, interval):
    site = Site(Unit(sun=3000), load=6000, export_limit=1000, sign=-1, lag=lag, interval=interval)
    assert site.run(300) is LimiterStatus.METER_REVERSED
    assert site.run(600) is LimiterStatus.METER_REVERSED
    assert site.production == 1000


def test_suspects_the_sign_when_a_cloud_raises_the_export():
    site = Site(unit := Unit(), sign=-1)
    site.run(10)
    unit.sun = 15_000
    assert site.run(180) is LimiterStatus.METER_REVERSED


@pytest.mark.parametrize("lag", [0, 5, 10])
def test_a_load_that_drops_just_as_we_cut_raises_no_suspicion(lag):
    site = Site(Unit(sun=9000), load=8000, export_limit=0, lag=lag)
    site.run(1)
    site.load = 5000
    assert LimiterStatus.METER_REVERSED not in {site.run(1) for _ in range(60)}
    assert site.holds()


def test_a_meter_that_has_been_put_right_ends_the_suspicion():
    site = Site(Unit(sun=3000), load=6000, export_limit=0, sign=-1)
    assert site.run(240) is LimiterStatus.METER_REVERSED
    assert Trouble.METER_REVERSED in site.decision.repairs
    site.sign = 1
    assert site.run(60) is LimiterStatus.WATCHING
    assert site.decision.repairs == {}
    assert site.production == 3000


@pytest.mark.parametrize("export_limit", [0, 5000])
@pytest.mark.parametrize("night", [0, 600])
def test_a_wrong_sign_under_a_clear_sky_or_from_the_night_on(export_limit, night):
    site = Site(unit := Unit(sun=0), export_limit=export_limit, sign=-1, lag=1)
    site.run(night + 1)
    for unit.sun in range(0, 15_000, 100 if night else 14_999):
        site.run(1)
    assert site.run(300) is LimiterStatus.METER_REVERSED
    assert site.export <= export_limit


def test_a_right_sign_is_tried_once_and_by_little():
    site = Site(Unit(sun=6000), load=9000, export_limit=0)
    productions = []
    for _ in range(1800):
        site.run(1)
        productions.append(site.production)
    assert min(productions) == 5700
    assert sum(watts < 6000 for watts in productions) < 60
    assert site.law.diagnostics()["sign_confirmed"]


def test_a_night_confirms_the_sign_without_a_trial():
    site = Site(unit := Unit(sun=0), load=9000, export_limit=0)
    site.run(60)
    for unit.sun in range(0, 6000, 10):
        site.run(1)
        assert site.production == unit.sun


@pytest.mark.parametrize("seed", range(12))
def test_no_load_makes_a_right_sign_look_wrong(seed):
    """Loads of one size, which switch in step with our writes, are the likeliest to mislead."""
    random = Random(seed)
    meter = {"lag": random.choice((0, 5, 30)), "interval": random.choice((1, 15, 60))}
    site = Site(Unit(), export_limit=random.choice((0, 3000)), **meter)
    for _ in range(40):
        site.load = 1000 * random.randrange(-3, 7)
        assert LimiterStatus.METER_REVERSED not in site.statuses(random.choice((2, 15, 31, 60)))


@pytest.mark.parametrize("export_limit", [0, 3000])
def test_a_meter_on_one_phase_of_three_is_found_out(export_limit):
    site = Site(unit := Unit(10_000, step=10), load=1500, export_limit=export_limit, lag=1)
    site.sensor = lambda watts: round(watts / 3)
    for unit.sun in (10_000, 6000, 10_000):
        site.run(200)
    assert site.repairs == {Trouble.METER_REVERSED}
    assert site.export <= export_limit


def test_a_limit_on_each_phase_casts_no_doubt_on_the_meter_of_a_single_phase_inverter():
    unit = Unit(single_phase=True)
    site = Site(unit, load=6000, shares=(0.7, 0.2, 0.1), export_limit=1000, per_phase=True)
    site.run(120)
    writes = site.writes
    assert (site.statuses(600), site.writes) == ({LimiterStatus.LIMITING}, writes)
