"""What holds whatever the ledger is shown, and whatever its file contains."""

from dataclasses import astuple, replace
import json
from math import inf, isfinite

from hypothesis import given, settings, strategies as st
import pytest

from custom_components.inverter_modbus.library.accounts import (
    Grid,
    Inverter,
    Ledger,
    Observation,
    Reference,
)

RATING = 10_000
QUICK = settings(max_examples=60, derandomize=True, deadline=None)
VERSION_1 = {
    "energy_wh": 120_500.5,
    "excess_wh": 310.25,
    "excess_seconds": 640.0,
    "curtailed_seconds": 7200.0,
    "curtailed_wh": 9000.0,
    "counters_wh": {"a": 1e6},
    "calibrations": {"a": [[11, 5.0, 3600.0], [12, 4.8, 60.0]]},
}

watts = st.integers(-100, RATING)
limits = st.just(inf) | st.integers(0, RATING)
inverters = st.builds(
    Inverter,
    rating=st.just(RATING),
    output=st.none() | watts,
    limit=limits,
    ceiling=limits,
    counter=st.none() | st.integers(990_000, 1_010_000) | st.integers(0, 10**10),
)
observations = st.builds(
    Observation,
    time=st.sampled_from([0, 0.5, 2, 59, 4000]),
    hour=st.floats(0, 23.99),
    inverters=st.dictionaries(st.sampled_from("ab"), inverters),
    export_limit=st.none() | st.integers(-1000, RATING),
    production_limit=st.none() | st.integers(0, RATING),
    grid=st.none()
    | st.builds(
        Grid, time=st.integers(0, 3), exports=st.tuples(watts), noise=st.sampled_from([0, 300])
    ),
    is_held_down=st.booleans(),
    reference=st.none() | st.builds(Reference, st.integers(-10, 100_000), st.booleans()),
)


def reopened(ledger):
    return Ledger.from_json(json.loads(json.dumps(ledger.to_json(), allow_nan=False)))


@QUICK
@given(st.lists(st.tuples(observations, st.booleans()), max_size=12))
def test_totals_never_fall_and_never_outrun_the_clock(story):
    """Each observation's time is the gap before it, and a restart may follow it."""
    ledger, now = Ledger.from_json(VERSION_1), 0.0
    first = ledger.totals
    for seen, restarts in story:
        before, now = ledger.totals, now + seen.time
        ledger.observe(replace(seen, time=now))
        assert ledger.spare_power is None or 0 <= ledger.spare_power <= 2 * (RATING + 100)
        ledger = reopened(ledger) if restarts else ledger
        totals = ledger.totals
        for old, new in zip(astuple(before), astuple(totals), strict=True):
            assert isfinite(new)
            assert new >= old
        assert totals.energy - before.energy <= 2 * RATING * seen.time / 3600 + 1e-6
        assert totals.excess_time - first.excess_time <= now
        assert totals.curtailed_time - first.curtailed_time <= now


def test_version_1_opens_whole():
    assert reopened(Ledger.from_json(VERSION_1)).to_json() == VERSION_1


@pytest.mark.parametrize(
    "damage",
    [
        {"energy_wh": -1},
        {"excess_wh": "3"},
        {"excess_seconds": None},
        {"curtailed_seconds": 10**400},
        {"curtailed_wh": float("nan")},
        {"counters_wh": []},
        {"counters_wh": {"a": True}},
        {"calibrations": {"a": [[24, 5.0, 60.0]]}},
        {"calibrations": {"a": [[3, 5.0, 0]]}},
        {"calibrations": {"a": [[3, 5.0]]}},
        {"calibrations": {"a": 7}},
    ],
    ids=lambda damage: str(damage)[:40],
)
def test_a_file_that_makes_no_sense_is_refused(damage):
    with pytest.raises(ValueError):
        Ledger.from_json(VERSION_1 | damage)
