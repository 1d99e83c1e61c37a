"""The simulated house and the benchmark's measurements, with a short run of the benchmark."""

from dataclasses import replace
from xml.etree import ElementTree as ET

import pytest

from custom_components.inverter_modbus.library.export import Settings
from devtools.bench.export import report
from devtools.bench.export.controllers import automation, limiter
from devtools.bench.export.measures import outcome
from devtools.bench.export.plant import TICK, Conditions, Record
from devtools.bench.export.scenarios import FACING, VOLATILE, swing
from simulator.house import DAY, HOUR, SUNRISE, House, Household, Meter, Sky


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


def test_the_measures_on_a_run_worked_by_hand():
    hour = round(HOUR / TICK)
    conditions = Conditions(0, [3000] * hour + [1000] * hour, [(9000,)] * 2 * hour)
    production = [2500] * (hour + 36) + [1000] * (hour - 36)
    ramping = [False] * (hour + 26) + [True] * 10 + [False] * (hour - 36)
    result = outcome(conditions, Record(production, ramping), export_limit=0)
    assert (result.ideal, result.lost, result.excess) == pytest.approx((4, 0.5, 0.0015))
    assert result.reactions == [2.6]


def test_a_slow_meter_makes_the_automation_oscillate_but_not_the_limiter():
    settings = Settings(export_limit=10_000)
    assert swing(automation, settings, lag=10, interval=15) > 2000
    assert swing(limiter, settings, lag=10, interval=15) == 0


def test_power_readings_that_trail_the_meter_cause_no_oscillation():
    assert swing(limiter, Settings(export_limit=10_000), lag=1, interval=1, reading_age=3) == 0


def verdicts(capsys):
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()]
    return {row[0]: row[-1] for row in rows if len(row) == 4}


@pytest.fixture
def lunch_only(monkeypatch):
    household, sky = Household(3), Sky(3)
    times = [12.25 * HOUR + tick * TICK for tick in range(round(HOUR / 2 / TICK))]
    roofs = list(zip(VOLATILE, FACING, strict=True))
    suns = [[model.max_power * sky.sun(time, facing) for model, facing in roofs] for time in times]
    lunch = Conditions(times[0], [household.load(time) for time in times], suns)
    monkeypatch.setattr(report, "day", lambda seed: lunch)
    monkeypatch.setattr(report, "EXPORT_LIMITS", (10_000,))
    monkeypatch.setattr(report, "METER_LAGS", (1,))
    monkeypatch.setattr(report, "METER_INTERVALS", (1,))


@pytest.mark.usefixtures("lunch_only")
def test_half_an_hour_of_the_benchmark(tmp_path, capsys):
    report.main(["--seeds", "3", "--plot", str(tmp_path / "plot.svg")])
    found = verdicts(capsys)
    # A share of the ideal yield is a target for a whole day, not for its worst half hour.
    del found["Yield lost against the ideal, limit above 0 (%)"]
    assert list(found.values()) == ["met"] * 5
    assert len(ET.parse(tmp_path / "plot.svg").findall("{*}polyline")) == 6


@pytest.mark.usefixtures("lunch_only")
def test_a_worse_controller_fails_the_benchmark(monkeypatch, capsys):
    def timid(settings, plant):
        return limiter(replace(settings, margin=1000), plant)

    monkeypatch.setattr(report, "limiter", timid)
    assert report.main(["--seeds", "3"]) == 1
    assert verdicts(capsys)["Yield lost, to the automation's"] == "MISSED"
