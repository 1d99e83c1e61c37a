"""What must outlast a restart, and its format on disk. Nothing in memory is a file format.

No time in memory is saved. After a restart every value of ours counts as just sent, the judge
begins anew, and whatever was being tried is due at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple

from ..port import RevertTimer, Values, Write
from ..readings.saved_numbers import number, optional_number
from . import sources
from .baseline import Baseline
from .budget import Retention, WriteBudget
from .clock import Now
from .delivery import LANDING_TIME, Delivery, Goal, Stage, Term
from .judge import Judge, Trail
from .registers import Registers, Sent
from .sources import EXPORT_LIMITER, NO_REQUESTS, Requests, share_source
from .state import State

VERSION = 3
NAMES = ("limit", "reactive", "run")
# A limiter's share changes too often for an SD card, so the disk has only the span of recent
# shares. After a crash, a value in that span is taken for ours, and one outside it for a cap.
# The span grows by this share of the rating at a time, and begins anew after so many seconds.
_SPAN_MARGIN, _SPAN_SECONDS = 0.1, 1800.0
_STAGES = {
    "refused": Stage.REFUSED,
    "unknown": Stage.UNKNOWN,
    "taken": Stage.TAKEN,
    "lost": Stage.LOST,
}
_STAGE_NAMES = {stage: name for name, stage in _STAGES.items()}


class Attempt(NamedTuple):
    """The last try, as far as a restart must know it: a start is never sent twice."""

    aim: Any
    writes: tuple[Write, ...]
    stage: Stage


class Durable(NamedTuple):
    """The lasting part of one request's state."""

    requests: Requests = NO_REQUESTS
    baseline: Baseline = Baseline()
    budget: WriteBudget = WriteBudget()
    retention: Retention = Retention()
    shows: Mapping[str, bool] = {}
    ours: Mapping[str, tuple[Any, ...]] = {}
    attempt: Attempt | None = None
    earlier: float | None = None
    #: Set while `ours` and `attempt` may be out of date: the watts that may have been written.
    span: tuple[float, float] | None = None

    # These are saved along with the rest, and are no reason for a save.
    seen: Values | None = None
    timer: RevertTimer | None = None
    #: The inverter's maximum, to which the watts here refer.
    rating: float | None = None
    span_since: float = 0.0

    @property
    def essence(self) -> object:
        """Return what is saved as soon as it changes, and before any write."""
        requests = sources.to_json(self.requests)
        if share := share_source(self.requests):
            requests[share] = None
        attempt = self.attempt and (self.attempt.aim, self.attempt.stage)
        sent: object = self.ours, attempt, self.earlier
        if self.span is not None:
            sent = self.span, self.ours.keys()
        return (
            requests,
            self.baseline,
            self.budget,
            self.retention,
            self.shows,
            sent,
            not self.timer,
        )

    def updated(self, state: State, now: Now) -> Durable:
        """Return what must last of a newer state."""
        registers, delivery = state.registers, state.delivery
        attempt = None
        if delivery.stage is not Stage.NO_WRITE:
            stage = Stage.UNKNOWN if delivery.stage is Stage.SENDING else delivery.stage
            attempt = Attempt(delivery.goal.aim, delivery.goal.writes, stage)
        # Their order counts, but a renewal is no reason for a save.
        ours = {
            key: tuple(value for value, _ in groupby(one.value for one in sent))
            for key, sent in registers.ours.items()
        }
        span, span_since = self._span_for(state, now)
        return Durable(
            state.requests,
            state.baseline,
            state.budget,
            state.retention,
            registers.shows,
            ours,
            attempt,
            state.judge.trail.earlier,
            span,
            registers.seen,
            state.timer,
            self.rating,
            span_since,
        )

    def _span_for(self, state: State, now: Now) -> tuple[tuple[float, float] | None, float]:
        if state.registers.unsaved is not None:
            return state.registers.unsaved, now.at
        if state.delivery.stage is Stage.NO_WRITE or not share_source(state.requests):
            return None, 0.0
        watts, margin = state.delivery.goal.aim, _SPAN_MARGIN * (self.rating or 0)
        is_saved_anyway = state.budget != self.budget
        if self.span is None or is_saved_anyway or now.at - self.span_since > _SPAN_SECONDS:
            return (watts, watts), now.at
        low, high = self.span
        low = low if watts >= low else max(0.0, watts - margin)
        return (low, high if watts <= high else watts + margin), self.span_since

    def revived(self, now: Now) -> State:
        """Return the state with which a new start begins."""
        lands_by, delivery = now.at + LANDING_TIME, Delivery()
        ours = {key: tuple(Sent(v, lands_by) for v in values) for key, values in self.ours.items()}
        if self.attempt is not None:
            aim, writes, stage = self.attempt
            if self.span is not None and self.span[0] < self.span[1]:
                stage = Stage.UNKNOWN
            stands = self.requests or self.baseline.chosen is not None
            goal = Goal(aim, writes, Term.STANDING if stands else Term.FINAL)
            delivery = Delivery(goal, stage, incomplete=stage is not Stage.TAKEN)
        return State(
            sources.as_of(self.requests, now),
            self.timer,
            Registers(self.seen, ours=ours, shows=self.shows, unsaved=self.span),
            delivery,
            Judge(trail=Trail(earlier=self.earlier)),
            self.baseline,
            self.budget,
            self.retention,
        )

    def to_json(self, *, is_last: bool) -> dict[str, Any]:
        """Return version 3 of the format. The last save before a stop tells the whole truth."""
        baseline, attempt, timer, span = self.baseline, self.attempt, self.timer, self.span
        if is_last and span is not None and attempt is not None and self.span_since:
            span = attempt.aim, attempt.aim
        return {
            "requests": sources.to_json(self.requests, exact=is_last),
            "found": baseline.found and dict(baseline.found),
            "baseline": {
                "original": baseline.original,
                "chosen": baseline.chosen,
                "lowered": baseline.lowered,
                "lifting": baseline.lifting,
                "unsure": baseline.unsure,
            },
            "budget": {"tokens": self.budget.tokens, "spent_at": self.budget.spent_at},
            "stores": self.retention.stores,
            "lost_once": self.retention.lost_once,
            "shows": dict(self.shows),
            "seen": self.seen and dict(self.seen),
            "ours": {key: list(values) for key, values in self.ours.items()},
            "span": span and list(span),
            "attempt": attempt
            and {
                "aim": attempt.aim,
                "writes": [
                    {"values": dict(w.values), "lifetime": w.lifetime} for w in attempt.writes
                ],
                "stage": _STAGE_NAMES[attempt.stage],
            },
            "earlier": self.earlier,
            "timer": timer and {"seconds": timer.seconds, "fallback_watts": timer.fallback_watts},
            "rating": self.rating,
        }

    @classmethod
    def from_json(cls, data: Any) -> Durable:
        """Read version 3 of the format, or raise if any of it is damaged."""
        requests = dict(sources.from_json(data["requests"]))
        if EXPORT_LIMITER in requests:
            requests[EXPORT_LIMITER] = replace(
                requests[EXPORT_LIMITER], streaming=True, is_old=True
            )
        caps, timer, span = data["baseline"], data["timer"], data["span"]
        return cls(
            requests,
            Baseline(
                _optional_values(data["found"]),
                optional_number(caps["original"], 0),
                optional_number(caps["chosen"], 0),
                optional_number(caps["lowered"], 0),
                _flag(caps["lifting"]),
                _flag(caps["unsure"]),
            ),
            WriteBudget.from_json(data["budget"]),
            Retention(
                None if data["stores"] is None else _flag(data["stores"]), _flag(data["lost_once"])
            ),
            {key: _flag(shows) for key, shows in data["shows"].items()},
            {key: tuple(map(_value, values)) for key, values in data["ours"].items() if values},
            None if data["attempt"] is None else _attempt(data["attempt"]),
            optional_number(data["earlier"]),
            None if span is None else (number(span[0]), number(span[1])),
            _optional_values(data["seen"]),
            timer and RevertTimer(number(timer["seconds"], 0), number(timer["fallback_watts"])),
            optional_number(data["rating"], 0),
        )


def _attempt(data: Any) -> Attempt:
    # The file does not say whether the act of writing mattered, so no register may vouch for it.
    writes = tuple(
        Write(
            _values(w["values"]),
            lifetime=optional_number(w["lifetime"], 1),
            stored=False,
            always=True,
        )
        for w in data["writes"]
    )
    return Attempt(data["aim"], writes, _STAGES[data["stage"]])


def _flag(data: Any) -> bool:
    if not isinstance(data, bool):
        raise TypeError(data)
    return data


def _value(data: Any) -> Any:
    return data if isinstance(data, bool) else optional_number(data)


def _values(data: Any) -> Values:
    return {key: _value(value) for key, value in data.items()}


def _optional_values(data: Any) -> Values | None:
    return None if data is None else _values(data)


@dataclass
class Records:
    """What is saved of an inverter's three requests."""

    limit: Durable = field(default_factory=Durable)
    reactive: Durable = field(default_factory=Durable)
    run: Durable = field(default_factory=Durable)
    #: Whether nothing more will be written.
    closed: bool = False

    def to_json(self) -> dict[str, Any]:
        """Return what is to be saved."""
        parts = {name: getattr(self, name).to_json(is_last=self.closed) for name in NAMES}
        return {"version": VERSION, **parts}

    @classmethod
    def from_json(cls, data: Any) -> Records:
        """Return what was saved, or raise `ValueError`, `TypeError`, `KeyError` or the like."""
        if data["version"] != VERSION:
            raise ValueError(data["version"])
        records = cls(*(Durable.from_json(data[name]) for name in NAMES))  # type: ignore[arg-type]
        for request in records.limit.requests.values():
            number(request.value, 0)
        if records.limit.attempt is not None:
            number(records.limit.attempt.aim, 0)
        for request in records.reactive.requests.values():
            mode, value = request.value
            if not isinstance(mode, str):
                raise TypeError(mode)
            optional_number(value)
        for request in records.run.requests.values():
            _flag(request.value)
        return records

    def drop_requests(self) -> bool:
        """Forget all requests, as for a deleted entry. Return whether anything must be restored."""
        self.run = Durable()
        self.limit = self.limit._replace(requests={}, timer=None)
        self.reactive = self.reactive._replace(requests={})
        baseline = self.limit.baseline
        has_limit = baseline.found is not None or baseline.chosen is not None
        return has_limit or bool(self.reactive.baseline.found)
