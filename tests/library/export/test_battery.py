"""A battery that takes all it can, and one that is part of the inverter."""

from random import Random
from statistics import fmean

import pytest

from custom_components.inverter_modbus.library.export import LimiterStatus, Storage

from .site import BATTERY, Site, Unit


def noisy(site, noise):
    random = Random(1)
    site.sensor = lambda watts: round(watts + random.gauss(0, noise))


def test_a_charging_battery_excuses_no_lasting_excess_on_a_noisy_meter():
    site, exports = Site(Unit(step=20), export_limit=0, storage=Storage.BATTERY_WITH_SENSOR), []
    noisy(site, 150)
    for second in range(1500):
        house = 1000 if second < 600 else 700
        charge = min(site.production - house, 5000)
        site.load = house + charge
        site.meter.note(BATTERY, site.now, -charge)
        site.run(1)
        exports.append(site.export)
    assert fmean(exports[700:]) < 60
    assert charge > 4500


@pytest.mark.parametrize(("has_sensor", "noise", "interval"), [(False, 5, 10), (True, 50, 2)])
def test_a_battery_that_holds_the_grid_at_zero_breaks_no_limit(has_sensor, noise, interval):
    storage = Storage.BATTERY_WITH_SENSOR if has_sensor else Storage.WITHOUT_SENSOR
    site = Site(
        unit := Unit(sun=0), export_limit=0, interval=interval, storage=storage, storage_power=5000
    )
    noisy(site, noise)
    for second in range(2400):
        unit.sun = max(2 * (second - 900), 0)
        site.load = site.production - 2
        if has_sensor:
            site.meter.note(BATTERY, site.now, 500 - site.production)
        assert site.run(1) is not LimiterStatus.CANNOT_HOLD


class Hybrid(Unit):
    """Feeds the house from its sun and its own battery, and exports what that does not take."""

    load = 0

    @property
    def output(self):
        return min(self.limit, max(self.load, self.sun - 4000))


@pytest.mark.parametrize("sun", [0, 3000, 9000])
def test_a_hybrid_needs_no_battery_sensor(sun):
    site = Site(unit := Hybrid(10_000, sun=sun, step=10), lag=1, export_limit=0)
    noisy(site, 5)
    for load in (500, 2500, 800):
        site.load = unit.load = load
        site.run(90)
        assert site.holds()
