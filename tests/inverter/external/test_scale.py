"""A limit in watts becomes a value that the number takes, and never a higher limit."""

from hypothesis import given, strategies as st
import pytest

from custom_components.inverter_modbus.inverter.external.scale import Scale

HUAWEI = Scale(-100, 100, 0.1, unit_watts=100)
APSYSTEMS = Scale(30, 800, 1, unit_watts=1)
KILOWATTS = Scale(0, 12, 0.1, unit_watts=1000)

scales = st.builds(
    lambda low, span, step, unit_watts: Scale(low, max(low, 0) + span + step, step, unit_watts),
    st.sampled_from([-1000, -100, -0.25, 0, 0.5, 2, 5, 30]),
    st.integers(1, 20_000),
    st.sampled_from([0.001, 0.01, 0.1, 0.3, 1, 5, 100]),
    st.sampled_from([0.001, 1, 8, 36.8, 1000]),
)
limits = st.floats(-1e3, 1e7)


@pytest.mark.parametrize(
    ("scale", "watts", "value"),
    [
        (HUAWEI, 0, 0),
        (HUAWEI, -500, 0),
        (HUAWEI, 30, 0.3),
        (HUAWEI, 5799, 57.9),
        (HUAWEI, 20_000, 100),
        (APSYSTEMS, 0, 30),
        (APSYSTEMS, 412.9, 412),
        (KILOWATTS, 700, 0.7),
        (KILOWATTS, 699, 0.6),
        (Scale(5, 95, 10, unit_watts=1), 30, 25),
        (Scale(-25, 100, 10, unit_watts=1), 0, 5),
        (Scale(0, 100, 1, unit_watts=36.8), 0.57 * 3680, 57),
    ],
)
def test_values_are_the_decimals_that_an_owner_would_type(scale, watts, value):
    assert scale.value_for(watts) == value


@given(scales, limits)
def test_a_value_is_in_range_and_never_negative(scale, watts):
    assert max(scale.minimum, 0) <= scale.value_for(watts) <= scale.maximum


@given(scales, limits)
def test_a_value_is_the_highest_step_that_is_no_higher(scale, watts):
    value = scale.value_for(watts)
    assert scale.watts(value) <= max(watts, scale.least_watts) + 0.001 + 1e-5 * scale.step_watts
    if value < scale.maximum:
        assert (value + scale.step) * scale.unit_watts > watts
        steps = (value - scale.minimum) / scale.step
        assert steps == pytest.approx(round(steps), abs=1e-6)


@given(scales, limits)
def test_a_value_that_is_read_back_gives_itself_again(scale, watts):
    value = scale.value_for(watts)
    assert scale.value_for(value * scale.unit_watts) == value or value == scale.maximum


@pytest.mark.parametrize(
    ("minimum", "maximum", "step"),
    [(0, 0, 1), (-100, 0, 1), (0, 100, 0), (0, 100, -1), (0, float("inf"), 1), (50, 10, 1)],
)
def test_a_range_without_two_limits_is_of_no_use(minimum, maximum, step):
    assert not Scale(minimum, maximum, step, unit_watts=1).is_usable
