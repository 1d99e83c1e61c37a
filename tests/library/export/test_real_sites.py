"""Outages, mornings and wrong answers on sites with a battery, or an inverter that needs waking."""

from dataclasses import replace
from random import Random
from statistics import fmean

import pytest

from custom_components.inverter_modbus.library.export import (
    FALLBACKS,
    LimiterStatus,
    Storage,
    Trouble,
)

from .site import BATTERY, Site, Unit

DECLARED = [Storage.BATTERY_WITH_SENSOR, Storage.WITHOUT_SENSOR]


class Sleepy(Unit):
    """Goes to standby under a limit below a tenth of its size."""

    @property
    def output(self):
        return super().output if self.limit >= self.size / 10 else 0


class Home(Site):
    """A house under a limit of zero, whose battery steers the flow to zero within seconds."""

    def __init__(self, unit, storage=Storage.NONE, house=600, **options):
        super().__init__(
            unit, export_limit=0, lag=1, storage=storage, storage_power=3000, **options
        )
        self.house = self.load = house
        self.charge, self.random = 0, Random(1)
        self.most_charge = self.most_discharge = 0 if storage is Storage.NONE else 3000
        self.battery_sign = self.battery_interval = 1
        self.sensor = self.jitter

    def jitter(self, watts):
        return round(watts) + self.random.randint(-4, 4)

    def run(self, seconds):
        for _ in range(seconds):
            charge = self.charge + 0.4 * self.export
            self.charge = min(max(charge, -self.most_discharge), self.most_charge)
            self.load = self.house + self.charge
            has_sensor = self.settings.storage is Storage.BATTERY_WITH_SENSOR
            if has_sensor and self.now % self.battery_interval == 0:
                self.meter.note(BATTERY, self.now, self.jitter(-self.battery_sign * self.charge))
            super().run(1)
        return self.decision.status

    def lose_the_meter_for_a_while(self):
        self.reporting = False
        assert self.run(90) in FALLBACKS
        self.reporting = True


@pytest.mark.parametrize("storage", DECLARED)
def test_production_returns_with_the_meter_although_a_battery_leaves_it_no_room_to_show(storage):
    home = Home(Unit(8000, step=10), storage)
    home.run(120)
    home.lose_the_meter_for_a_while()
    assert home.run(300) not in FALLBACKS
    assert home.production > 3300


def test_an_inverter_that_a_fall_back_has_sent_to_standby_returns_with_the_meter():
    home = Home(Sleepy(8000, step=10), house=3000)
    home.run(60)
    home.lose_the_meter_for_a_while()
    assert (home.run(120), home.holds()) == (LimiterStatus.LIMITING, True)


def test_a_production_limit_that_keeps_a_meter_from_showing_export_is_no_fault_of_the_meter():
    home = Home(unit := Unit(8000, sun=0, step=10), house=3000, production_limit=2000)
    home.run(60)
    home.lose_the_meter_for_a_while()
    unit.sun = 7000
    assert (home.run(120), home.production) == (LimiterStatus.LIMITING, 2000)


@pytest.mark.parametrize("storage", DECLARED)
def test_an_inverter_that_needs_more_than_the_house_to_start_wakes_for_the_battery(storage):
    home = Home(unit := Sleepy(8000, sun=0, step=10), storage, house=400)
    home.run(120)
    unit.sun = 7000
    home.run(300)
    assert home.production > 3100


@pytest.mark.parametrize("number", [0, 15, -10])
def test_the_jitter_of_a_battery_sensor_does_not_vouch_for_a_dead_meter(number):
    home = Home(Unit(8000, sun=3000, step=10), Storage.BATTERY_WITH_SENSOR)
    home.sensor = round
    home.run(200)
    home.sensor, home.most_charge = lambda watts: number, 0
    home.run(400)
    assert Trouble.METER_STUCK in home.repairs
    assert max(home.exports(600)) < 100


def test_a_battery_sensor_with_the_wrong_sign_is_not_followed_for_long():
    home = Home(Unit(8000, step=10), Storage.BATTERY_WITH_SENSOR)
    home.battery_sign = -1
    home.run(120)
    assert fmean(home.exports(600)) < 200
    assert home.repairs == {Trouble.BATTERY_UNAVAILABLE}


def test_a_slow_battery_sensor_is_not_taken_for_one_with_the_wrong_sign():
    home = Home(Unit(8000, step=10), Storage.BATTERY_WITH_SENSOR)
    home.most_charge, home.battery_interval = 0, 30
    home.run(125)
    home.house = 2600
    home.run(60)
    home.house = 600
    assert LimiterStatus.BATTERY_UNAVAILABLE not in home.statuses(120)


def test_the_small_rest_of_a_step_that_the_battery_cannot_take_is_cut():
    for most_charge in range(2000, 3200, 150):
        home = Home(Unit(8000, sun=0, step=10), Storage.WITHOUT_SENSOR)
        home.most_charge = most_charge
        home.run(10)
        home.units[0].sun = 8000
        home.run(150)
        assert fmean(home.exports(120)) < 50


@pytest.mark.parametrize("shows", ["either flow as import", "the load of the house"])
def test_a_sensor_that_never_shows_export_is_found_out_after_a_night_too(shows):
    home = Home(unit := Unit(8000, sun=0, step=10))
    home.sensor = lambda watts: abs(home.jitter(watts if "flow" in shows else home.house))
    home.run(60)
    for second in range(900):
        unit.sun, home.house = 8 * second, 2600 if second % 300 < 100 else 600
        home.run(1)
    assert fmean(home.exports(600)) < 100
    assert home.repairs & {Trouble.METER_REVERSED, Trouble.METER_STUCK}


def test_an_inverter_that_falls_silent_at_a_low_share_is_named():
    site = Site(unit := Unit(8000, step=10), load=500, export_limit=0)
    site.run(60)
    state = unit.source
    unit.source = lambda key, now: replace(state(key, now), controllable=False)
    assert LimiterStatus.INVERTER_SILENT not in site.statuses(60)
    site.load = 5000
    assert site.run(480) is LimiterStatus.INVERTER_SILENT
    assert site.decision.repairs == {Trouble.INVERTER_SILENT: ("0",)}


def test_a_production_limit_does_not_wait_out_a_long_meter_time_out():
    site = Site(Unit(), production_limit=1000, meter_timeout=600)
    site.reporting = False
    site.run(40)
    assert site.production <= 1000


def test_a_battery_at_its_most_is_no_longer_called_raised_for():
    home = Home(Unit(8000, step=10), Storage.BATTERY_WITH_SENSOR)
    home.run(240)
    assert (home.statuses(300), home.charge) == (
        {LimiterStatus.LIMITING},
        pytest.approx(3000, 0.02),
    )


def test_a_battery_at_its_most_gets_no_time_to_take_up_the_end_of_a_load():
    home = Home(Unit(8000, step=10), Storage.BATTERY_WITH_SENSOR, house=2600)
    home.run(240)
    home.house = 600
    assert home.exports(3)[-1] < 200


def test_a_pulsing_load_is_not_followed_while_the_battery_sensor_is_away():
    site = Site(Unit(step=10), export_limit=0, lag=2, storage=Storage.BATTERY_WITH_SENSOR)
    site.run(60)
    for site.load in (3000, 1000) * 5:
        assert max(site.exports(15)) <= 0


def test_production_is_not_said_to_rise_for_a_battery_that_is_far_from_taking_the_excess():
    home = Home(Unit(20_000, step=10), Storage.BATTERY_WITH_SENSOR, house=9000)
    while home.run(1) is not LimiterStatus.RAISING_FOR_BATTERY or home.now < 60:
        assert home.now < 90
    home.house = 600
    assert (home.run(2), home.decision.shares != {}) == (LimiterStatus.LIMITING, True)
