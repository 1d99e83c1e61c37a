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


class Retention(NamedTuple):
    """What the inverter has shown about its memory."""

    #: Whether it last woke with our limit in place. Unknown counts as stored.
    stores: bool | None = None
    lost_once: bool = False

    def woke_without_limit(self, *, overnight: bool) -> Retention:
        """Note that our limit is gone. By day someone may have reset it, so once is no proof."""
        return Retention(False if overnight or self.lost_once else self.stores, lost_once=True)
