"""Strings on their roofs."""

from datetime import UTC, datetime

import pytest

from simulator import ConextCL36
from simulator.array import CLEAR, OVERCAST, Array, Position, Roof, Shade, String, sun_position
from simulator.weather import Day, Weather

MORNING = Position(30, 100)


def test_the_sun_stands_in_the_south_at_noon():
    sun = sun_position(50, 0, datetime(2026, 6, 21, 12, tzinfo=UTC).timestamp())
    assert sun == pytest.approx((63.4, 180), abs=1)


def test_roofs_and_shade_matter_only_in_the_sun():
    chimney = Shade(azimuth=95, width=20, height=35)
    array = Array(
        [String(0, Roof(90)), String(1, Roof(270)), String(2, Roof(90), shades=[chimney])]
    )
    east, west, shaded = array.light_from(MORNING, CLEAR)
    assert east > 5 * max(west, shaded)
    assert len(set(array.light_from(MORNING, OVERCAST))) == 1
    east, _, shaded = array.light_from(Position(40, 100), CLEAR)
    assert east == shaded


def test_the_readings_follow_faults_snow_and_limits():
    device = ConextCL36()
    strings = [String(0, terminal=0), String(0, terminal=1), String(1, terminal=3)]
    device.connect(Array(strings))
    assert [device.pv_current(n) for n in range(3)] == pytest.approx([18, 9, 0])
    strings[0].dead, strings[2].cover = True, 0.5
    assert [device.string_current(n) for n in range(4)] == pytest.approx([0, 9, 0, 4.5])
    assert device.dc_power == pytest.approx(13.5 * 600)
    device.set_cap(10)
    assert device.pv_current(0) == pytest.approx(2 * device.pv_current(1))
    device.array.curtails_in_turn = True
    assert (device.pv_power(0), device.pv_power(1)) == pytest.approx((device.dc_power, 0))


def test_a_year_has_every_kind_of_day_and_overcast_weeks():
    days = Weather(1, 0).days
    assert days == Weather(1, 0).days != Weather(2, 0).days
    assert set(days) == set(Day)
    assert any(set(days[n : n + 14]) == {Day.OVERCAST} for n in range(350))
