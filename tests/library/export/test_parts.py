"""The law's building blocks, against their definitions."""

from dataclasses import replace
from itertools import takewhile

from hypothesis import given, strategies as st
import pytest

from custom_components.inverter_modbus.library.export.gain import Gain
from custom_components.inverter_modbus.library.export.history import Lowest, Trace
from custom_components.inverter_modbus.library.export.sharing import Taker, fill, share
from custom_components.inverter_modbus.library.export.stored import lasting_room

watts = st.integers(0, 20_000)


@st.composite
def taker(draw):
    limit, ceiling = sorted((draw(watts), draw(watts)))
    return Taker(
        size=draw(st.sampled_from([20_000, 36_000])),
        step=draw(st.sampled_from([36, 100])),
        limit=limit,
        ceiling=ceiling,
        shaded_at=draw(st.none() | st.integers(0, limit)),
    )


takers = st.lists(taker(), min_size=1, max_size=5)


@given(st.lists(watts, min_size=1, max_size=40), st.integers(0, 10))
def test_lowest_is_the_minimum_of_its_window(values, back):
    lowest = Lowest(10)
    for now, value in enumerate(values):
        lowest.add(now, value)
        assert lowest.since(now - back) == min(values[max(now - back - 1, 0) : now + 1])


def test_trace_interpolates_and_holds_its_ends():
    trace = Trace(10)
    trace.add(0, 100)
    trace.add(20, 300)
    assert [trace.at(time) for time in (-5, 0, 15, 20, 25)] == [100, 100, 250, 300, 300]
    assert [trace.at(15, expected) for expected in (0, 280, 900)] == [100, 280, 300]


def test_a_span_includes_the_samples_on_either_side():
    trace = Trace(10)
    for now, value in enumerate((500, 100, 400, 200, 0)):
        trace.add(now, value)
    assert [trace.span(*period) for period in ((1.2, 1.3), (2, 3), (-2, -1), (3.5, 9))] == [
        (100, 400),
        (200, 400),
        (500, 500),
        (0, 200),
    ]


@given(takers, st.integers(-1000, 100_000))
def test_fill_hands_out_the_total_at_one_level(takers, total):
    lows, highs = [t.limit for t in takers], [t.ceiling for t in takers]
    parts = fill(total, [t.size for t in takers], lows, highs)
    assert sum(parts) == pytest.approx(min(max(total, sum(lows)), sum(highs)))
    pairs = list(zip(takers, parts, strict=True))
    assert all(t.limit <= part <= t.ceiling for t, part in pairs)
    could_give = [part / t.size for t, part in pairs if part > t.limit + 1e-6]
    could_take = [part / t.size for t, part in pairs if part < t.ceiling - 1e-6]
    assert max(could_give, default=0) <= min(could_take, default=1) + 1e-9


@given(takers, st.integers(0, 100_000), st.integers(0, 500))
def test_a_division_is_safe_and_wastes_only_rounding(takers, aim, margin):
    limits = share(takers, aim, aim + margin, 1)
    pairs = list(zip(takers, limits, strict=True))
    assert all(0 <= limit <= t.ceiling for t, limit in pairs)
    expected = sum(t.gives(limit) for t, limit in pairs)
    possible = min(aim, sum(t.capacity for t in takers))
    assert possible - sum(t.step for t in takers) <= expected <= aim + margin + 0.01
    # Even if every shade lifts at once, only the reserves come on top.
    assert sum(limits) <= aim + margin + sum(2 * t.reserve for t in takers) + 0.01


@given(takers, st.integers(0, 100))
def test_nothing_moves_inside_the_deadband(takers, short):
    present = [t.limit for t in takers]
    takers = [replace(t, shaded_at=None) for t in takers]
    aim = sum(present) + short
    assert share(takers, aim, aim, 101) == present


def crowd(limit, **fields):
    return [Taker(size=36_000, step=36, limit=limit, ceiling=36_000, **fields) for _ in range(31)]


@pytest.mark.parametrize(("change", "most"), [(-200, 1), (-2200, 3), (2200, 3), (-100_000, 16)])
def test_a_change_is_written_to_few_of_many_inverters(change, most):
    aim = 31 * 18_000 + change
    limits = share(crowd(18_000), aim, aim + 40, 40)
    assert 1 <= sum(limit != 18_000 for limit in limits) <= most
    assert aim - 36 <= sum(limits) <= aim + 40


@pytest.mark.parametrize(("aim", "lowest"), [(140_000, 4320), (2000, 36), (0, 0)])
def test_no_inverter_is_cut_towards_standby_while_others_can_give_way(aim, lowest):
    assert min(share(crowd(18_000), aim, aim + 40, 40)) >= lowest


def test_inverters_in_standby_are_started_one_after_the_other():
    limits = share(crowd(288, shaded_at=0, stopped=True), 9000, 9040, 40)
    assert sum(limit >= 3600 for limit in limits) == 2
    assert sum(limits) <= 9040


@given(st.lists(watts, min_size=1, max_size=60), watts, st.integers(1, 20))
def test_a_stored_limit_is_raised_only_to_room_that_has_paid_for_the_write(values, present, price):
    rooms, now = Lowest(1800), 2000 + len(values) - 1
    rooms.add(0, 0)
    for second, value in enumerate(values):
        rooms.add(2000 + second, value)
    room = lasting_room(rooms, now, present, price)
    assert room <= values[-1]
    if room > present:
        lasted = len(list(takewhile(lambda value: value >= room, reversed(values))))
        assert lasted * (room - present) / room >= price


def test_only_a_cut_teaches_that_an_output_stays_under_its_limit():
    gain = Gain()
    gain.learn(4800, 5000, 1, was_cut=False)
    assert gain.factor == 1
    gain.learn(4800, 5000, 1, was_cut=True)
    assert gain.factor == pytest.approx(0.96)
    gain.learn(5000, 5000, 1, was_cut=False)
    assert gain.factor == 1
