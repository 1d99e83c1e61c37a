"""The write budget holds over any stretch of time."""

from hypothesis import given, strategies as st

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
        if not budget.wait(now):
            budget.spend(now)
            times.append(now)
    for first, began in enumerate(times):
        assert len(times) - first <= BURST + (times[-1] - began) / REFILL_SECONDS + 1e-6


@given(st.integers(0, 500), st.integers(1, 20), st.floats(-1e6, 1e6))
def test_waiting_the_stated_time_is_enough_and_at_most_about_a_day(spent, writes, clock_step):
    budget = WriteBudget()
    budget.spend(START, spent)
    now = START + max(0, clock_step)
    wait = budget.wait(now, writes)
    assert budget.wait(now + wait + 1e-3, writes) == 0
    assert wait <= 26 * 3600
    assert budget.available(START + clock_step) <= budget.available(now)
