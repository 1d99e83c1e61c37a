"""The delivery of the present goal: what the wire said, and how often it has been tried.

    from       to
    NO_WRITE   SENDING, or TAKEN if the goal is found in place
    SENDING    TAKEN, REFUSED or UNKNOWN, as the wire says
    UNKNOWN    TAKEN if it is seen to arrive, or LOST
    TAKEN      LOST, or REFUSED or UNKNOWN if a renewal fails
    any        SENDING, for a new goal or a retry

Whether a goal that was taken is in force is for the registers and the output to say.
"""

from collections.abc import Sequence
from enum import Enum, auto
import math
from typing import Any, NamedTuple

from ..port import Answer, Values, Write

#: Seconds within which a write has taken effect, if it ever does, and those in which most show it.
LANDING_TIME, READ_BACK_TIME = 30.0, 12.0
#: From this many losses in a row, someone else is taken to be at work.
CONTESTED = 4
# Seconds that a goal must stay in place before earlier losses are forgotten.
_PEACE = 1200.0
# Sending five times within a command's life survives a few lost frames.
_SENDS_PER_LIFETIME = 5
_FAILED_RENEWAL_PAUSE = 10.0


class Term(Enum):
    """How long a goal is meant to be pursued."""

    STANDING = auto()
    FINAL = auto()  # Once the inverter holds it, the request is over.
    ONCE = auto()  # Never repeated unasked, once it may have arrived.
    STOPGAP = auto()  # It stands in for a goal that the budget does not allow yet.
    TENTATIVE = auto()  # It rests on a cap that the output is about to disprove.


class Goal(NamedTuple):
    """What the requests amount to, and all that the inverter must hold for that."""

    #: Watts, a reactive mode and setpoint, or whether to run.
    aim: Any = None
    writes: tuple[Write, ...] = ()
    term: Term = Term.STANDING
    #: Whether it takes power away, which neither the budget nor a full disk may prevent.
    is_cut: bool = False
    #: Whether someone else's setting stands in the place of what was asked for.
    is_overruled: bool = False
    #: Seconds that the inverter may wait before it acts.
    delay: float = 0.0

    @property
    def values(self) -> Values:
        """Return the value that each key should hold, unless its last write is optional."""
        last = {key: write for write in self.writes for key in write.values}
        return {key: write.values[key] for key, write in last.items() if not write.optional}

    @property
    def lifetime(self) -> float:
        """Return the seconds after which the inverter drops some of it."""
        return min([write.lifetime or math.inf for write in self.writes], default=math.inf)


class Stage(Enum):
    """How far the last try has come."""

    NO_WRITE = auto()  # The goal needs no write.
    SENDING = auto()
    REFUSED = auto()
    UNKNOWN = auto()  # sent, and no answer came
    TAKEN = auto()  # acknowledged, seen to arrive, or found in place
    LOST = auto()  # to a restart, a timer or another party


class Delivery(NamedTuple):
    """The goal that was last tried, and what became of it."""

    goal: Goal = Goal()
    stage: Stage = Stage.NO_WRITE
    #: When the stage was reached, and since when tries have been failing.
    at: float = -math.inf
    failing_since: float | None = None
    tries: int = 0
    #: Whether a caller has asked since the last try.
    asked: bool = False
    #: Whether a list of writes broke off. A Fronius then shows a percentage, and waits for its
    #: enable before it acts on it.
    incomplete: bool = False
    #: How often in a row the goal was lost, and when it was last missing.
    losses: int = 0
    lost_at: float = -math.inf
    #: For writes that lapse: when they were last sent, and last acknowledged.
    renewed_at: float = -math.inf
    taken_at: float = -math.inf

    @property
    def is_contested(self) -> bool:
        """Return whether someone keeps undoing the goal."""
        return self.losses >= CONTESTED

    @property
    def may_have_landed(self) -> bool:
        """Return whether the last try was acknowledged, or was sent and got no answer."""
        return self.stage in (Stage.TAKEN, Stage.UNKNOWN)

    @property
    def renewal_at(self) -> float:
        """Return when the writes that lapse must be sent again."""
        lifetime = self.goal.lifetime
        return self.renewed_at + lifetime / _SENDS_PER_LIFETIME if lifetime < math.inf else math.inf

    def is_new(self, goal: Goal) -> bool:
        """Return whether a goal holds something that has not been tried."""
        tried = [write.values for write in self.goal.writes]
        return any(write.values not in tried for write in goal.writes)

    def has_lapsed(self, now: float) -> bool:
        """Return whether the inverter may have dropped the goal, since it was not renewed."""
        return self.goal.lifetime < math.inf and now - self.taken_at >= self.goal.lifetime

    def with_caller(self, *, asked: bool) -> Delivery:
        """Note that a caller is waiting, who gets a fresh try, or that the call has failed."""
        return self._replace(asked=asked, losses=0 if asked else self.losses)

    def with_goal(self, goal: Goal) -> Delivery:
        """Take on a goal that is not new."""
        if not goal.writes:
            return Delivery(goal, losses=self.losses, lost_at=self.lost_at)
        return self._replace(goal=goal._replace(is_cut=goal.is_cut or self.goal.is_cut))

    def trying(self, goal: Goal, now: float, *, first: bool) -> Delivery:
        """Begin a try. `first` is whether nothing has been written for the request yet."""
        is_new = self.is_new(goal)
        return self._replace(
            goal=goal if is_new else self.goal,
            stage=Stage.SENDING,
            at=now,
            failing_since=now if self.failing_since is None else self.failing_since,
            tries=1 if is_new else self.tries + 1,
            asked=False,
            incomplete=self.incomplete or first,
            lost_at=now if self.stage is Stage.LOST else self.lost_at,
            renewed_at=now,
        )

    def found_in_place(self, goal: Goal) -> Delivery:
        """Take on a goal of which the inverter lacks nothing."""
        return Delivery(goal, Stage.TAKEN, self.at, losses=self.losses, lost_at=self.lost_at)

    def renewing(self, now: float) -> Delivery:
        """Note that the writes that lapse are being sent again."""
        return self._replace(renewed_at=now)

    def answered(self, answers: Sequence[Answer], now: float) -> Delivery:
        """Take in the wire's answers to a try, or to a renewal."""
        is_try = self.stage is Stage.SENDING
        if all(answer is Answer.ACKNOWLEDGED for answer in answers):
            if is_try:
                return self._replace(stage=Stage.TAKEN, at=now, taken_at=now, incomplete=False)
            return self._replace(taken_at=now)
        if not (is_try or self.has_lapsed(now + _FAILED_RENEWAL_PAUSE)):
            # The inverter still has the goal, so only the renewal is repeated.
            sooner = max(0.0, self.renewal_at - now - _FAILED_RENEWAL_PAUSE)
            return self._replace(renewed_at=self.renewed_at - sooner)
        return self._replace(
            stage=Stage.UNKNOWN if Answer.UNKNOWN in answers else Stage.REFUSED,
            at=now,
            failing_since=now if self.failing_since is None else self.failing_since,
            incomplete=self.incomplete or any(answer is not Answer.REFUSED for answer in answers),
        )

    def arrived(self) -> Delivery:
        """Note that the registers show a try that got no answer."""
        return self._replace(stage=Stage.TAKEN, incomplete=False)

    def lost(self, now: float, *, counts: bool) -> Delivery:
        """Note that the inverter no longer has the goal."""
        losses = self.losses + counts
        return self._replace(
            stage=Stage.LOST, at=now, failing_since=now, tries=0, losses=losses, lost_at=now
        )

    def after_restart(self, *, overnight: bool) -> Delivery:
        """Renew at once for an inverter that may have restarted. A night wipes the slate clean."""
        if overnight:
            return self._replace(renewed_at=-math.inf, failing_since=None, tries=0, losses=0)
        return self._replace(renewed_at=-math.inf)

    def progressing(self) -> Delivery:
        """Note that writes are getting through, whatever the output makes of them."""
        return self._replace(failing_since=None)

    def settled(self, now: float) -> Delivery:
        """Forget past trouble, now that the goal is in force."""
        losses = self.losses if now - self.lost_at <= _PEACE else 0
        return self._replace(tries=0, asked=False, failing_since=None, losses=losses)
