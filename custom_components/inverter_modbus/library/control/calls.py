"""What a call does to the state, and the callers who wait for the inverter."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
import math

from .baseline import Baseline
from .sources import BASELINE, Request, with_request
from .state import State

# Calls that follow an unconfirmed write within this many seconds share the next write.
_GATHER_TIME = 1.0


@dataclass(frozen=True, slots=True)
class Change:
    """A state after a call, and the way back in case the call fails."""

    state: State
    undo: Callable[[State], State] = lambda state: state
    #: What was changed. Once a later change of the same stands, there is no way back.
    subject: str | None = None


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


@dataclass(eq=False)
class Callers:
    """The open calls for one request, the newest last."""

    calls: list[Call] = field(default_factory=list)
    #: The changes that wait for the disk alone, and are taken back if it fails.
    saving: list[Change] = field(default_factory=list)

    @property
    def waiting(self) -> list[Call]:
        """Return the calls that wait for confirmation."""
        return [call for call in self.calls if call.confirm]

    @property
    def has_new(self) -> bool:
        """Return whether the latest call has yet to be seen by a step that is free to write."""
        return bool(self.calls) and not self.calls[-1].decided

    @property
    def haste(self) -> Haste:
        """Return the greatest haste among them."""
        return max((call.haste for call in self.calls), default=Haste.NONE)

    @property
    def gathered_until(self) -> float:
        """Return until when a new call must wait, so that a dragged slider spends few writes."""
        if not (self.has_new and self.calls[-1].confirm):
            return -math.inf
        written = (call.written_at for call in self.waiting if call.written_at is not None)
        return max(written, default=-math.inf) + _GATHER_TIME

    def note_decision(self) -> None:
        """Note that the next step is free to write for all of them."""
        for call in self.calls:
            call.decided = True

    def note_write(self, now: float) -> None:
        """Note that the writes of that step have been sent."""
        for call in self.calls:
            if call.decided and call.written_at is None:
                call.written_at = now

    def supersede(self, subject: str | None) -> None:
        """Note a later change, after which those of the same subject cannot be taken back."""
        for call in self.calls:
            if call.change.subject == subject:
                call.change = Change(call.change.state)

    def let_stand(self, subject: str | None) -> None:
        """Note a later change, which must not go when an unsaved one is taken back."""
        self.saving[:] = [change for change in self.saving if change.subject != subject]

    def tell(self, calls: Sequence[Call], error: Exception | None) -> list[Change]:
        """End these calls. Return the changes that an error takes back, the newest first."""
        self.calls = [call for call in self.calls if call not in calls]
        standing, failed = {call.change.subject for call in self.calls}, []
        for call in reversed(calls):
            if call.future.done():
                standing.add(call.change.subject)  # Nobody is left to be told, so it stands.
            elif error is None:
                call.future.set_result(None)
            else:
                call.future.set_exception(error)
                if call.confirm and call.change.subject not in standing:
                    failed.append(call.change)
        return failed
