"""For how long a meter has been silent, and for how long it may be."""

from dataclasses import replace
from math import inf

from .meter import MAX_INTERVAL, RESIDUE
from .model import STEP_INTERVAL, LawSettings, Report, Storage

# A meter may miss one report, and be late with the next, before it counts as stale.
INTERVALS_TO_STALE = 2.5


def with_repeats(now: float, settings: LawSettings, report: Report) -> Report:
    """Let a sensor that reports changes only repeat the zero at which storage holds the flow."""
    is_at_zero = abs(report.grid) <= RESIDUE and report.lost_at is None
    if report.repeats or settings.storage is Storage.NONE or not is_at_zero:
        return report
    pace = 2 * max(report.interval or MAX_INTERVAL, STEP_INTERVAL)
    return replace(report, time=now - (now - report.time) % pace)


def silence_of(now: float, report: Report) -> float:
    """Return the age of a report. The sum of new phases and a lost one is as old as that."""
    lost_at = report.lost_at if report.phases else None
    return now - min(report.time, inf if lost_at is None else lost_at)


def timeout_of(
    settings: LawSettings, report: Report, stirring: float, *, is_trusted: bool
) -> float:
    """Return the age at which a report is stale, if it takes `stirring` seconds to get another."""
    if report.interval is None:
        # A meter that has not been heard twice yet may be the slowest.
        return max(settings.meter_timeout, MAX_INTERVAL + 2 * STEP_INTERVAL)
    # The silences of a meter in doubt are its failures, and earn it no patience.
    usual = max(report.interval, report.longest_gap) if is_trusted else report.interval
    more = 0.0 if report.repeats else 2 * stirring
    return max(settings.meter_timeout, INTERVALS_TO_STALE * usual + more)
