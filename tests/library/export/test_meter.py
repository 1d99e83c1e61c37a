"""Sensors are merged into one meter, whose interval is learned."""

from hypothesis import given, strategies as st
import pytest

from custom_components.inverter_modbus.library.export import Meter


def feed(meter, *notes):
    for key, time, watts in notes:
        meter.note(key, time, watts)
    return meter.report()


def test_there_is_no_report_until_every_grid_sensor_has_shown_a_number():
    meter = Meter(["in"], export="out", battery="battery")
    assert feed(meter, ("in", 0, 0), ("out", 0, None), ("battery", 0, 5)) is None
    assert feed(meter, ("out", 1, 300)).grid == -300


@pytest.mark.parametrize(("flip", "sign"), [(False, 1), (True, -1)])
def test_signs_and_phases(flip, sign):
    meter = Meter("abc", battery="z", export_positive=flip, charging_positive=flip)
    report = feed(meter, ("a", 0, 100), ("b", 0, -400), ("c", 0.1, 50), ("z", 5, 700))
    assert (report.time, report.grid, report.battery) == (0.1, sign * -250, sign * 700)
    assert report.phases == (sign * 100, sign * -400, sign * 50)


def test_the_idle_one_of_two_sensors_need_not_repeat_its_zero():
    meter = Meter(["in"], export="out")
    assert feed(meter, ("in", 0, 0), ("out", 0, 500), ("out", 900, 510)).time == 900
    assert feed(meter, ("out", 901, 0)).time == 901
    assert feed(meter, ("in", 901.1, 40), ("in", 2000, 45)).time == 2000


@pytest.mark.parametrize("last_word", [0, 500])
def test_a_dead_export_sensor_does_not_pass_for_a_live_one(last_word):
    meter = Meter(["in"], export="out")
    assert feed(meter, ("in", 0, 0), ("out", 0, last_word), ("in", 100, 0)).time == 0


def test_a_dead_phase_does_not_pass_for_a_live_one_for_long():
    meter = Meter("abc")
    feed(meter, ("a", 0, 1), ("b", 0, 1), ("c", 0, 1))
    assert feed(meter, ("a", 60, 2), ("b", 60, 2)).time == 60
    assert feed(meter, ("a", 600, 3), ("b", 600, 3)).time == 120


def test_a_sensor_without_a_number_leaves_the_last_one_and_says_since_when():
    meter = Meter(["grid"], battery="battery")
    report = feed(meter, ("grid", 0, 10), ("grid", 3, None), ("grid", 9, None))
    assert (report.time, report.grid, report.lost_at, report.battery) == (0, 10, 3, None)
    report = feed(meter, ("grid", 50, 20), ("battery", 50, 0))
    assert (report.lost_at, report.battery, report.interval) == (None, 0, None)


@given(st.sampled_from([0.5, 1, 10, 31, 60]), st.sampled_from(["a", "abc"]), st.integers(3, 20))
def test_the_interval_is_learned_whatever_one_outage_suggests(interval, keys, before):
    meter = Meter(keys)
    times = [n * interval + (900 if n > before else 0) for n in range(before + 3)]
    notes = [(key, time + n / 100, 5) for time in times for n, key in enumerate(keys)]
    report = feed(meter, *notes)
    assert (report.interval, report.longest_gap) == pytest.approx((interval, interval), abs=0.03)


def test_a_sensor_that_rests_is_not_taken_for_a_slow_one():
    times = [*range(10), 40, 70, 100]
    report = feed(Meter(["grid"]), *(("grid", time, time) for time in times))
    assert (report.interval, report.longest_gap) == (1, 30)


@pytest.mark.parametrize(("left", "heard"), [(3, 100), (300, 0)])
def test_an_export_sensor_may_rest_just_above_zero(left, heard):
    meter = Meter(["import"], export="export")
    meter.note("export", 0, left)
    meter.note("import", 100, 500)
    assert meter.report().time == heard
