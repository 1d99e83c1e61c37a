"""Real meters, inverters and batteries, on the benchmark's model of a site."""

from dataclasses import replace
from statistics import fmean

import pytest

from custom_components.inverter_modbus.library.export import (
    FALLBACKS,
    LimiterStatus,
    Storage,
    Trouble,
)
from devtools.bench.export.conditions import Conditions
from devtools.bench.export.controllers import limiter
from devtools.bench.export.measures import low_without_reason
from devtools.bench.export.plant import play
from devtools.bench.export.sites import BatteryModel, Fault, InverterModel, MeterModel, Site

INVERTER = InverterModel(size=20_000, step=20, ramp_up=2000, ramp_down=2000)
BATTERY = BatteryModel(power=5000, capacity=10_000, sensor_interval=2)


class Run:
    """Plays (seconds, load) pairs in a sun of 16 kW, and checks that it is never silently low."""

    def __init__(self, *loads, export_limit=4000, inverter=(), meter=(), battery=None, **fault):
        model = replace(INVERTER, **dict(inverter))
        self.site = site = Site(
            inverters=(model,),
            export_limit=export_limit,
            meter=MeterModel(**dict(meter)),
            battery=battery,
            **fault,
        )
        ticks = [load for seconds, load in loads for _ in range(round(seconds / site.tick))]
        self.limits = []
        self.record = play(site, Conditions(ticks, {0.0: [0.8] * len(ticks)}), self._watched)
        self.statuses = set(self.record.status)
        assert fault or low_without_reason(site, self.record) == 0
        assert LimiterStatus.METER_REVERSED not in self.statuses

    def _watched(self, plant):
        for pause in limiter(plant, replace(self.site.settings, margin=50)):
            self.limits.append(plant.inverters[0].limit)
            yield pause

    def last(self, seconds, flow="production"):
        return getattr(self.record, flow)[-round(seconds / self.site.tick) :]

    def is_steady(self, seconds=60, within=150):
        """Tell whether export has been just under the limit for the last seconds."""
        limit, exports = self.site.export_limit, self.last(seconds, "export")
        return limit - within <= min(exports) <= max(exports) <= limit


@pytest.mark.parametrize("habit", ["tracking_error", "reading_error"])
@pytest.mark.parametrize("error", [-0.01, -0.03, 0.02])
def test_an_output_that_misses_its_limit_follows_the_load(habit, error):
    run = Run((60, 1000), (120, 9000), inverter={habit: error})
    assert run.is_steady()
    assert set(run.last(60, "status")) == {LimiterStatus.LIMITING}


def test_an_inverter_in_standby_is_named_and_raised_again():
    habits = {"standby_below": 0.1, "restart_delay": 10}
    run = Run((180, 1500), (120, 6000), export_limit=0, inverter=habits)
    assert LimiterStatus.WAITING_FOR_INVERTER in run.statuses
    assert run.is_steady()


def test_a_least_limit_spares_an_inverter_five_minutes_of_standstill():
    loads, habit = ((30, 1000), (30, -500), (200, 6000)), {"restart_delay": 300}
    stopped = Run(*loads, export_limit=0, inverter=habit)
    assert set(stopped.last(120, "status")) == {LimiterStatus.WAITING_FOR_INVERTER}
    assert Run(*loads, export_limit=0, inverter=habit | {"least_limit": 200}).is_steady()


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("noise", [0, 5])
def test_sensors_that_report_changes_only_never_count_as_stale(split, noise):
    meter = {"split": split, "least_change": 1, "noise": noise}
    run = Run((200, 1000), (100, 18_000), (400, 3000), meter=meter)
    assert not run.statuses & set(FALLBACKS)
    assert run.is_steady(300, within=250)


@pytest.mark.parametrize(
    "meter",
    [
        {"interval": 31},
        {"interval": 60},
        {"interval": 60, "averages": True},
        {"interval": 60, "lag": 30, "averages": True},
        {"lag": 30},
    ],
    ids=str,
)
def test_a_slow_meter_is_followed_steadily_and_called_slow(meter):
    run = Run((400, 1000), (400, 6000), (500, 2000), meter=meter)
    assert run.is_steady(120)
    assert run.record.status[-1] is LimiterStatus.METER_SLOW
    assert not run.statuses & {*FALLBACKS, LimiterStatus.CANNOT_HOLD}
    assert min(run.limits) > 4000


def test_power_that_is_refreshed_every_ten_seconds_is_followed_steadily_and_called_slow():
    loads = [(47, load) for load in (1000, 6000, 2000, 9000) * 3]
    run = Run(*loads, (120, 3000), inverter={"reading_interval": 10})
    assert run.is_steady()
    assert run.record.status[-1] is LimiterStatus.INVERTER_SLOW
    assert min(run.limits) > 2000


def test_a_meter_that_blinks_costs_nothing():
    run = Run((900, 1000), export_limit=0, meter={"blinks": True, "noise": 2})
    assert run.is_steady(850)
    assert run.statuses == {LimiterStatus.LIMITING}


def test_a_ramp_of_a_minute_is_waited_for():
    run = Run((180, 1000), inverter={"ramp_down": 20_000 / 60})
    assert min(run.limits) > 4500
    assert LimiterStatus.CANNOT_HOLD not in run.statuses
    assert run.is_steady()


@pytest.mark.parametrize("noise", [50, 150, 300])
def test_noise_is_averaged_rather_than_followed(noise):
    run = Run((900, 1000), meter={"noise": noise})
    assert run.record.writes <= 40
    assert fmean(run.last(600)) == pytest.approx(4950, abs=50)
    assert run.statuses == {LimiterStatus.LIMITING}


def test_a_load_drop_right_after_a_cut_is_met_as_fast_as_any():
    fast = {"ramp_up": 20_000, "ramp_down": 20_000}
    run = Run((41, 6000), (30, 10_000), (2, 6000), (3.5, 1000), inverter=fast)
    assert run.record.export[-1] <= 4000


def test_a_pulsing_load_is_followed_most_of_the_way_and_then_wholly():
    pulses = [(10, load) for load in (1000, 3000) * 6]
    assert Run(*pulses).record.production[-1] == pytest.approx(6550, abs=60)
    assert Run(*pulses, (30, 3000)).is_steady(10)


@pytest.mark.parametrize("export_limit", [0, 300, 4000])
@pytest.mark.parametrize("charged", [0.5, 1])
def test_the_sun_serves_the_house_then_the_battery_then_the_grid(export_limit, charged):
    battery = replace(BATTERY, charged=charged)
    run = Run((200, 1000), (200, 4000), (500, 2000), export_limit=export_limit, battery=battery)
    wanted = 2000 + export_limit + (5000 if charged < 1 else 0)
    assert fmean(run.last(200)) == pytest.approx(wanted, abs=100)
    assert fmean(max(watts, 0) for watts in run.last(700, "discharge")) < 0.03 * 2000
    assert fmean(run.last(200, "export")) <= export_limit + 20


def test_a_battery_takes_more_as_soon_as_the_load_leaves_room_for_it():
    run = Run((60, -5000), (150, 1000), export_limit=0, battery=replace(BATTERY, charged=0.5))
    assert fmean(run.last(30)) == pytest.approx(6000, abs=150)


def test_a_negative_limit_does_not_drain_the_battery_into_the_house():
    run = Run((300, 3000), export_limit=-500, battery=BATTERY)
    assert fmean(run.last(100)) == pytest.approx(2450, abs=100)
    assert run.record.status[-1] is LimiterStatus.CANNOT_HOLD


@pytest.mark.parametrize("charged", [0.5, 1])
@pytest.mark.parametrize("meter", [{}, {"interval": 10}], ids=str)
def test_a_battery_without_a_sensor_is_served(charged, meter):
    battery = replace(BATTERY, charged=charged, sensor_interval=None)
    run = Run((120, 1000), (900, 4000), export_limit=0, battery=battery, meter=meter)
    assert LimiterStatus.BATTERY_SUSPECTED not in run.statuses
    assert fmean(run.last(200)) == pytest.approx(4000 + (5000 if charged < 1 else 0), abs=300)


def test_a_site_without_a_battery_is_never_made_to_export_in_search_of_one():
    drift = [(5, 1500 - 10 * step) for step in range(100)]
    run = Run((30, 1500), *drift, (90, 510), export_limit=0)
    assert max(run.last(590, "export")) <= 20
    assert run.record.status[-1] is LimiterStatus.LIMITING


def test_a_report_that_is_held_up_causes_no_second_cut():
    loads = [(31, load) for load in (9000, 1000) * 12]
    fast = {"ramp_up": 20_000, "ramp_down": 20_000}
    assert min(Run(*loads, inverter=fast, meter={"jitter": 0.9}).limits) > 4500


@pytest.mark.parametrize("charged", [0.5, 1])
def test_a_meter_that_a_battery_keeps_silent_is_as_good_as_one_that_repeats(charged):
    battery = replace(BATTERY, charged=charged)
    runs = [
        Run((900, 500), export_limit=0, battery=battery, meter={"least_change": change, "noise": 1})
        for change in (0, 10)
    ]
    assert not runs[1].statuses & set(FALLBACKS)
    assert fmean(runs[1].last(700)) == pytest.approx(fmean(runs[0].last(700)), rel=0.02)


def test_a_battery_sensor_that_freezes_is_named_and_the_limit_holds():
    battery = BatteryModel(power=0, capacity=0, sensor_interval=2)
    run = Run((600, 3000), export_limit=-500, battery=battery, fault=Fault.BATTERY_FROZEN)
    assert set(run.last(480, "status")) == {LimiterStatus.BATTERY_UNAVAILABLE}
    assert run.is_steady(480)
    assert list(run.record.repairs) == [Trouble.BATTERY_UNAVAILABLE]


@pytest.mark.parametrize("sensor_interval", [2, None])
def test_a_dead_meter_beside_a_battery_lets_through_no_more_than_is_accounted_for(sensor_interval):
    battery = replace(BATTERY, power=2000, sensor_interval=sensor_interval)
    run = Run((900, 500), export_limit=0, battery=battery, fault=Fault.ZERO, fault_from=100)
    assert max(run.last(800, "export")) <= (3000 if sensor_interval else 2000) + 300
    assert max(run.last(400, "production")) == 0
    assert Trouble.METER_STUCK in run.record.repairs


@pytest.mark.parametrize("export_limit", [0, 300])
def test_a_battery_that_the_owner_has_not_declared_is_asked_about(export_limit):
    battery = replace(BATTERY, charged=0.5, sensor_interval=None)
    loads = (60, 1000), (60, 3000), (600, 1000)
    site = Site(inverters=(INVERTER,), export_limit=export_limit, battery=battery)
    ticks = [load for seconds, load in loads for _ in range(seconds * 4)]
    settings = replace(site.settings, storage=Storage.NONE)
    light = {0.0: [0.15 + tick / 40_000 for tick in range(len(ticks))]}
    record = play(site, Conditions(ticks, light), lambda plant: limiter(plant, settings))
    assert record.repairs.keys() & {Trouble.BATTERY_SUSPECTED, Trouble.METER_STUCK}


def test_an_old_reading_beside_a_passing_cloud_does_not_cut_a_stored_limit():
    model = replace(INVERTER, size=10_000, stored=True, reading_interval=10)
    site = Site(inverters=(model,), export_limit=6000)
    cloud = [0.9 - 0.7 * min(tick, 400 - tick, 20) / 20 for tick in range(400)]
    light = [0.9] * 400 + (cloud + [0.9] * 417) * 3
    record = play(site, Conditions([500] * len(light), {0.0: light}), limiter)
    assert sum(record.production[400:]) > 0.97 * sum(record.allowed[400:])
