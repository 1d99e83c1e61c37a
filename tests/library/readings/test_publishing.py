"""The rule for when a reading is published."""

from hypothesis import given, strategies as st
import pytest

from custom_components.inverter_modbus.library.modbus.registers import Quantity as Q
from custom_components.inverter_modbus.library.readings.publishing import Publication

RATING = 36_000
PAUSES = st.sampled_from([0.3, 1, 5, 5, 5, 30, 45, 59.9, 60, 300])


def play(quantity, readings, offset=0.0):
    """Offer readings after their pauses, and whenever one is due. Yield each offer's result."""
    publication, now, newest = Publication(quantity, RATING), 0.0, None
    for pause, value in readings:
        now += pause
        if (due_at := publication.due_at) is not None and due_at < now:
            yield due_at, newest, publication.offer(newest, due_at, due_at + offset, at_once=True)
        newest = value
        yield now, value, publication.offer(value, now, now + offset)


@given(st.lists(st.tuples(PAUSES, st.none() | st.integers(490, 510).map(lambda n: n / 10))))
def test_moves_show_at_once_and_noise_once_a_minute(readings):
    shown, shown_at, before = None, 0.0, None
    for now, value, published in play(Q.TEMPERATURE, readings):
        assert before == shown or now - shown_at <= 61 + 1e-6
        is_move = None in (value, shown) or round(abs(value - shown), 6) > 1
        is_due = is_move or now - shown_at >= 59
        assert published == ([value] if is_due and value != shown else [])
        if published:
            shown, shown_at = value, now
        before = value


@given(st.lists(st.tuples(PAUSES, st.sampled_from([0, 1, 2, 30, None]))), st.integers(0, 299))
def test_total_books_the_same_in_each_period_as_if_nothing_had_waited(steps, offset):
    """A step of `None` is the restart of a daily total."""
    readings, tenths = [], 0
    for pause, step in steps:
        tenths = 0 if step is None else tenths + step
        readings.append((pause, tenths / 10))

    def booked(series):
        sums, total, last = {}, 0.0, 0.0
        for now, value in series:
            total, last = total + (value - last if value >= last else value), value
            sums[(now + offset) // 300] = round(total, 3)
        return {period: kwh for period, kwh in sums.items() if kwh > sums.get(period - 1, -1)}

    offers = list(play(Q.DAILY_ENERGY, [*readings, (600, tenths / 10)], offset))
    shown, published = 0.0, []
    for now, _, values in offers:
        published += [(now, value) for value in values or [shown]]
        shown = published[-1][1]
    assert booked(published) == booked((now, value) for now, value, _ in offers)


@pytest.mark.parametrize(
    ("quantity", "first", "noise", "move"),
    [
        (Q.POWER, 30_000, 30_500, 30_700),
        (Q.REACTIVE_POWER, 0, -150, 200),
        (Q.VOLTAGE, 230.0, 232.0, 233.0),
        (Q.CURRENT, 2.0, 2.3, 2.4),
        (Q.FREQUENCY, 50.0, 50.1, 50.2),
        (Q.POWER_FACTOR, 0.999, -0.999, -0.95),
        (Q.ENERGY, 1000.0, 1000.5, 1001.0),
        (Q.CODE, "running", "running", "fault"),
        (Q.NUMBER, 1000, 1000, 1001),
    ],
)
def test_each_quantity_has_its_own_noise(quantity, first, noise, move):
    offers = play(quantity, [(5, first), (5, noise), (5, move)])
    assert [published for *_, published in offers] == [[first], [], [move]]
