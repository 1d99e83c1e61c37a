"""Ration the changes that wear the inverter's memory, and learn whether they do."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..readings.saved_numbers import number

BURST = 10
REFILL_SECONDS = 720.0
# A lower limit may overdraw the budget, by at most what one day refills.
MAX_DEBT = 120


@dataclass(frozen=True, slots=True)
class WriteBudget:
    """A token bucket on the wall clock, so that it can be saved across restarts."""

    tokens: float = BURST
    spent_at: float = 0.0

    @classmethod
    def from_json(cls, data: Any) -> WriteBudget:
        """Return a saved one, or raise if it is damaged."""
        return cls(number(data["tokens"]), number(data["spent_at"]))

    def available(self, now: float) -> float:
        """Return the writes left, which is negative when overdrawn."""
        return min(BURST, self.tokens + max(0.0, now - self.spent_at) / REFILL_SECONDS)

    def spend(self, now: float, writes: int = 1) -> WriteBudget:
        """Book writes, whether or not they are covered. A negative number gives them back."""
        if not writes:
            return self
        return WriteBudget(min(BURST, max(-MAX_DEBT, self.available(now) - writes)), now)

    def covers_at(self, writes: int = 1) -> float:
        """Return the time from which this many writes are covered."""
        missing = min(writes, BURST) - self.tokens
        return self.spent_at + missing * REFILL_SECONDS if writes and missing > 0 else 0.0

    def as_of(self, now: float) -> WriteBudget:
        """Let the budget refill from now, if it was last used while the clock ran ahead."""
        return self if self.spent_at <= now else WriteBudget(self.tokens, now)


class Wear(NamedTuple):
    """The budget, and what the inverter has shown about its memory. It outlasts all requests."""

    budget: WriteBudget = WriteBudget()
    #: Whether it last woke with our limit in place. Unknown counts as stored.
    stores: bool | None = None
    lost_once: bool = False

    def spend(self, now: float, changes: int) -> Wear:
        """Book changes, or give them back."""
        return self._replace(budget=self.budget.spend(now, changes)) if changes else self

    def as_of(self, now: float) -> Wear:
        """Follow a wall clock that has been set back."""
        budget = self.budget.as_of(now)
        return self if budget is self.budget else self._replace(budget=budget)

    def refilled(self) -> Wear:
        """Allow a full burst, for the last writes to an inverter that is being deleted."""
        return self._replace(budget=WriteBudget())

    def woke_with_limit(self) -> Wear:
        """Note that our limit has outlasted a night."""
        return self._replace(stores=True, lost_once=False)

    def woke_without_limit(self, *, overnight: bool) -> Wear:
        """Note that our limit is gone. By day someone may have reset it, so once is no proof."""
        proven = overnight or self.lost_once
        return self._replace(stores=False if proven else self.stores, lost_once=True)
