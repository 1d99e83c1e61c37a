"""Sites of the benchmark's tuning seeds on which the law once failed."""

from dataclasses import replace

import pytest

from custom_components.inverter_modbus.library.export import LimiterStatus
from devtools.bench.export.conditions import conditions_of
from devtools.bench.export.controllers import limiter
from devtools.bench.export.measures import outcome
from devtools.bench.export.plant import play, play_ideal
from devtools.bench.export.sites import Fault, draw_site


def run(site):
    conditions = conditions_of(site)
    return outcome(site, conditions, play(site, conditions, limiter))


def share_of_ideal(site, result):
    conditions = conditions_of(site)
    return result.useful / outcome(site, conditions, play_ideal(site, conditions)).useful


@pytest.mark.parametrize("seed", [1050, 1108])
def test_a_battery_that_is_still_catching_up_is_not_taken_for_full(seed):
    assert run(draw_site(seed)).low_without_reason == 0


@pytest.mark.parametrize("seed", [1009, 1157])
def test_a_stored_limit_is_not_cut_for_what_a_battery_exports_after_a_pulse(seed):
    result = run(draw_site(seed))
    assert result.needless_discharge < result.house / 2


def test_the_rhythm_of_a_hob_is_not_taken_for_the_lag_of_a_fast_meter():
    assert run(draw_site(1151)).excess < 0.2


def test_a_trial_of_the_sign_that_the_load_drowns_is_followed_by_a_deeper_one():
    site = draw_site(1020)
    site = replace(site, fault=Fault.REVERSED, busy=1200.0, calm=0.0)
    assert LimiterStatus.METER_REVERSED in run(site).statuses


def test_steps_that_a_battery_refused_at_full_power_do_not_keep_it_low_after_a_cloud():
    assert run(draw_site(2102)).low_without_reason == 0


def test_a_slow_meter_does_not_catch_every_step_before_the_battery_has_taken_it_up():
    result = run(draw_site(194))
    assert result.needless_discharge < result.house / 3


def test_an_inverter_that_settles_under_its_limit_is_not_left_for_shaded():
    assert run(draw_site(3080)).low_without_reason == 0


@pytest.mark.parametrize("seed", [938, 3058])
def test_a_battery_without_a_sensor_is_found_although_noise_hides_the_margin(seed):
    result = run(draw_site(seed))
    assert result.low_without_reason == 0
    assert result.needless_discharge < 0.03 * result.house


@pytest.mark.parametrize("seed", [568, 3152])
def test_a_battery_that_supplies_the_whole_house_is_found_by_a_raise(seed):
    site = draw_site(seed)
    assert share_of_ideal(site, run(site)) > 0.7


def test_a_diverter_gets_time_to_answer_a_trial():
    site = draw_site(354)
    assert share_of_ideal(site, run(site)) > 0.8


def test_the_echo_of_a_battery_casts_no_doubt_on_the_sign():
    result = run(draw_site(3051))
    assert result.low_without_reason == 0
    assert result.needless_discharge < result.house / 10


@pytest.mark.parametrize(("seed", "least"), [(222, 0.88), (279, 0.78)])
def test_a_noisy_site_without_a_battery_is_not_tried_again_and_again(seed, least):
    site = draw_site(seed)
    assert share_of_ideal(site, run(site)) > least


@pytest.mark.parametrize("seed", [4171, 5055, 5060])
def test_a_noisy_meter_does_not_walk_production_down_beside_a_battery(seed):
    site = draw_site(seed)
    assert share_of_ideal(site, run(site)) > 0.95


def test_a_slow_meter_and_a_slow_battery_sensor_are_not_taken_for_stuck():
    site = draw_site(5183)
    assert share_of_ideal(site, run(site)) > 0.9
