"""The state machine behind the power limit, reactive power and a stop.

    decide(record, snapshot, now) -> (record, writes)

It is pure: it knows nothing but its arguments. One call goes through three steps.

1. Observe. A new reading says what became of the last attempt (see `observer`), and the output
   has the last word on that.
2. Plan. The requests give a goal: all that the inverter must hold. With none left, the goal is
   what it held before, and once that is back the record is finished and nothing is written.
3. Act. A new goal is attempted at once, and one that has failed is tried again after a pause,
   as far as the write budget allows. Values that lapse are resent in good time.

The caller saves the record, sends the writes, and reports their outcomes to `sent`:

    UNKNOWN ─┬─> REFUSED ──────────────────────────────────────┐
       ^     └─> ACKNOWLEDGED ─> READ_BACK ─> BORNE_OUT ─> UNDONE
       └──────────── again, unless confirmed and beyond doubt ─┘

A subclass supplies what differs between the three uses: the goal, and how to judge the output.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
import math
from typing import Any

from ..modbus.device.controls import Write
from ..readings.presence import Presence
from ..readings.snapshot import Snapshot
from . import retries
from .observer import Observer
from .record import Attempt, Outcome, Record, Sent, same
from .sources import standing

# A doubt outlasts a silence of so many seconds, or a lossy line would hide a limit's failure.
_HICCUP = 90.0


@dataclass(frozen=True, slots=True)
class Goal:
    """What the requests amount to, and the register values that say so."""

    aim: Any
    writes: Sequence[Write]
    #: Whether the record is finished once the inverter holds this.
    final: bool = False


class Machine(Observer, ABC):
    """Decides what to write. It holds an inverter's description, and no state."""

    #: The key of the message that says what the owner must do if writes are refused.
    advice: str | None = None
    #: The longest that the inverter may go unread while a request stands.
    check_interval = 60.0

    def decide(self, record: Record, snapshot: Snapshot, now: float) -> tuple[Record, list[Write]]:
        """Return the next record, which must be saved first, and what to write now."""
        requests = standing(record.requests, now)
        record = replace(record, requests=requests, budget=record.budget.as_of(now))
        if not record.is_active:
            return record.finished(), []
        if snapshot.presence is not Presence.AWAKE:
            slept = record.slept or snapshot.presence is Presence.ASLEEP
            doubt = None if slept or now - record.seen_at > _HICCUP else record.doubt
            return replace(record, interrupted=True, slept=slept, doubt=doubt), []
        read_at = min(snapshot.read_at.get(key, 0.0) for key in self.watched)
        if read_at > record.seen_at:
            record = self._observe(record, snapshot.values, read_at)
        if record.seen is None or record.unreadable or record.interrupted:
            return record, []
        return self._act(record, now)

    def sent(self, record: Record, results: Sequence[tuple[Write, Outcome]], now: float) -> Record:
        """Take in what became of each write that `decide` returned."""
        assert record.attempt is not None
        attempt, sent = record.attempt, dict(record.sent)
        refused = [write for write, outcome in results if outcome is Outcome.REFUSED]
        for write, outcome in results:
            for key, value in write.values.items():
                landing = () if outcome is Outcome.REFUSED else (Sent(value, now),)
                sent[key] = (*sent[key][:-1], *landing)
        outcomes = {outcome for _, outcome in results}
        if outcomes == {Outcome.ACKNOWLEDGED}:
            attempt = replace(attempt, delivered_at=now)
            if attempt.outcome is Outcome.UNKNOWN:
                attempt = replace(attempt, outcome=Outcome.ACKNOWLEDGED, at=now)
        elif self.is_confirmed(record) and retries.outlives_next_resend(attempt, now):
            attempt = retries.resending_soon(attempt, now)
        else:
            outcome = Outcome.UNKNOWN if Outcome.UNKNOWN in outcomes else Outcome.REFUSED
            since = now if self.is_confirmed(record) else attempt.since
            credit = attempt.credit + (attempt.credit > 0 and outcome is Outcome.REFUSED)
            attempt = replace(attempt, outcome=outcome, at=now, since=since, credit=credit)
        budget = record.budget.spend(now, -self.cost(record, refused))
        return replace(record, attempt=attempt, sent=sent, budget=budget)

    def is_new(self, record: Record, goal: Goal) -> bool:
        """Return whether a goal holds something that has not been attempted."""
        attempted = record.attempt.writes if record.attempt else ()
        return any(write not in attempted for write in goal.writes)

    def next_write_at(self, record: Record, now: float) -> float:
        """Return when `decide` will next write, unless a reading changes its mind."""
        if record.seen is None or not record.is_active:
            return math.inf
        goal = self.goal(record, now)
        attempt_at = max(self._due_at(record, goal), self.affordable_at(record, goal))
        return min(attempt_at, self._resend_at(record))

    def waits_for_budget(self, record: Record, now: float) -> bool:
        """Return whether there is a new goal that the budget does not allow yet."""
        if record.seen is None or record.interrupted:
            return False
        goal = self.goal(record, now)
        return self.is_new(record, goal) and self.affordable_at(record, goal) > now

    def affordable_at(self, record: Record, goal: Goal) -> float:
        """Return from when the budget allows the next try for a goal."""
        if self._credit(record, goal):
            return 0.0
        return record.budget.covers_at(self.cost(record, self._missing(record, goal)))

    def asked(self, record: Record) -> Record:
        """Note that a caller is waiting, who gets a fresh try whatever went before."""
        return replace(record, asked=True, undone=0)

    def gives_way(self, record: Record) -> bool:
        """Return whether someone else's setting stands in the place of our request."""
        return False

    def is_cut(self, record: Record) -> bool:
        """Return whether all that is asked is to lower what we have set."""
        return False

    def is_settled(self, record: Record) -> bool:
        """Return whether a caller has nothing more to wait for."""
        return self.is_confirmed(record)

    @abstractmethod
    def goal(self, record: Record, now: float) -> Goal:
        """Return what the inverter should hold. The record has a reading."""

    def _is_urgent(self, record: Record, goal: Goal) -> bool:
        """Return whether a new goal may overdraw the budget."""
        return False

    def _retry_at(self, record: Record) -> float:
        """Return when the last attempt is due to be made again, if ever."""
        confirmed = self.is_confirmed(record)
        return retries.retry_at(record, confirmed, reads_back=self.should_read_back(record))

    def _begin(self, record: Record, goal: Goal) -> Record:
        """Note whatever this use must remember as an attempt begins."""
        return record

    def _may_finish(self, record: Record, now: float) -> bool:
        """Return whether a final goal has been reached beyond doubt."""
        return self.is_confirmed(record) and not record.is_landing(record.seen_at)

    def _restoring(self, record: Record, writes: Sequence[Write]) -> list[Write]:
        """Keep the writes that change only registers which may still hold a value of ours."""
        seen = record.seen or {}
        harmless = [
            write
            for write in writes
            if all(record.sent.get(k) or same(seen.get(k), v) for k, v in write.values.items())
        ]
        ours = [write for write in harmless if any(map(record.sent.get, write.values))]
        return [write for write in harmless if write in ours or (ours and write.always)]

    def _act(self, record: Record, now: float) -> tuple[Record, list[Write]]:
        goal = self.goal(record, now)
        if not self.is_new(record, goal):
            attempt = record.attempt if goal.writes else None
            record = replace(
                record,
                attempt=attempt and replace(attempt, aim=goal.aim, writes=tuple(goal.writes)),
            )
            if goal.final and self._may_finish(record, now):
                return record.finished(), []
        if max(self._due_at(record, goal), self.affordable_at(record, goal)) <= now:
            return self._attempt(record, goal, now)
        record = replace(record, asked=False)
        if record.attempt is None or self._resend_at(record) > now:
            return record, []
        lapsing = [write for write in record.attempt.writes if write.lifetime]
        record = replace(record, attempt=replace(record.attempt, resent_at=now))
        return self._sending(record, lapsing, now)

    def _attempt(self, record: Record, goal: Goal, now: float) -> tuple[Record, list[Write]]:
        last, writes = record.attempt, self._missing(record, goal)
        troubled = last is not None and not (self.is_confirmed(record) and record.doubt is None)
        attempt = Attempt(
            goal.aim,
            tuple(goal.writes),
            Outcome.UNKNOWN if writes else Outcome.READ_BACK,
            at=now,
            since=last.since if last and troubled and last.outcome is not Outcome.UNDONE else now,
            resent_at=now,
            tries=1 if last is None or self.is_new(record, goal) else last.tries + 1,
            credit=max(0, self._credit(record, goal) - 1),
        )
        found = record.seen if record.found is None else record.found
        record = replace(self._begin(record, goal), attempt=attempt, found=found, asked=False)
        return self._sending(record, writes, now)

    def _sending(
        self, record: Record, writes: list[Write], now: float
    ) -> tuple[Record, list[Write]]:
        """Book writes as if they had landed, which a crash would leave unknown."""
        sent = dict(record.sent)
        for write in writes:
            for key, value in write.values.items():
                sent[key] = (*sent.get(key, ()), Sent(value, now))
        budget = record.budget.spend(now, self.cost(record, writes))
        return replace(record, sent=sent, budget=budget), writes

    def _due_at(self, record: Record, goal: Goal) -> float:
        if self.is_new(record, goal):
            return 0.0
        return self._retry_at(record) if goal.writes else math.inf

    def _resend_at(self, record: Record) -> float:
        attempt = record.attempt
        return math.inf if attempt is None else retries.resend_at(attempt)

    def _credit(self, record: Record, goal: Goal) -> int:
        last = record.attempt
        if self._is_urgent(record, goal):
            return retries.TRIES_ON_CREDIT
        return last.credit if last is not None and last.aim == goal.aim else 0

    def _missing(self, record: Record, goal: Goal) -> list[Write]:
        """Return the part of a goal that has to be sent."""
        missing = [write for write in goal.writes if not self._holds(record, write)]
        if not self.is_new(record, goal):
            seen = record.seen or {}
            shown = (same(seen.get(k), v) for w in missing for k, v in w.values.items())
            if record.doubt and all(shown) and not any(w.lifetime for w in missing):
                return list(goal.writes)  # The registers show it all, and yet it has no effect.
            if not missing:
                return [write for write in goal.writes if write.always]
        last = record.attempt
        if not missing and (last.outcome is Outcome.REFUSED if last else record.found is not None):
            return []  # Nothing has changed since we last wrote it.
        return [write for write in goal.writes if write in missing or write.always]
