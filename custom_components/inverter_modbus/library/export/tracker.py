"""What an inverter's recent output says about it."""

from math import inf

from .history import Lowest
from .model import Source
from .sharing import Taker

# Seconds that an inverter gets to answer a write before its output means anything.
SETTLE = 3.0
# Seconds above its limit after which it is not ramping down but overrunning.
OVERRUN_AFTER = 10.0
# Output within this share of its maximum from its limit is held back by that limit.
AT_LIMIT = 0.005

# A stored limit follows the load the more slowly, the fewer writes its budget has left.
FULL_BUDGET = 10.0
MIN_PATIENCE = 10.0
MAX_PATIENCE = 1800.0
LOW_BUDGET = 4.0
CUSHION = 0.005


def patience(source: Source) -> float:
    """Return how long room must last before a stored limit uses it. Doubles with each write."""
    if source.tokens is None:
        return 0.0
    spent = FULL_BUDGET - max(source.tokens, 0.0)
    return min(MIN_PATIENCE * 2**spent, MAX_PATIENCE)


def cushion(source: Source) -> float:
    """Return how much deeper a stored limit is cut, so that a slow fall takes few writes."""
    if source.tokens is None:
        return 0.0
    short = min(max(LOW_BUDGET - source.tokens, 0.0), FULL_BUDGET)
    return source.max_power * min(CUSHION * (2**short - 1), 1.0)


def at_limit(source: Source) -> bool:
    """Tell whether its limit, rather than the sun, holds the inverter back."""
    return source.output >= source.limit - _tolerance(source)


def _tolerance(source: Source) -> float:
    return max(AT_LIMIT * source.max_power, source.step)


class Tracker:
    """Follows one inverter for as long as it can be controlled."""

    def __init__(self, now: float) -> None:
        """Start with no history."""
        self._started = now
        self._raised = -inf
        self._held_back = -inf
        self._surplus = 0.0
        self._output = Lowest(SETTLE)
        self._negated_output = Lowest(MAX_PATIENCE)
        self._above_limit = Lowest(OVERRUN_AFTER)

    def observe(self, now: float, source: Source, *, over: bool) -> Taker:
        """Record a reading and return what it can take. `over`: the site exports too much."""
        self._output.add(now, source.output)
        self._negated_output.add(now, -source.output)
        self._above_limit.add(now, source.output - source.limit)
        self._surplus = source.output - source.limit - _tolerance(source)
        if at_limit(source):
            self._held_back = now

        shaded_at = None
        # A passing cloud is not worth a stored write.
        start = now - patience(source) / 4
        # One that is leaving the shade would use up its reserve as fast as the others are cut.
        emerging = over and source.output - self._output.since(now - SETTLE) > _tolerance(source)
        if self._held_back < start and now - self._raised > SETTLE and not emerging:
            peak = source.output if source.tokens is None else -self._negated_output.since(start)
            shaded_at = max(peak, 0.0)
        limit = min(source.limit, source.ceiling)
        may_rise = source.tokens is None or source.tokens >= 1
        return Taker(
            key=source.key,
            size=source.max_power,
            step=source.step,
            limit=limit,
            ceiling=source.ceiling if may_rise else limit,
            shaded_at=shaded_at,
        )

    def note_write(self, now: float, taker: Taker, limit: float) -> None:
        """Remember a raise, lest the ramp that follows be taken for shade."""
        if limit > taker.limit and taker.shaded_at is None:
            self._raised = now

    def is_falling(self, now: float) -> bool:
        """Tell whether its reading has yet to show the last cut."""
        return self._surplus > self.overrun(now)

    def overrun(self, now: float) -> float:
        """Return by how much the inverter keeps exceeding its limit."""
        if now - self._started < OVERRUN_AFTER:
            return 0.0
        return max(self._above_limit.since(now - OVERRUN_AFTER), 0.0)
