"""Sound meters and batteries with everyday habits, under an export limit of 0."""

from collections import deque
from itertools import groupby
from math import sin
from random import Random

import pytest

from custom_components.inverter_modbus.library.export import (
    FALLBACKS,
    LimiterStatus,
    Storage,
    Trouble,
)

from .site import BATTERY, Site, Unit

SENSOR, NO_SENSOR = Storage.BATTERY_WITH_SENSOR, Storage.WITHOUT_SENSOR


def with_fridge(now):
    return 500 + 100 * (now % 900 > 500) + 20 * sin(now / 70)


class Home(Site):
    """8 kW in a sun of 6 kW. Its battery steers the import to `aim`, `dead_time` seconds late."""

    def __init__(self, storage=Storage.NONE, *, stored=False, aim=0, dead_time=1):
        self.unit = Unit(8000, sun=6000, step=8, stored=stored)
        declared = 3000 if storage is NO_SENSOR else 0
        super().__init__(
            self.unit, export_limit=0, margin=20, storage=storage, storage_power=declared
        )
        self.house, self.sun = with_fridge, lambda now: 6000
        self.charges = self.discharges = 0 if storage is Storage.NONE else 3000
        self.aim, self.battery, self.needs = aim, 0.0, deque([0] * dead_time, maxlen=dead_time)
        #: The meter's digit, the flow that it shows as 0, and the least change that it reports.
        self.digit, self.deadband, self.least_change = 1, 0, 0
        self.sensor, self.shown, self.random = self._show, None, Random(1)
        self.told, self.seen, self.exported = set(), [], []

    def _show(self, watts):
        watts = round((watts + self.random.gauss(0, 3)) / self.digit) * self.digit
        watts = 0 if abs(watts) < self.deadband else watts
        if self.shown is not None and abs(watts - self.shown) < self.least_change:
            return None
        self.shown = watts
        return watts

    def live(self, seconds):
        """Return the mean production."""
        made, self.seen, self.exported = 0, [], []
        for _ in range(seconds):
            house, self.unit.sun = self.house(self.now), self.sun(self.now)
            self.battery += 0.6 * (self.needs[0] - self.aim - self.battery)
            self.battery = min(max(self.battery, -self.charges), self.discharges)
            self.load = house - self.battery
            if self.settings.storage is SENSOR and self.now % 2 == 0:
                jitter = self.random.gauss(0, 2) if abs(self.battery) > 5 else 0
                self.meter.note(BATTERY, self.now, round(self.battery + jitter))
            self.seen.append(self.run(1))
            self.needs.append(house - self.production)
            self.exported.append(self.export)
            self.told |= self.repairs
            made += self.production
        return made / seconds

    def lose_the_meter(self, seconds):
        self.reporting = False
        self.live(seconds)
        self.reporting = True

    def longest_excess(self, watts):
        runs = groupby(export > watts for export in self.exported)
        return max((len(list(run)) for is_over, run in runs if is_over), default=0)


def clearing_from(start):
    return lambda now: min(max(now - start, 0) * 4, 6000)


@pytest.mark.parametrize("least_change", [20, 50])
def test_the_changes_that_a_sensor_reports_are_not_taken_for_its_noise(least_change):
    home = Home(SENSOR)
    home.house, home.least_change = lambda now: 500, least_change
    home.live(300)
    home.live(1500)
    assert sum(export > 50 for export in home.exported) < 300


@pytest.mark.parametrize("storage", [SENSOR, NO_SENSOR])
@pytest.mark.parametrize("aim", [-40, -60])
def test_a_battery_that_aims_at_a_little_export_does_not_displace_the_sun(storage, aim):
    home = Home(storage, aim=aim)
    home.live(600)
    assert home.live(900) > 2500


def test_a_battery_that_aims_at_a_little_export_does_not_make_the_meter_seem_reversed():
    home = Home(SENSOR, aim=-100)
    home.live(1200)
    assert Trouble.METER_REVERSED not in home.told


@pytest.mark.parametrize("storage", [SENSOR, NO_SENSOR])
def test_a_meter_that_a_battery_holds_in_its_deadband_at_night_is_not_stuck(storage):
    home = Home(storage)
    home.deadband, home.sun = 30, lambda now: 0
    home.house = lambda now: 5000 if now < 950 else with_fridge(now)
    home.live(1500)
    assert not set(home.seen) & set(FALLBACKS)


def test_a_coarse_meter_beside_a_battery_without_a_sensor_is_not_stuck_at_sunrise():
    home = Home(NO_SENSOR)
    home.digit, home.house, home.sun = 100, lambda now: 500, clearing_from(600)
    home.live(1200)
    assert Trouble.METER_STUCK not in home.told


def test_a_sun_that_rises_steadily_is_not_an_inverter_that_fails_to_come_back():
    home = Home(SENSOR)
    home.sun = clearing_from(1200)
    home.live(2400)
    assert Trouble.WAITING_FOR_INVERTER not in home.told


def test_an_excess_is_cut_while_the_sun_still_rises():
    home = Home(SENSOR)
    home.sun = clearing_from(1200)
    home.live(2400)
    assert home.longest_excess(100) < 45


def test_a_stored_limit_climbs_to_what_the_battery_takes_in_steps_that_grow():
    home = Home(SENSOR, stored=True)
    home.charges = 0
    home.live(900)
    home.charges = 3000
    home.live(3600)
    assert home.live(600) > 2500


def test_a_stored_limit_does_not_stay_at_zero_after_the_meter_was_away_before_sunrise():
    home = Home(SENSOR, stored=True)
    home.sun = clearing_from(1200)
    home.live(600)
    home.lose_the_meter(80)
    home.live(1100)
    assert home.live(300) > 300 or LimiterStatus.WATCHING not in home.seen


@pytest.mark.parametrize(("habit", "watts"), [("digit", 100), ("deadband", 30)])
def test_a_meter_that_shows_the_margin_as_zero_does_not_make_the_limit_flicker(habit, watts):
    home = Home()
    setattr(home, habit, watts)
    home.live(600)
    before = home.writes
    home.live(1800)
    assert home.writes - before < 100


def test_a_coarse_meter_is_soon_trusted_again_under_a_stored_limit():
    home = Home(stored=True)
    home.digit = 100
    for _ in range(2):
        home.live(600)
        home.lose_the_meter(80)
    home.live(600)
    home.live(300)
    assert not set(home.seen) & set(FALLBACKS)


def test_a_battery_that_answers_after_ten_seconds_is_charged_or_the_status_says_why_not():
    home = Home(SENSOR, dead_time=10)
    home.live(900)
    assert home.live(900) > 2800 or LimiterStatus.LIMITING not in home.seen
