"""What a call does to the state, and when its caller has an answer."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
import math

from .baseline import Baseline
from .continuity import WAKING_TIME
from .delivery import LANDING_TIME, READ_BACK_TIME
from .sources import BASELINE, Request, with_request
from .state import State
from .step import Verdict

#: A call outlasts a silence of so many seconds.
RIDE_OUT = 20.0
#: No call waits longer than this, whatever it waits for.
LONGEST_CALL = WAKING_TIME + LANDING_TIME
# Calls that follow an unconfirmed write within this many seconds share the next write.
_GATHER_TIME = 1.0


class Reply(Enum):
    """What a caller is told."""

    WAIT = auto()
    DONE = auto()
    KEPT = auto()  # It stands, and will be seen through later.
    FAILED = auto()  # The earlier request stands.


#: For each verdict: the reply at once, and the reply when the read-back has had its time.
_REPLIES = {
    Verdict.IDLE: (Reply.DONE, Reply.DONE),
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


@dataclass(frozen=True, slots=True)
class Change:
    """A state after a call, and the way back in case the call fails."""

    state: State
    undo: Callable[[State], State] = lambda state: state
    #: What was changed. Once a later change of the same stands, there is no way back.
    subject: str | None = None


class Haste(IntEnum):
    """How far a limiter's share may cut corners."""

    NONE = 0
    HURRY = 1  # A cut may rest on an older reading.
    LAST_CHANCE = 2  # We are stopping, so even an inverter that counts as asleep is tried.


@dataclass(eq=False)
class Call:
    """A caller who waits for the inverter."""

    change: Change
    made_at: float
    #: Whether to wait for confirmation. If not, the request stands whatever happens.
    confirm: bool
    haste: Haste
    #: Whether a step that was free to write has seen it, and when it was first written for.
    decided: bool = False
    written_at: float | None = None
    future: asyncio.Future[None] = field(default_factory=asyncio.Future)


def set_request(state: State, source: str, request: Request | None) -> Change:
    """Replace one source's request, or release it."""
    before = state.requests.get(source)
    if before is not None and before.value is True:
        before = None  # A start that came back would be delivered a second time.

    def undo(state: State) -> State:
        others = {name: other for name, other in state.requests.items() if name != source}
        return state._replace(requests=others | ({source: before} if before else {}))

    return Change(
        state._replace(requests=with_request(state.requests, source, request)), undo, source
    )


def set_baseline(state: State, baseline: Baseline) -> Change:
    """Replace the baseline."""
    before = state.baseline

    def undo(state: State) -> State:
        return state._replace(baseline=state.baseline.undone(before))

    return Change(state._replace(baseline=baseline, judge=state.judge.cleared()), undo, BASELINE)


def gathered_until(calls: Sequence[Call]) -> float:
    """Return until when new calls are held, so that a dragged slider spends few writes."""
    written = [call.written_at for call in calls if call.confirm and call.written_at is not None]
    is_new = written and calls[-1].confirm and not calls[-1].decided
    return written[-1] + _GATHER_TIME if is_new else -math.inf


def reply(waiting: Sequence[Call], verdict: Verdict, state: State) -> Reply:
    """Return the reply to several quick calls. The last is written, and all share its fate."""
    delivery = state.delivery
    if verdict is Verdict.DISOBEYED and (state.judge.is_pinned or not delivery.goal.is_cut):
        return Reply.KEPT  # The sun may only happen to rest at the earlier limit.
    since = min(max(waiting[-1].made_at, delivery.at), waiting[0].made_at + LANDING_TIME)
    patience = READ_BACK_TIME + min(delivery.goal.delay, LANDING_TIME)
    at_once, in_the_end = _REPLIES[verdict]
    return in_the_end if state.registers.at - since >= patience else at_once
