"""Figures from a run's record. All use true flows, never what a controller was told."""

from dataclasses import dataclass
from itertools import pairwise

from .plant import TICK, Conditions, Record

KWH = TICK / 3_600_000
# A fall in load of this many watts within a tick is a load drop.
DROP = 100.0


@dataclass(frozen=True)
class Outcome:
    """One controller's result on one day."""

    ideal: float
    """The kWh of a controller that knows the load and the sun, and has no lag, ramp or margin."""
    excess: float
    """The kWh exported above the limit."""
    lost: float
    """The kWh that the limit would have allowed, but were not produced."""
    reactions: list[float]
    writes: list[int]


def ideal_production(conditions: Conditions, export_limit: float) -> list[float]:
    """Return the most that the sun and the limit allow in each tick."""
    return [
        min(sum(suns), load + export_limit)
        for load, suns in zip(conditions.loads, conditions.suns, strict=True)
    ]


def reactions(conditions: Conditions, record: Record, export_limit: float) -> list[float]:
    """Return, for each load drop that breaks the limit, the seconds above it less the ramp's."""
    found: list[float] = []
    timing = False
    for tick, (before, load) in enumerate(pairwise(conditions.loads), start=1):
        if record.production[tick] - load <= export_limit:
            timing = False
        elif before - load >= DROP:
            timing = True
            found.append(0.0)
        if timing and not record.ramping_down[tick]:
            found[-1] = round(found[-1] + TICK, 3)
    return found


def outcome(conditions: Conditions, record: Record, export_limit: float) -> Outcome:
    """Sum up a run."""
    ideal = ideal_production(conditions, export_limit)
    gaps = [real - best for real, best in zip(record.production, ideal, strict=True)]
    return Outcome(
        ideal=sum(ideal) * KWH,
        excess=sum(gap for gap in gaps if gap > 0) * KWH,
        lost=-sum(gap for gap in gaps if gap < 0) * KWH,
        reactions=reactions(conditions, record, export_limit),
        writes=record.writes,
    )
