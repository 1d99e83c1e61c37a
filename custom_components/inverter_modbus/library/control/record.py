"""All that the state machine knows about one of an inverter's standing requests.

Every class here is immutable and is saved as it stands. Times are Unix seconds.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
import math
from typing import Any

from ..modbus.device.controls import RevertTimer, Write
from .budget import WriteBudget
from .sources import Request, after_clock_jump

#: Seconds within which a write has taken effect, if it ever does.
LANDING_TIME = 30.0


class Outcome(StrEnum):
    """What is known about an attempt, from the least to the most."""

    REFUSED = "refused"  # or never sent: it has not landed
    UNKNOWN = "unknown"  # sent, and no answer came
    ACKNOWLEDGED = "acknowledged"
    READ_BACK = "read_back"
    BORNE_OUT = "borne_out"  # the output has followed
    UNDONE = "undone"  # by a restart, a timer or another party


@dataclass(frozen=True, slots=True)
class Sent:
    """A value that we sent to a register, and when. Once it is seen there, `at` is zero."""

    value: Any
    at: float = 0.0

    def is_landing(self, now: float) -> bool:
        """Return whether it may still be on its way into the register."""
        return now - self.at < LANDING_TIME


@dataclass(frozen=True, slots=True)
class Attempt:
    """What we last asked the inverter to hold."""

    #: What the writes stand for: watts, a reactive mode and setpoint, or whether to run.
    aim: Any
    writes: tuple[Write, ...]
    outcome: Outcome
    #: When it was last tried or undone, and since when it has been waiting for confirmation.
    at: float
    since: float
    #: When the writes that lapse were last sent, and when they were last acknowledged.
    resent_at: float = 0.0
    delivered_at: float = 0.0
    tries: int = 0
    #: How many more tries may overdraw the write budget.
    credit: int = 0

    @property
    def values(self) -> dict[str, Any]:
        """Return the value that each register should hold."""
        return {key: value for write in self.writes for key, value in write.values.items()}

    @property
    def lifetime(self) -> float:
        """Return the seconds after which the inverter drops some of it."""
        return min((w.lifetime for w in self.writes if w.lifetime), default=math.inf)


@dataclass(frozen=True, slots=True)
class Doubt:
    """The output contradicts what should be in force."""

    since: float
    #: When the output last moved, as it does on a ramp, and where it was then.
    moved_at: float
    output: float = 0.0


@dataclass(frozen=True, slots=True)
class Habits:
    """What the inverter has shown about itself. It outlasts all requests."""

    #: The registers that have shown a value of ours, and those that obeyed without showing it.
    shown: tuple[str, ...] = ()
    hidden: tuple[str, ...] = ()
    #: Whether it last woke without our limit.
    volatile: bool = False
    lost_once: bool = False


@dataclass(frozen=True, slots=True)
class Baseline:
    """The limit that holds without any request. The last of these that is set counts."""

    #: What the inverter was set to before our first write.
    original: float | None = None
    #: What the owner has made its cap.
    chosen: float | None = None
    #: A lower value that someone else has set, and on which the owner has yet to decide.
    lowered: float | None = None
    #: Whether the owner has asked to raise registers that are not ours.
    lifting: bool = False

    @property
    def watts(self) -> float | None:
        """Return the baseline, once it is known."""
        return next((w for w in (self.lowered, self.chosen, self.original) if w is not None), None)


@dataclass(frozen=True, slots=True)
class Record:
    """The requests, what the inverter held before them, and what became of our writes."""

    requests: Mapping[str, Request] = field(default_factory=dict)
    #: The registers as they were before our first write. Unset until that write is decided.
    found: Mapping[str, Any] | None = None
    #: The registers at the last reading that made sense, and when that began.
    seen: Mapping[str, Any] | None = None
    seen_at: float = 0.0
    unreadable: bool = False
    #: For each register, the values of ours that it may hold or come to hold, the newest last.
    sent: Mapping[str, tuple[Sent, ...]] = field(default_factory=dict)
    attempt: Attempt | None = None
    doubt: Doubt | None = None
    #: How often in a row the request was undone, and when it last was not in place.
    undone: int = 0
    undone_at: float = 0.0
    #: Whether a caller is waiting, so that the next try does not back off.
    asked: bool = False
    #: Whether we have lost sight of the inverter since the last reading, and whether it slept.
    interrupted: bool = False
    slept: bool = False
    #: When it was last seen again after such an interruption.
    back_at: float = 0.0
    budget: WriteBudget = field(default_factory=WriteBudget)
    habits: Habits = field(default_factory=Habits)

    #: For a stop: whether the inverter stood still at the last reading, and until when it may
    #: start without that being a person's doing.
    stopped: bool | None = None
    excused_until: float = 0.0

    # The rest is for the power limit only.
    baseline: Baseline = field(default_factory=Baseline)
    #: The inverter's maximum, to which the watts in this record refer.
    rating: float | None = None
    #: The output at the last reading.
    output: float | None = None
    #: A lower limit of ours, above which the output has not been seen since we raised it.
    earlier: float | None = None
    #: Whether our limit was seen to hold the output down.
    binding: bool = False
    #: Where the output then came to rest. If it sinks from there, the sun holds it instead.
    rest: float | None = None
    #: Whether the plain way of writing has failed to move the output.
    insist: bool = False
    timer: RevertTimer | None = None

    @property
    def is_standing(self) -> bool:
        """Return whether anything is asked for, as opposed to being handed back."""
        return bool(self.requests) or self.baseline.chosen is not None

    @property
    def is_active(self) -> bool:
        """Return whether there is anything to see through. If not, nothing is ever written."""
        return self.is_standing or self.found is not None

    def finished(self) -> Record:
        """Return a record with nothing standing and nothing to restore."""
        return Record(budget=self.budget, habits=self.habits, timer=self.timer, rating=self.rating)

    def is_ours(self, key: str, value: Any) -> bool:
        """Return whether a register's value can be the result of a write of ours."""
        return any(same(sent.value, value) for sent in self.sent.get(key, ()))

    def is_landing(self, now: float) -> bool:
        """Return whether a write may still change a register."""
        return any(sent.is_landing(now) for values in self.sent.values() for sent in values)

    def shifted(self, seconds: float, started_at: float) -> Record:
        """Return the record as it reads after the clock has jumped by so many seconds."""

        def moved[T](item: T, *names: str) -> T:
            times = {name: at + seconds for name in names if (at := getattr(item, name))}
            return replace(item, **times)  # type: ignore[type-var]

        return replace(
            moved(self, "seen_at", "undone_at", "back_at", "excused_until"),
            requests=after_clock_jump(self.requests, seconds, started_at),
            sent={key: tuple(moved(s, "at") for s in sent) for key, sent in self.sent.items()},
            attempt=self.attempt
            and moved(self.attempt, "at", "since", "resent_at", "delivered_at"),
            doubt=self.doubt and moved(self.doubt, "since", "moved_at"),
        )


def same(one: Any, other: Any) -> bool:
    """Compare two register values, allowing for the rounding of their scales."""
    if isinstance(one, int | float) and isinstance(other, int | float):
        return math.isclose(one, other, abs_tol=1e-6)
    return bool(one == other)
