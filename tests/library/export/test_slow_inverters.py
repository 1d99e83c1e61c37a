"""Inverters of other integrations: old readings, late and lost commands, and odd outputs."""

from dataclasses import replace
from math import sin
from statistics import fmean

import pytest

from custom_components.inverter_modbus.library.export import (
    FALLBACKS,
    ExportLaw,
    InverterState,
    LawSettings,
    LimiterStatus,
    Report,
    Trouble,
)
from devtools.bench.export.conditions import Conditions
from devtools.bench.export.controllers import limiter
from devtools.bench.export.plant import play
from devtools.bench.export.sites import InverterModel, Site

SLOW = InverterModel(
    size=6000, step=6, ramp_up=1200, ramp_down=1200, is_external=True, reading_interval=10, delay=5
)


def run(*loads, **habits):
    site = Site(inverters=(replace(SLOW, **habits),), export_limit=0, tick=0.5)
    ticks = [load for seconds, load in loads for _ in range(2 * seconds)]
    return play(site, Conditions(ticks, {0.0: [0.9] * len(ticks)}), limiter)


def is_settled(record, seconds=40):
    return all(-80 <= watts <= 10 for watts in record.export[-2 * seconds :])


@pytest.mark.parametrize(("age", "delay"), [(5, 2), (30, 15), (10, 15), (300, 15)])
def test_a_load_is_met_after_the_delay_however_old_the_readings_are(age, delay):
    record = run((330, 500), (80, 2500), (80, 500), reading_interval=age, delay=delay)
    assert all(-80 <= watts <= 10 for watts in record.export[2 * 360 : 2 * 410])
    assert is_settled(record, 50)
    assert min(record.production) > 400
    assert not set(record.status) & {
        *FALLBACKS,
        LimiterStatus.CANNOT_HOLD,
        LimiterStatus.METER_SLOW,
    }


@pytest.mark.parametrize(
    ("age", "status"), [(10, LimiterStatus.LIMITING), (30, LimiterStatus.INVERTER_SLOW)]
)
def test_an_inverter_that_is_read_seldom_is_called_slow(age, status):
    assert run((150, 500), reading_interval=age).status[-1] is status


def test_lost_commands_are_sent_again():
    record = run(*[(120, load) for load in (500, 2500) * 4], lost_commands=0.3)
    ends = [record.export[2 * 120 * step - 1] for step in range(1, 9)]
    assert all(-80 <= watts <= 10 for watts in ends)
    assert min(record.production) > 400


@pytest.mark.parametrize("fraction", [0.25, 0.5, 0.75])
def test_an_output_that_is_a_fixed_fraction_of_the_limit_is_made_up_for(fraction):
    record = run((90, 500), (90, 800), (120, 1100), fraction=fraction)
    assert is_settled(record)
    assert fmean(max(watts, 0) for watts in record.export[60:]) < 10


def test_an_inverter_whose_power_sensor_is_dead_is_held_at_its_fall_back_share():
    law, settings = ExportLaw(0), LawSettings(export_limit=300)
    blind = InverterState(
        key="a", max_power=800, output=None, controllable=True, limit=800, ceiling=800
    )
    assert law.step(1, settings, Report(1, -500), [blind]).shares == {"a": 300}
    for now in range(2, 500):
        decision = law.step(now, settings, Report(now, now % 7 - 100), [replace(blind, limit=300)])
        assert not decision.shares
    assert decision.repairs == {Trouble.INVERTER_SILENT: ("a",)}


def test_a_fixed_fraction_is_learned_from_a_load_that_only_wanders():
    loads = [(2, 625 + 25 * sin(step / 15)) for step in range(240)]
    record = run(*loads, size=1600, step=1, fraction=0.5, delay=8)
    assert fmean(record.export[-200:]) == pytest.approx(-10, abs=25)


def test_a_command_that_leaves_the_output_where_it_is_read_is_not_taken_for_lost():
    pulse = [(122, 500), (3, 2500)]
    soon, late = (run(*pulse, (seconds, 500), reading_interval=30, step=60) for seconds in (9, 150))
    assert late.writes == soon.writes
