"""The dead-string detector on its own."""

import json
import random

from hypothesis import given, strategies as st
import pytest

from custom_components.inverter_modbus.library.readings.strings import StringWatch

KEYS = ("pv1_current", "pv2_current", "pv3_current")
HOUR, DAY = 3600, 86400
START = 20_000


def live(watch, days, currents, hours=range(8, 16)):
    """Show the watch some days. `currents` holds amperes, or gives them for an hour of the day."""
    for day in days:
        for hour in hours:
            amps = currents(hour) if callable(currents) else currents
            values = dict(zip(KEYS, amps, strict=True)) | {"pv1_voltage": 600, "pv2_voltage": 300}
            for minute in (0, 20, 40):
                watch.observe((START + day) * DAY + hour * HOUR + 60 * minute, values)
        watch.observe((START + day) * DAY + 23 * HOUR, {})
    return watch.problem.names if watch.problem else ()


@pytest.fixture
def watch():
    watch = StringWatch(KEYS)
    live(watch, range(3), (10, 10, 0))
    return watch


def test_the_missing_share_is_one_of_power(watch):
    assert live(watch, (3, 4), (10, 0, 0)) == ("PV2",)
    assert watch.problem.missing_share == 0.33


def test_a_second_string_of_the_same_input_raises_the_share_and_keeps_the_date(watch):
    live(watch, (3, 4), (5, 10, 0))
    first = watch.problem
    live(watch, (5,), (0, 10, 0))
    assert (first.missing_share, watch.problem.missing_share) == (0.33, 0.67)
    assert watch.problem.since == first.since


def test_a_loss_never_becomes_usual(watch):
    assert live(watch, range(3, 400, 3), (10, 5, 0)) == ("PV2",)


def test_the_season_adds_no_name_to_a_report_that_has_stood_for_months():
    watch = StringWatch(KEYS)
    live(watch, range(3), (10, 10, 10))
    assert live(watch, (3, 4), (10, 10, 0)) == ("PV3",)
    assert live(watch, range(100, 104), (18, 5, 0)) == ("PV3",)
    assert live(watch, (104, 105), (18, 0, 0)) == ("PV2", "PV3")


def test_the_offset_of_a_sensor_is_no_repair():
    def shaded_late(amps):
        return lambda hour: (10, amps if hour < 13 else min(amps, 0.15), 0)

    watch = StringWatch(KEYS)
    live(watch, (0,), (2, 2, 0))
    live(watch, range(1, 6), shaded_late(10))
    assert live(watch, (6, 7), shaded_late(0.12)) == ("PV2",)
    assert live(watch, (8, 9), shaded_late(10)) == ()


def test_an_input_that_is_connected_later_is_learned(watch):
    assert live(watch, range(3, 6), (10, 10, 20)) == ()
    assert live(watch, (6, 7), (10, 10, 0)) == ("PV3",)


def test_a_new_shadow_for_most_of_the_day_is_no_fault(watch):
    assert live(watch, range(3, 30), lambda hour: (10, 10 if hour == 15 else 1, 0)) == ()


def test_one_bad_day_is_no_fault(watch):
    assert live(watch, (3,), (10, 0, 0)) == live(watch, (4,), (10, 10, 0)) == ()


def test_light_through_snow_is_not_judged(watch):
    assert live(watch, range(3, 20), (1.2, 0, 0)) == ()


def test_a_current_that_is_not_given_is_not_zero(watch):
    assert live(watch, range(3, 8), (10, None, 0)) == ()


@pytest.mark.parametrize("days", [-15_000, 15_000])
def test_a_clock_that_is_far_off(watch, days):
    assert live(watch, (days, days + 1, 3), (10, 10, 0)) == ()
    assert live(watch, (4, 5), (10, 5, 0)) == ("PV2",)


@pytest.mark.parametrize("seed", range(10))
def test_any_readings_give_the_same_with_a_restart_every_day(seed):
    rng, steady, restarted = random.Random(seed), StringWatch(KEYS), StringWatch(KEYS)
    for day in range(30):
        if day % 4 == 0:
            usual = [rng.choice((None, -0.1, 0, 0.3, 5, 10, 10, 10)) for _ in KEYS]
        hours = {h: [a and a * rng.uniform(0.7, 1) for a in usual] for h in range(8, 16)}
        restarted = StringWatch(KEYS, json.loads(json.dumps(restarted.to_json())))
        assert live(steady, (day,), hours.get) == live(restarted, (day,), hours.get)
        assert steady.to_json() == restarted.to_json()
        assert steady.problem is None or 0 <= steady.problem.missing_share <= 1


@given(st.data())
def test_a_damaged_saved_state_never_raises(data):
    watch = StringWatch(KEYS)
    live(watch, (0,), (10, 10, 0))
    live(watch, (1, 2), (10, 5, 0))
    part = saved = json.loads(json.dumps(watch.to_json()))
    while True:
        key = data.draw(st.sampled_from(list(part if isinstance(part, dict) else range(len(part)))))
        if not (isinstance(part[key], dict | list) and part[key] and data.draw(st.integers(0, 4))):
            break
        part = part[key]
    part[key] = data.draw(st.sampled_from([None, "x", -1, 0, 1e300, [], {}, True]))
    assert set(live(StringWatch(KEYS, saved), (3, 4), (10, 5, 0))) <= {"PV1", "PV2"}


@pytest.mark.parametrize("after_the_thaw", [(10, 7.5, 0), (0.9, 0.9, 0)])
def test_two_thaws_that_clear_one_string_last(watch, after_the_thaw):
    def thaw(hour):
        return after_the_thaw if hour == 15 else (10, 0.3, 0)

    assert live(watch, (3,), thaw) == live(watch, (4, 5), (0.2, 0.2, 0)) == ()
    assert live(watch, (6,), thaw) == ()


def test_derating_of_one_tracker_that_lets_go_under_each_cloud(watch):
    for minute in range(3 * 24 * 60, 6 * 24 * 60, 10):
        amps = (3, 3, 0) if minute % 60 == 20 else (10, 4, 0)
        is_day = 8 <= minute // 60 % 24 < 16
        watch.observe(
            START * DAY + 60 * minute, dict(zip(KEYS, amps, strict=True)) if is_day else {}
        )
        assert watch.problem is None
