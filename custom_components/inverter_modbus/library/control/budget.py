"""Ration writes to registers that wear the inverter's memory."""

from dataclasses import dataclass

BURST = 10
REFILL_SECONDS = 720.0
# Lowering a limit may overdraw the budget. A day's allowance is the most it can owe.
MAX_DEBT = 120


@dataclass
class WriteBudget:
    """A token bucket on the wall clock, so that it can be saved across restarts."""

    tokens: float = BURST
    spent_at: float = 0.0

    def available(self, now: float) -> float:
        """Return the writes left, which is negative when overdrawn."""
        return min(BURST, self.tokens + max(0.0, now - self.spent_at) / REFILL_SECONDS)

    def spend(self, now: float, writes: int = 1) -> None:
        """Book writes, whether or not they are covered."""
        self.tokens = max(-MAX_DEBT, self.available(now) - writes)
        self.spent_at = now

    def wait(self, now: float, writes: int = 1) -> float:
        """Return the seconds until this many writes are covered."""
        if not writes:
            return 0.0
        return max(0.0, min(writes, BURST) - self.available(now)) * REFILL_SECONDS
