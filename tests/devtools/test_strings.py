"""A small part of the strings benchmark, and the demo's history of a dead string."""

from dataclasses import replace

import pytest

from devtools.bench.strings import is_late, rows
from devtools.bench.strings.trial import Year, run_year
from devtools.demo.strings import connect_strings, history
from simulator import ConextCL36


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 8])
def test_a_season_has_no_false_alarm_and_no_late_one(seed):
    year = run_year(seed, days=90, deaths=3)
    assert year.false_alarms == []
    assert len(year.deaths) == 3
    assert not any(map(is_late, year.deaths))
    assert all(met is not False for _, _, met in rows([year]))


@pytest.mark.parametrize(("seed", "days"), [(1009, 30), (1024, 55)])
def test_a_north_roof_that_once_gave_false_alarms(seed, days):
    assert run_year(seed, days, deaths=0).false_alarms == []


@pytest.mark.parametrize(
    ("seed", "days"), [(3029, 5), (2479, 7)], ids=["first grey sky", "first clear sky"]
)
def test_weather_that_a_new_site_has_not_seen_yet(seed, days):
    assert run_year(seed, days, deaths=0).false_alarms == []


@pytest.mark.parametrize(
    ("seed", "days"), [(2023, 144), (2036, 186), (2067, 265)], ids=["derating", "thaws", "shadow"]
)
def test_other_sites_that_once_gave_false_alarms(seed, days):
    assert run_year(seed, days, deaths=0).false_alarms == []


def test_the_benchmark_can_fail():
    (death,) = run_year(0, days=20, deaths=1).deaths
    for year in (
        Year([(0, 5, ("PV1",))], [death]),
        Year([], [replace(death, sunny_days=3)]),
        Year([], [replace(death, sunny_days=None)]),
        Year([], [replace(death, named_rightly=False)]),
    ):
        assert [met for _, _, met in rows([year])].count(False) == 1


@pytest.mark.parametrize("dead", [True, False])
@pytest.mark.parametrize("now", [1_800_000_001, 1_800_003_599])
def test_the_demos_history_is_settled_by_the_next_sample(dead, now):
    inverter = ConextCL36()
    connect_strings(inverter)
    watch = history(inverter.array, dead=dead, now=now)
    assert (watch.problem is None) is dead
    assert now - watch.sampled_at >= 600
    watch.observe(now, {})
    assert (watch.problem and watch.problem.names) == (("String 5",) if dead else None)
    assert (inverter.string_current(4) == 0) is dead
