"""The law's building blocks, against their definitions."""

from hypothesis import given, strategies as st
import pytest

from custom_components.inverter_modbus.library.export.history import Lowest, Trace
from custom_components.inverter_modbus.library.export.sharing import Taker, divide, fill, share

watts = st.integers(0, 20_000)


@st.composite
def taker(draw):
    limit, ceiling = sorted((draw(watts), draw(watts)))
    return Taker(
        key="",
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
    parts = fill(total, takers, lows, highs)
    assert sum(parts) == pytest.approx(min(max(total, sum(lows)), sum(highs)))
    pairs = list(zip(takers, parts, strict=True))
    assert all(t.limit <= part <= t.ceiling for t, part in pairs)
    could_give = [part / t.size for t, part in pairs if part > t.limit + 1e-6]
    could_take = [part / t.size for t, part in pairs if part < t.ceiling - 1e-6]
    assert max(could_give, default=0) <= min(could_take, default=1) + 1e-9


@given(takers, st.integers(0, 100_000), st.integers(0, 500))
def test_a_division_is_safe_and_wastes_only_rounding(takers, aim, margin):
    limits = divide(takers, aim, aim + margin)
    pairs = list(zip(takers, limits, strict=True))
    assert all(0 <= limit <= t.ceiling for t, limit in pairs)
    expected = sum(t.gives(limit) for t, limit in pairs)
    possible = min(aim, sum(t.capacity for t in takers))
    assert possible - sum(t.step for t in takers) <= expected <= aim + margin + 0.01
    # Even if every shade lifts at once, only the reserves come on top.
    assert sum(limits) <= aim + margin + sum(t.reserve for t in takers) + 0.01


@given(takers, st.integers(0, 100))
def test_nothing_moves_inside_the_deadband(takers, short):
    present = [t.limit for t in takers]
    aim = sum(t.gives(t.limit) for t in takers) + short
    assert share(takers, aim, max(aim, sum(present)), 101) == present
