"""A restless power is shown seldom, and still with its whole area."""

from itertools import groupby

from custom_components.inverter_modbus.library.accounts import Mean


def shown(powers):
    mean, values = Mean(), []
    for second, watts in enumerate(powers):
        mean.add(second, watts)
        values.append(mean.shown)
    return values


def test_a_short_peak_keeps_its_area():
    powers = [0] * 23 + [4000] * 3 + [0] * 34
    assert sum(shown(powers)) == sum(powers)


def test_a_wild_power_changes_six_times_a_minute_and_a_calm_one_once():
    wild = [5000 * (second // 10 % 2 == 0) + second for second in range(601)]
    calm = [0.1 * second for second in range(601)]
    assert [len(list(groupby(shown(powers)[10:]))) for powers in (wild, calm)] == [60, 11]


def test_a_power_that_goes_missing_or_returns_shows_at_once():
    assert shown([500, 500, None, 700]) == [500, 500, None, 700]
