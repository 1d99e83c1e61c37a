"""How a limit that wears the inverter's memory is spared.

It follows the load the more slowly, and is cut the more deeply, the fewer writes its budget has.
"""

from collections.abc import Sequence

from .model import InverterState

FULL_BUDGET = 10.0
LOW_BUDGET = 4.0
MIN_PATIENCE = 10.0
MAX_PATIENCE = 1800.0
# Shares of the inverter's size: the first cushion, and the least raise that is worth a write.
CUSHION = 0.005
DEADBAND = 0.01


def patience(source: InverterState) -> float:
    """Return how long room must last before a stored limit uses it. It doubles with each write."""
    if source.tokens is None:
        return 0.0
    spent = FULL_BUDGET - max(source.tokens, 0.0)
    return min(MIN_PATIENCE * 2**spent, MAX_PATIENCE)


def cushion(source: InverterState) -> float:
    """Return how much deeper a stored limit is cut, so that a slow fall takes few writes."""
    if source.tokens is None:
        return 0.0
    short = min(max(LOW_BUDGET - source.tokens, 0.0), FULL_BUDGET)
    return source.max_power * min(CUSHION * (2**short - 1), 1.0)


def stored_deadband(stored: Sequence[InverterState], margin: float = 0.0) -> float:
    """Return the least raise for which one of these limits is written."""
    return max(2 * margin, *(max(DEADBAND * s.max_power, s.step) for s in stored))
