"""Sensors that go on reporting a number which is no longer a measurement."""

from dataclasses import replace
from random import Random

import pytest

from custom_components.inverter_modbus.library.export import LimiterStatus, Trouble

from .site import Site, Unit


def jittering_site(*units, **options):
    site, random = Site(*units, **options), Random(1)
    site.sensor = lambda watts: round(watts + random.gauss(0, 5))
    site.run(60)
    return site


def hang(site):
    shown = -site.export
    site.sensor = lambda watts: shown


def test_a_meter_that_hangs_while_it_shows_room_does_not_raise_production_again_and_again():
    site = jittering_site(unit := Unit(sun=2000))
    hang(site)
    site.run(5)
    unit.sun = 20_000
    assert max(site.exports(900)) <= 5000
    assert (site.decision.status, site.repairs) == (
        LimiterStatus.METER_STALE,
        {Trouble.METER_STUCK},
    )

    site.sensor = lambda watts: watts
    assert site.run(60) is LimiterStatus.LIMITING
    assert site.holds()


def test_a_meter_that_hangs_under_a_steady_production_is_found_out():
    site = jittering_site(Unit(), load=8000)
    hang(site)
    site.load = 500
    assert site.run(400) is LimiterStatus.METER_STALE
    assert site.export <= 5000


@pytest.mark.parametrize("limit", [0, 5000])
def test_a_meter_that_is_polled_more_often_than_it_measures_causes_no_swing(limit):
    site, shown = Site(Unit(), load=3000, export_limit=limit), {}
    site.sensor = lambda watts: shown.setdefault(site.now // 60, watts + site.now // 60 % 3)
    for site.load in (3000, 5000, 2000):
        site.run(300)
        assert all(limit - 200 <= watts <= limit for watts in site.exports(120))


def test_a_sensor_that_shows_import_only_is_not_trusted():
    site = Site(unit := Unit(sun=500))
    site.sensor = lambda watts: max(watts, 0)
    site.run(60)
    for unit.sun in range(1000, 20_000, 100):
        site.run(1)
    assert site.decision.status is LimiterStatus.METER_STALE
    assert site.export <= 5000


def test_a_steady_site_is_not_taken_for_a_hung_meter():
    site = jittering_site(Unit())
    site.sensor = lambda watts: watts
    assert site.statuses(900) == {LimiterStatus.LIMITING}


def test_a_repeated_number_may_belong_to_a_cut_that_the_inverter_has_yet_to_show():
    site = Site(unit := Unit(), load=6000, export_limit=4000)
    fresh, shown = unit.source, {}
    unit.source = lambda key, now: replace(
        fresh(key, now), output=shown.setdefault(now // 10, unit.output)
    )
    site.run(61)
    for site.load in (2000, 9000, 3000):
        assert max(site.exports(50)) <= 4200


def test_a_meter_that_truly_shows_zero_is_not_probed_again_and_again():
    site = Site(Unit(8000, sun=1620, step=36), load=1620, export_limit=362, interval=4)
    site.run(300)
    writes = site.writes
    site.run(1200)
    assert site.writes == writes
