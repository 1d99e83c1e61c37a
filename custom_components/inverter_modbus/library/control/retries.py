"""When to try again. The machine never gives up: it only waits longer."""

from collections.abc import Sequence
from dataclasses import replace
import math

from .record import LANDING_TIME, Attempt, Outcome, Record

# Seconds from one try to the next. An inverter may take no writes for its first minutes awake,
# so the pauses stay under a minute for that long.
_AFTER_REFUSAL = (3, 10, 20, 45)  # A refused write wears nothing.
_AFTER_SILENCE = (3, 10, 20, 45, 45, 45, 90, 180, 360, 720)
_AFTER_NO_EFFECT = (LANDING_TIME, 45, 45, 45, 90, 180, 360, 720)
_AFTER_UNDOING = (0, 0, 0, 60, 120, 240, 480, 720)
#: Seconds after its return within which an inverter may acknowledge a write and ignore it.
WAKING_TIME = 70.0
#: From this many undoings in a row, someone else is taken to be at work.
CONTESTED = 4
#: Seconds that a request must stay in place before earlier undoings are forgotten.
_PEACE = 1200.0
#: How often a lower limit is sent whatever the budget says.
TRIES_ON_CREDIT = 4
# An inverter that may never show our value gets this many tries. Then the output decides.
_BLIND_TRIES = 3
# Sending five times within a command's life survives a few lost frames.
_SENDS_PER_LIFETIME = 5


def retry_at(record: Record, confirmed: bool, *, reads_back: bool, patience: float = 0) -> float:
    """Return when the last attempt is due again. `patience` is how long the output may take."""
    attempt, doubt = record.attempt, record.doubt
    if attempt is None or (confirmed and doubt is None):
        return math.inf
    if attempt.outcome is Outcome.UNDONE:
        return attempt.at + _pause(_AFTER_UNDOING, record.undone)
    if not attempt.tries and not confirmed and attempt.outcome is not Outcome.ACKNOWLEDGED:
        return attempt.at
    if attempt.outcome is Outcome.REFUSED:
        return attempt.at + (not record.asked) * _pause(_AFTER_REFUSAL, attempt.tries)
    if attempt.outcome is Outcome.UNKNOWN:
        return attempt.at + (not record.asked) * _pause(_AFTER_SILENCE, attempt.tries)
    due = attempt.at + _pause(_AFTER_NO_EFFECT, 1 if record.asked else attempt.tries)
    if doubt is not None and (confirmed or not reads_back):
        return max(due, doubt.moved_at + max(patience, LANDING_TIME))
    return due if reads_back or attempt.tries < _BLIND_TRIES else math.inf


def resend_at(attempt: Attempt) -> float:
    """Return when the writes that lapse must be sent again."""
    return attempt.resent_at + attempt.lifetime / _SENDS_PER_LIFETIME


def outlives_next_resend(attempt: Attempt, now: float) -> bool:
    """Return whether what was last delivered still holds when a failed resend is repeated."""
    return now + _AFTER_REFUSAL[1] < attempt.delivered_at + attempt.lifetime


def resending_soon(attempt: Attempt, now: float) -> Attempt:
    """Return an attempt whose resend has failed, and is due again shortly."""
    interval = attempt.lifetime / _SENDS_PER_LIFETIME
    return replace(attempt, resent_at=now - max(0.0, interval - _AFTER_REFUSAL[1]))


def undone(record: Record, now: float, *, counts: bool) -> Record:
    """Note that the inverter has lost the last attempt. A night does not count against it."""
    assert record.attempt is not None
    count = 0 if record.slept else record.undone + counts
    attempt = replace(record.attempt, outcome=Outcome.UNDONE, at=now, since=now, tries=0, credit=0)
    return replace(record, attempt=attempt, undone=count, undone_at=now)


def reviewed(record: Record, now: float, *, confirmed: bool) -> Record:
    """Forget past trouble once it is over, and give an inverter that is back a fresh start."""
    assert record.attempt is not None
    attempt = record.attempt
    if record.interrupted and attempt.lifetime < math.inf:
        attempt = replace(attempt, resent_at=0.0)
    if record.slept or (confirmed and record.doubt is None):
        attempt = replace(attempt, tries=0, since=now, credit=0 if confirmed else attempt.credit)
    if record.slept or (confirmed and now - record.undone_at > _PEACE):
        return replace(record, attempt=attempt, undone=0)
    return replace(record, attempt=attempt, undone_at=record.undone_at if confirmed else now)


def _pause(pauses: Sequence[float], count: int) -> float:
    return pauses[min(max(count, 1), len(pauses)) - 1]
