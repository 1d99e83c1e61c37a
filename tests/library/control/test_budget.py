"""The write budget holds over any stretch of time."""

from hypothesis import given, strategies as st
import pytest

from custom_components.inverter_modbus.library.control.budget import (
    BURST,
    REFILL_SECONDS,
    WriteBudget,
)

START = 1e9


@given(st.lists(st.floats(0, 2000), max_size=200))
def test_covered_writes_stay_within_burst_and_rate(pauses):
    budget, now, times = WriteBudget(), START, []
    for pause in pauses:
        now += pause
        if budget.covers_at() <= now:
            budget = budget.spend(now)
            times.append(now)
    for first, began in enumerate(times):
        assert len(times) - first <= BURST + (times[-1] - began) / REFILL_SECONDS + 1e-6


@given(st.integers(0, 500), st.integers(1, 20), st.floats(-1e6, 1e6))
def test_waiting_the_stated_time_is_enough_and_at_most_about_a_day(spent, writes, clock_step):
    budget = WriteBudget()
    budget = budget.spend(START, spent)
    now = START + max(0, clock_step)
    wait = max(0, budget.covers_at(writes) - now)
    assert budget.available(now + wait + 1e-3) >= min(writes, BURST)
    assert wait <= 26 * 3600
    assert budget.available(START + clock_step) <= budget.available(now)


def test_a_write_that_did_not_land_is_given_back():
    assert WriteBudget().spend(1e9, 3).spend(1e9, -2).available(1e9) == BURST - 1


def test_a_clock_that_goes_back_neither_refills_nor_blocks():
    budget = WriteBudget().spend(1e9 + 86400, BURST).as_of(1e9)
    assert budget.available(1e9) == 0
    assert budget.available(1e9 + REFILL_SECONDS) == pytest.approx(1)
