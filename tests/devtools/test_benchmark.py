"""The simulated house and the benchmark's measurements, with short runs of the benchmark."""

from dataclasses import replace
from functools import partial
from xml.etree import ElementTree as ET

import pytest

from custom_components.inverter_modbus.library.export import LawSettings, LimiterStatus, Trouble
from devtools.bench.export import faults, mechanisms, population, report, scenarios, slow
from devtools.bench.export.conditions import Conditions, conditions_of
from devtools.bench.export.controllers import limiter, patient_loop, rival
from devtools.bench.export.measures import low_without_reason, outcome, seconds_over, swing
from devtools.bench.export.plant import Record, play, play_ideal, play_reference
from devtools.bench.export.report import REPORTING_SEED
from devtools.bench.export.sites import (
    CL36,
    TL,
    BatteryModel,
    Fault,
    MeterModel,
    Site,
    draw_site,
    draw_slow_site,
    released_plant,
)
from simulator.house import DAY, HOUR, SUNRISE, House, Household, Meter, Sky

VERDICTS = ("met", "**missed**")
SITE = Site(inverters=(replace(CL36, size=10_000),), export_limit=0, tick=1, calm=0)


def test_a_seed_fixes_the_day():
    times = range(0, round(DAY), 60)

    def day(seed):
        household, sky = Household(seed), Sky(seed)
        return [(household.load(time), sky.sun(time)) for time in times]

    assert day(1) == day(1) != day(2)
    assert all(300 < load < 10_000 and 0 <= sun <= 1 for load, sun in day(1))
    assert Sky().sun(SUNRISE - 1) == 0


def test_the_meter_reports_late_and_counts_import_positive():
    house = House(lambda: 1000, meter=Meter(interval=2, lag=3, noise=0))
    reports = {}
    for second in range(8):
        house.load = 500 * second
        if (grid := house.advance(second)) is not None:
            reports[second] = grid
    assert reports == {3: -1000, 5: 0, 7: 1000}


def test_the_population_is_seeded_and_has_every_kind_of_site():
    sites = [draw_site(REPORTING_SEED + n) for n in range(report.SITES)]
    assert sites[0] == draw_site(REPORTING_SEED) != sites[1]
    meters, models = [s.meter for s in sites], [model for s in sites for model in s.inverters]
    batteries = [s.battery for s in sites if s.battery]
    assert {len(s.inverters) for s in sites} >= {1, 31}
    assert {m.interval for m in meters} >= {1, 60}
    assert {m.lag for m in meters} >= {0, 30}
    for group, features in (
        (meters, ("averages", "least_change", "split", "blinks")),
        (models, ("stored", "tracking_error", "reading_interval", "standby_below", "least_limit")),
        (batteries, ("discharges", "sensor_interval")),
        (sites, ("foreign", "export_limit")),
    ):
        for feature in features:
            assert {bool(getattr(member, feature)) for member in group} == {False, True}


def test_the_energies_on_a_run_worked_by_hand():
    site = replace(SITE, battery=BatteryModel(power=1, capacity=1))
    loads = [3000] * (120 + 3600) + [1000] * 3600
    production = [2500] * (120 + 3636) + [1000] * 3564
    export = [0] * (120 + 3600) + [1500] * 36 + [0] * 3564
    discharge = [500] * (120 + 3600) + [0] * 3600
    record = Record(
        production, export, production, discharge, [LimiterStatus.LIMITING] * len(loads)
    )
    result = outcome(site, Conditions(loads, {0.0: [0.28] * len(loads)}), record)
    assert (result.useful, result.excess, result.house) == pytest.approx((3.5, 0.015, 4))
    assert result.needless_discharge == pytest.approx(0.3)
    assert seconds_over(site, record, 120 + 3600) == 36


@pytest.mark.parametrize(
    ("gap", "seconds", "status", "silent"),
    [
        (501, 100, LimiterStatus.LIMITING, 37),
        (501, 100, LimiterStatus.WATCHING, 37),
        (501, 63, LimiterStatus.LIMITING, 0),
        (500, 100, LimiterStatus.LIMITING, 0),
        (501, 100, LimiterStatus.SAVING_WRITES, 0),
    ],
)
def test_what_counts_as_silently_low(gap, seconds, status, silent):
    record = Record([1000] * seconds, [], [1000 + gap] * seconds, [], [status] * seconds)
    assert low_without_reason(SITE, record) == silent


@pytest.mark.parametrize(
    ("production", "width"),
    [([0, 600, 0, 700], 700), ([0, 600, 1200, 1800], 0), ([0, 600, 0], 0), ([0, 400] * 9, 0)],
)
def test_what_counts_as_a_swing(production, width):
    assert swing(production, 500) == width


def test_the_ideal_is_held_up_by_the_ramps_alone():
    site = replace(SITE, inverters=(replace(CL36, ramp_up=1000, ramp_down=2000),))
    loads = [4000, 4000, 1000, 1000, 3500, 3500, 3500]
    record = play_ideal(site, Conditions(loads, {0.0: [4000 / 36_000] * 7}))
    assert record.production == pytest.approx([4000, 4000, 2000, 1000, 2000, 3000, 3500])


def swing_after_steps(controller, inverters=(CL36, TL), **meter):
    site = Site(inverters=inverters, export_limit=10_000, meter=MeterModel(**meter), calm=240)
    loads = [load for load in (1000, 9000, 1000) for _ in range(1200)]
    conditions = Conditions(loads, {0.0: [0.9] * len(loads)})
    late = play(site, conditions, controller).production[-480:]
    return max(late) - min(late)


def test_a_slow_meter_makes_the_rival_oscillate_but_not_the_limiter():
    assert swing_after_steps(rival, lag=10, interval=15) > 2000
    assert swing_after_steps(rival, lag=0, interval=1) <= 150
    assert swing_after_steps(limiter, lag=10, interval=15) <= 40


def test_power_readings_that_trail_the_meter_cause_no_oscillation():
    inverters = tuple(replace(model, reading_interval=3) for model in (CL36, TL))
    assert swing_after_steps(limiter, inverters) == 0


def verdicts(capsys):
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()]
    return {row[0].rsplit(":", 1)[0]: row[-1] == "met" for row in rows if row[-1] in VERDICTS}


@pytest.fixture
def easy_sites(monkeypatch):
    """Short runs of a site with a good meter, every second one with a battery."""

    def draw(seed):
        battery = BatteryModel(power=9000, capacity=9e4, charged=0.5, sensor_interval=1)
        site = replace(released_plant(seed, 20_000), start=12 * HOUR, busy=300, calm=60, tick=0.5)
        return replace(site, battery=battery, meter=MeterModel(lag=5)) if seed % 2 else site

    monkeypatch.setattr(report, "draw_site", draw)


@pytest.mark.usefixtures("easy_sites")
def test_each_target_of_the_population_is_judged(capsys):
    code = report.main(["--parts", "population", "--sites", "2"])
    found = verdicts(capsys)
    assert len(found) == 6
    assert found["Sites that are silently low"]
    assert found["Yield lost, mean of all sites (%)"]
    assert code == (not all(found.values()))


@pytest.mark.usefixtures("easy_sites")
def test_a_worse_controller_fails_the_benchmark(monkeypatch, capsys):
    timid = LawSettings(export_limit=20_000, margin=6000)
    monkeypatch.setattr(population, "limiter", partial(limiter, settings=timid))
    assert report.main(["--parts", "population", "--sites", "1"]) == 1
    found = verdicts(capsys)
    assert not found["Sites that are silently low"]
    assert not found["Yield lost, mean of all sites (%)"]


def test_the_reference_follows_each_report_with_the_margin():
    site = replace(SITE, inverters=(replace(CL36, ramp_down=36_000),), meter=MeterModel(interval=2))
    loads = [4000] * 3 + [1000] * 5
    record = play_reference(site, Conditions(loads, {0.0: [4000 / 36_000] * 8}))
    assert record.production == pytest.approx([4000] * 2 + [3950] * 4 + [950] * 2)


@pytest.mark.parametrize(
    ("told_at", "over", "is_handled"),
    [(650, 0, True), (650, 17, True), (650, 18, False), (701, 0, False), (None, 0, False)],
)
def test_what_counts_as_a_fault_that_was_handled(told_at, over, is_handled):
    repairs = {Trouble.CANNOT_HOLD: 0} | ({Trouble.METER_STUCK: told_at} if told_at else {})
    export = [0] * (1000 - over) + [1] * over
    record = Record([500] * 1000, export, repairs=repairs, misled_at=100)
    assert faults.judge(SITE, record).is_handled is is_handled


def test_every_fault_misleads_and_is_reported(capsys):
    site = replace(SITE, inverters=(CL36,), busy=500)
    idle = BatteryModel(power=0, capacity=0, sensor_interval=2)
    frozen = replace(site, fault=Fault.BATTERY_FROZEN, battery=idle, export_limit=-500)
    sites = [
        frozen
        if fault is frozen.fault
        else replace(site, fault=fault, fault_from=20 * (fault is Fault.STUCK))
        for fault in Fault
    ]
    (target,) = faults.faulty_sensors(sites)
    assert target.bound == len(Fault)
    printed = capsys.readouterr().out
    assert all(f"| {fault.value} | 1 | 1 |" in printed for fault in Fault)


def test_each_target_of_the_slow_inverters_is_judged():
    sites = [replace(draw_slow_site(seed), busy=300, calm=60, tick=0.5) for seed in (0, 1)]
    targets = list(slow.slow_inverters(sites))
    assert len(targets) == 5
    assert 0 < targets[-1].figure <= 1


def test_the_patient_loop_settles_on_a_slow_inverter():
    site = replace(draw_slow_site(1), tick=0.5)
    record = play(site, Conditions([900] * 400, {0.0: [0.8] * 400}), patient_loop)
    assert all(-200 < watts < 30 for watts in record.export[-100:])


def test_each_mechanism_can_be_switched_off(capsys):
    def short(trial):
        return replace(trial, draw=lambda seed: replace(trial.draw(seed), busy=200, calm=0, tick=1))

    mechanisms.switch_each_off([*map(short, mechanisms.TRIALS)], 0, 1)
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()[3:]]
    assert len(rows) == sum(1 + len(trial.mechanisms) for trial in mechanisms.TRIALS)
    assert len({tuple(row[1:]) for row in rows}) > len(mechanisms.TRIALS)


def test_half_an_hour_on_the_released_plant_and_its_plot(monkeypatch, tmp_path, capsys):
    def lunch(seed, export_limit, **stored):
        site = released_plant(seed, export_limit, **stored)
        return replace(site, start=12.25 * HOUR, busy=HOUR / 2, tick=1)

    monkeypatch.setattr(scenarios, "released_plant", lunch)
    monkeypatch.setattr(scenarios, "EXPORT_LIMITS", (10_000,))
    report.main(["--parts", "plant", "--seeds", "3", "--plot", str(tmp_path / "plot.svg")])
    assert "| 3 | 10000 |" in capsys.readouterr().out
    assert len(ET.parse(tmp_path / "plot.svg").findall("{*}polyline")) == 6


def test_a_whole_day_takes_its_load_in_one_piece():
    site = replace(released_plant(1, 0), tick=60)
    times = range(round(SUNRISE), round(SUNRISE + site.busy), 60)
    assert conditions_of(site).loads == [*map(Household(1).load, times)]


def test_the_model_agrees_with_the_real_integration(monkeypatch):
    monkeypatch.setattr(scenarios, "SAMPLE_SECONDS", 180)
    site = replace(released_plant(3, 5000), start=12 * HOUR, tick=0.25)
    near, widest = scenarios.model_check([site], 1)
    assert near.is_met
    assert widest.figure < 2


def test_a_line_of_inverters_is_timed_through_the_real_integration():
    (target,) = scenarios.crowded_line(3, [0.5])
    assert 1 < target.figure < 3.5
