"""What a call does to the record, and when its caller has an answer."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from .machine import Machine
from .record import Baseline, Outcome, Record
from .sources import BASELINE, Request, with_request

#: Seconds for which a caller waits for the read-back. Some inverters take ten.
CONFIRM_TIME = 12.0
# Calls that follow an unconfirmed write within this many seconds share the next write.
_GATHER_TIME = 1.0


@dataclass(frozen=True, slots=True)
class Change:
    """A record after a call, and the way back in case the call fails."""

    record: Record
    undo: Callable[[Record], Record] = lambda record: record
    #: What was changed. Once a later change of the same stands, there is no way back.
    subject: str | None = None


@dataclass(eq=False)
class Call:
    """A caller who waits for the inverter."""

    change: Change
    since: float
    #: Whether to wait for confirmation. If not, the request stands whatever happens.
    confirm: bool
    hurry: bool
    #: Whether the machine has seen the request, and whether it has written for it.
    decided: bool = False
    written: bool = False
    future: asyncio.Future[None] = field(default_factory=asyncio.Future)


def gathered_until(calls: Sequence[Call]) -> float:
    """Return until when new calls are held, so that a dragged slider spends few writes."""
    written = [call.since for call in calls if call.confirm and call.written]
    is_new = written and calls[-1].confirm and not calls[-1].decided
    return written[-1] + _GATHER_TIME if is_new else 0.0


def set_request(record: Record, source: str, request: Request | None) -> Change:
    """Replace one source's request, or release it."""
    before = record.requests.get(source)
    if before is not None and before.value is True:
        before = None  # A start that came back would be delivered a second time.

    def undo(record: Record) -> Record:
        others = {name: other for name, other in record.requests.items() if name != source}
        return replace(record, requests=others | ({source: before} if before else {}))

    requests = with_request(record.requests, source, request)
    return Change(replace(record, requests=requests), undo, source)


def set_baseline(record: Record, baseline: Baseline) -> Change:
    """Replace the baseline."""
    before = record.baseline

    def undo(record: Record) -> Record:
        now = record.baseline
        lowered = before.lowered if now.lowered is None else now.lowered
        return replace(record, baseline=replace(before, original=now.original, lowered=lowered))

    return Change(replace(record, baseline=baseline, doubt=None), undo, BASELINE)


def verdict(machine: Machine, record: Record, since: float, now: float) -> bool | None:
    """Return whether a call has succeeded, or nothing while that is open.

    `since` is when the call was made, or when the writes for it were first sent.
    """
    if not record.is_active:
        return True
    if record.seen is None or record.unreadable:
        return False
    goal, attempt = machine.goal(record, now), record.attempt
    is_new = machine.is_new(record, goal)
    if not is_new and machine.is_settled(record):
        return True
    untried = is_new or attempt is None or attempt.at < since
    if untried and machine.affordable_at(record, goal) > now:
        return True  # It waits for the write budget, and the status says so.
    if attempt is not None and attempt.outcome is Outcome.REFUSED:
        return False
    if record.seen_at - since < CONFIRM_TIME:
        return None
    acknowledged = attempt is None or attempt.outcome is Outcome.ACKNOWLEDGED
    return acknowledged and not machine.should_read_back(record)
