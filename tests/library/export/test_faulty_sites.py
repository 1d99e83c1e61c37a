"""Sites on which a faulty sensor once went unnoticed, or a sound one was blamed."""

import pytest

from custom_components.inverter_modbus.library.export import FALLBACKS, LimiterStatus, Storage
from custom_components.inverter_modbus.library.export.battery_sensor import REFUTED_FOR
from devtools.bench.export.conditions import conditions_of
from devtools.bench.export.controllers import limiter
from devtools.bench.export.faults import play_faulty
from devtools.bench.export.plant import play
from devtools.bench.export.sites import draw_faulty_site, draw_site

from .site import Site, Unit
from .test_real_sites import Sleepy

FAULTY = {
    "a noisy meter hangs, and has never repeated a number before": 4221,
    "0 W hides an export so small that the meter follows every cut": 24,
    "0 W hides export under a high limit, beside a battery": 4200,
    "0 W hides export beside a full diverter that has no sensor": 8262,
    "a pulsing load keeps stirring a sensor that hides export": 102,
    "a meter is silent during export, in short spells": 4208,
    "a battery overshoots beside a meter with the wrong sign": 4222,
}
SOUND = {
    "a battery with a slow sensor takes up a probe": 4011,
    "a probe is over before a slow meter has reported": 4004,
}


@pytest.mark.parametrize("case", FAULTY)
def test_the_owner_is_told_in_time_and_the_limit_then_holds(case):
    verdict = play_faulty(draw_faulty_site(FAULTY[case]))
    assert verdict.has_misled
    assert verdict.is_handled


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_meter_is_not_taken_for_stuck(case):
    site = draw_site(SOUND[case])
    assert not set(play(site, conditions_of(site), limiter).status) & set(FALLBACKS)


def test_a_battery_sensor_is_believed_again_once_only_a_discharge_explains_it():
    site = draw_site(4135)
    statuses = play(site, conditions_of(site), limiter).status
    assert statuses.count(LimiterStatus.BATTERY_UNAVAILABLE) * site.tick < REFUTED_FOR / 2


def test_a_probe_does_not_run_away_while_a_second_inverter_stays_in_standby():
    units = Sleepy(8000, step=10), Sleepy(8000, sun=0, step=10)
    site = Site(*units, export_limit=0, load=3000, storage=Storage.WITHOUT_SENSOR)
    site.run(60)
    site.reporting = False
    site.run(90)
    site.reporting, site.sensor = True, lambda watts: 3000 + site.now % 2
    assert -3000 < max(site.exports(60)) <= 0


@pytest.mark.parametrize("load", [10_000, 10_150, 10_300])
def test_a_stored_limit_rises_far_enough_for_a_returning_meter_to_show_export(load):
    site = Site(Unit(40_000, step=40, stored=True), export_limit=-100, load=load, lag=1)
    site.run(60)
    site.set(export_limit=5000, fallback=load - 400)
    site.reporting = False
    site.run(300)
    site.reporting = True
    assert site.run(600) not in FALLBACKS
    assert site.export > 4000
