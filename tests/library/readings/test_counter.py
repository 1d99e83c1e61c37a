"""The counter guard books production, and nothing else."""

from dataclasses import asdict

from hypothesis import given, strategies as st
import pytest

from custom_components.inverter_modbus.library.readings.counter import (
    POWER_ALLOWANCE,
    STEP_ALLOWANCE,
    SUSTAINED_SECONDS,
    CounterGuard,
    CounterState,
    Recorded,
)

WATTS = 36000
PER_SECOND = WATTS / 3_600_000
any_reading = st.none() | st.floats(0, 4e6)
seconds = st.floats(1, 300)


def settled(total, *, daily=False):
    guard = CounterGuard(CounterState(), WATTS, daily=daily)
    guard.feed(total, -5, 1)
    guard.feed(total, 0, 1)
    return guard


@given(st.lists(st.tuples(seconds, any_reading), max_size=80))
def test_total_never_falls_and_never_outgrows_the_rating(samples):
    guard, now = settled(1000), 0
    for n, (step, reading) in enumerate(samples, 1):
        before, now = guard.value, now + step
        guard.feed(reading, now)
        assert (
            before <= guard.value <= 1000 + now * PER_SECOND * POWER_ALLOWANCE + n * STEP_ALLOWANCE
        )


@given(st.lists(st.tuples(seconds, st.floats(0, 1), st.sampled_from([None, 0, 9e5])), max_size=80))
def test_single_glitches_and_restarts_cost_nothing(samples):
    guard, now, total = settled(1000), 0, 1000
    for step, sun, glitch in samples:
        now, total = now + step, total + step * sun * PER_SECOND
        guard.feed(glitch, now - 0.5)
        guard.feed(total, now)
        assert guard.value == pytest.approx(total, abs=1e-3)
        guard = CounterGuard(guard.state, WATTS)


@given(st.floats(0, 990) | st.floats(1020, 1e6), st.floats(0.01, 1))
def test_lasting_change_is_adopted_without_booking_the_jump(new, sun):
    guard = settled(1000)
    for now in range(5, int(SUSTAINED_SECONDS) + 100, 5):
        made = (now - 5) * sun * PER_SECOND
        guard.feed(new + made, now)
    assert guard.value == pytest.approx(1000 + made, abs=2e-3)


@given(any_reading)
def test_one_reading_is_no_baseline(reading):
    guard = CounterGuard(CounterState(), WATTS)
    guard.feed(reading, 0)
    assert guard.value is None


def test_zero_is_never_adopted():
    fresh, known = CounterGuard(CounterState(), WATTS), settled(1234.5)
    for now in range(5, 7200, 5):
        fresh.feed(0, now)
        known.feed(0, now)
    assert (fresh.value, known.value) == (None, 1234.5)


def test_counter_that_moves_every_ten_minutes():
    guard = settled(1000)
    for now in range(5, 3610, 5):
        guard.feed(1000 + now // 600 * 6, now)
    assert guard.value == 1036


def test_saved_total_is_shown_only_if_none_newer_was_published():
    guard = settled(1000)
    guard.settle()
    assert CounterGuard(guard.state, WATTS).value == 1000

    guard.feed(1000.1, 10)
    crashed = CounterGuard(guard.state, WATTS)
    crashed.settle()
    assert CounterGuard(crashed.state, WATTS).value is None


@pytest.mark.parametrize(
    ("readings", "published"),
    [
        # A zero while starting, yesterday's value again, and then the real restart.
        ([(2, 0)] * 2 + [(2, 12.3)] * 9 + [(2, 0)] * 2 + [(2, 0.1)], [12.3, 0, 0.1]),
        # A zero at midday that goes away.
        ([(1, 0)] * 9 + [(1, 12.3), (1, 12.4)], [12.3, 12.4]),
        # An inverter whose own midnight comes before ours.
        ([(1, 0)] * 125 + [(2, 0), (2, 0.1)], [12.3, 0, 0.1]),
    ],
)
def test_daily_counter_never_goes_down_and_up_again(readings, published):
    guard = settled(12.3, daily=True)
    seen = [guard.value]
    for n, (day, reading) in enumerate(readings, 1):
        guard.feed(reading, 5 * n, day)
        if guard.value != seen[-1]:
            seen.append(guard.value)
    assert seen == published


@given(
    st.sampled_from([0.01, 0.1, 1]),
    st.sampled_from([1, 10, 60, 300, 600]),
    st.sampled_from([5, 30, 60, 300]),
    st.sampled_from([3000, 36000, 250000]),
    st.floats(0.05, 1.1),
    st.floats(0, 1),
)
def test_any_honest_counter_is_booked_in_full(step, lag, interval, watts, sun, phase):
    """The counter has its own step and its own update interval, and the polls have a gap."""

    def reading(now):
        produced = min(max(0, (now // lag - phase) * lag), 7200) * sun * watts / 3_600_000
        return round((1000 + produced) // step * step, 2)

    guard = CounterGuard(CounterState(), watts)
    for now in range(-1200, 10800, interval):
        if not 2000 < now < 4000:
            guard.feed(reading(now), now)
            assert guard.value is None or guard.value <= reading(now)
    assert guard.value == pytest.approx(reading(10800), abs=2e-3)


@given(st.floats(1.5, 20), st.sampled_from([3000, 36000]), st.sampled_from([1, 5, 60]))
def test_small_steps_cannot_outrun_the_rating(factor, watts, interval):
    guard, rate = CounterGuard(CounterState(1000, settled=True), watts), watts / 3_600_000
    for now in range(0, 3600, interval):
        guard.feed(1000 + int(now * rate * factor), now)
        assert guard.value - 1000 <= now * rate * POWER_ALLOWANCE + STEP_ALLOWANCE + 1e-3


@given(st.floats(1.1, 400), st.integers(1, 110), st.integers(0, 5), st.booleans())
def test_glitch_at_dawn_is_not_booked(excess, polls, good_polls_before, daily):
    guard = settled(20, daily=daily)
    readings = [20] * good_polls_before + [20 + excess] * polls + [20] * 200
    for n, reading in enumerate(readings):
        guard.feed(reading, 36000 + 5 * n, 1, idle=True)
        assert guard.value == 20


def test_small_step_back_is_never_adopted():
    guard = settled(1000)
    for now in range(5, 7200, 5):
        guard.feed(999.5, now)
    guard.feed(1000.1, 7200)
    assert guard.value == 1000.1


@pytest.mark.parametrize("corrected_after", [0, 60, 900, 3000])
@pytest.mark.parametrize("behind", [6 * 3600, 9e8])
@pytest.mark.parametrize(("rise", "booked"), [(60, 60), (600, 0)])
def test_clock_is_behind_after_six_hours_off(corrected_after, behind, rise, booked):
    guard = CounterGuard(settled(1000).state, WATTS)
    for steady in range(0, 3600, 5):
        now = 6 * 3600 + steady - (behind if steady < corrected_after else 0)
        guard.feed(1000 + rise, now, steady=steady)
    assert guard.value == 1000 + booked


def test_clock_that_is_put_back_loses_nothing():
    guard = settled(1000)
    for steady in range(5, 3605, 5):
        guard.feed(1000 + steady * PER_SECOND, steady - 86400, steady=steady)
    assert guard.value == 1036


@pytest.mark.parametrize(
    ("recorded", "shown"),
    [
        (Recorded(1124, 500, 800, 1), 1124),
        # The database is behind, or has the last value of an entity that was there before ours.
        (Recorded(990, 500, 800, 1), 1000),
        (Recorded(1124, -800, -500, 1), 1000),
    ],
)
def test_only_a_later_total_in_the_database_counts(recorded, shown):
    guard = settled(1000)
    guard.continue_from(recorded)
    assert guard.value == shown


def hold(guard, reading, since, day=1, *, daily=False, **circumstances):
    """Feed one reading for a quarter of an hour, and return a guard that has been restarted."""
    for now in range(since, since + 900, 30):
        guard.feed(reading, now, day, **circumstances)
    guard.settle()
    return CounterGuard(CounterState.from_json(asdict(guard.state)), WATTS, daily=daily)


@pytest.mark.parametrize("lows", [[995], [700], [900, 700], [1500, 700]])
@pytest.mark.parametrize("back_after", [0, 12 * 3600])
@pytest.mark.parametrize("made", [0, 8])
def test_counter_that_comes_back_from_too_low_books_only_production(lows, back_after, made):
    guard = settled(1000)
    for n, low in enumerate(lows):
        guard = hold(guard, low, 30 + 900 * n, producing=True)
    guard = hold(guard, 1000 + made, 30 + 900 * len(lows) + back_after)
    assert guard.value == 1000 + made

    assert hold(guard, 1400 + made, 86400).value == 1400 + made


@pytest.mark.parametrize(
    ("readings", "days", "rise"), [([700], 0, 200), ([700], 8, 400), ([1300, 1000], 0, 400)]
)
def test_rise_that_undoes_no_recent_fall_is_booked(readings, days, rise):
    guard = settled(1000)
    for n, reading in enumerate(readings):
        guard = hold(guard, reading, 30 + 900 * n)
    guard = hold(guard, reading, days * 86400 + 3600)
    assert hold(guard, reading + rise, days * 86400 + 50000).value == 1000 + rise


@pytest.mark.parametrize(("at_dawn", "today"), [(120, 0), (150, 150)])
def test_daily_counter_that_is_zero_at_dusk_and_back_at_dawn(at_dawn, today):
    guard = hold(settled(120, daily=True), 0, 30, daily=True, idle=True)
    guard = hold(guard, at_dawn, 12 * 3600, day=2, daily=True)
    assert guard.value == today

    guard = hold(guard, 0, 12 * 3600 + 900, day=2, daily=True)
    assert hold(guard, 0.5, 12 * 3600 + 1800, day=2).value == 0.5


@given(st.integers(1, 99_999), st.integers(0, 99), st.sampled_from([0.1, 0.01]))
def test_the_digits_of_a_finer_register_are_not_booked(whole, hundredths, step):
    guard = CounterGuard(CounterState(raw=whole, settled=True, step=1), 5000)
    reading = round(whole + hundredths // round(100 * step) * step, 2)
    for now, value in enumerate((reading, round(reading + step, 2))):
        guard.count_in(step, value)
        assert guard.feed(value, now)
        assert guard.value == pytest.approx(whole + now * step)
