"""What a waiting caller is told. Of quick calls the last is written, and all share its fate."""

from enum import Enum, auto

from ..errors import InverterError
from ..port import Cause
from .contact import Contact
from .continuity import WAKING_TIME
from .delivery import LANDING_TIME, READ_BACK_TIME
from .lane import Lane
from .step import Verdict, is_in_sight

# A call outlasts a silence of so many seconds.
_RIDE_OUT = 20.0
# No call waits longer than this, whatever it waits for.
_LONGEST_CALL = WAKING_TIME + LANDING_TIME


class Reply(Enum):
    """What a caller is told."""

    WAIT = auto()
    DONE = auto()
    KEPT = auto()  # It stands, and will be seen through later.
    FAILED = auto()  # The earlier request stands.


#: For each verdict: the reply at once, and the reply when the read-back has had its time.
_REPLIES = {
    Verdict.IN_PLACE: (Reply.DONE, Reply.DONE),
    Verdict.FOLLOWING: (Reply.DONE, Reply.DONE),
    Verdict.RATIONED: (Reply.KEPT, Reply.KEPT),
    Verdict.DUE: (Reply.WAIT, Reply.WAIT),
    Verdict.SENT: (Reply.WAIT, Reply.WAIT),
    Verdict.WEIGHING: (Reply.WAIT, Reply.WAIT),
    Verdict.UNPROVEN: (Reply.WAIT, Reply.DONE),
    Verdict.UNSHOWN: (Reply.WAIT, Reply.KEPT),
    Verdict.DISOBEYED: (Reply.WAIT, Reply.FAILED),
    Verdict.IGNORED: (Reply.WAIT, Reply.FAILED),
    Verdict.LOST: (Reply.WAIT, Reply.FAILED),
    Verdict.REFUSED: (Reply.WAIT, Reply.FAILED),
    Verdict.UNANSWERED: (Reply.WAIT, Reply.FAILED),
}


def reply(lane: Lane, contact: Contact, now: float, *, is_last_chance: bool) -> Reply:
    """Return the reply to those who wait. At the last chance, nothing can be left for later."""
    if lane.verdict is Verdict.IDLE:
        return Reply.DONE
    if is_in_sight(lane.state, contact.continuity):
        result = _in_sight(lane)
    else:
        result = _out_of_sight(lane, contact, now)
    if result is Reply.KEPT and is_last_chance:
        return Reply.FAILED
    may_pass = contact.answers and contact.continuity.was_waking(now) and not is_last_chance
    if result is Reply.FAILED and may_pass and _cause(lane) is not Cause.MISMATCH:
        result = Reply.WAIT
    is_overdue = now - lane.callers.waiting[0].made_at > _LONGEST_CALL
    return Reply.FAILED if result is Reply.WAIT and is_overdue else result


def explain(lane: Lane) -> Exception:
    """Return the error for a call that has failed."""
    if lane.failure is None:
        return InverterError("not_confirmed" if lane.state.registers.legible else "unreadable")
    if lane.use.advice and lane.failure.cause is Cause.REFUSAL:
        return InverterError(lane.use.advice)
    return lane.failure.error


def _in_sight(lane: Lane) -> Reply:
    state, verdict, waiting = lane.state, lane.verdict, lane.callers.waiting
    delivery = state.delivery
    if verdict is Verdict.REFUSED and _cause(lane) in (Cause.REFUSAL, Cause.MISMATCH):
        return Reply.FAILED
    if verdict is Verdict.DISOBEYED and (state.judge.is_pinned or not delivery.goal.is_cut):
        return Reply.KEPT  # The sun may only happen to rest at the earlier limit.
    since = min(max(waiting[-1].made_at, delivery.at), waiting[0].made_at + LANDING_TIME)
    patience = READ_BACK_TIME + min(delivery.goal.delay, LANDING_TIME)
    at_once, in_the_end = _REPLIES[verdict]
    return in_the_end if state.registers.at - since >= patience else at_once


def _out_of_sight(lane: Lane, contact: Contact, now: float) -> Reply:
    # A read that is refused is a gap like any other: a WiNet says that of every failure.
    is_legible, since = lane.state.registers.legible, lane.callers.waiting[0].made_at
    if contact.is_asleep(lane.failure, half_awake=not is_legible):
        return Reply.KEPT
    missing_for = contact.silent_for(since) if is_legible else now - since
    is_hopeless = _cause(lane) is Cause.MISMATCH or missing_for >= _RIDE_OUT
    return Reply.FAILED if is_hopeless else Reply.WAIT


def _cause(lane: Lane) -> Cause | None:
    return None if lane.failure is None else lane.failure.cause
