"""How a limit that wears the inverter's memory is spared.

It follows the load the more slowly, and is cut the more deeply, the fewer writes its budget has.
"""

from collections.abc import Sequence

from .model import InverterState

FULL_BUDGET = 10.0
LOW_BUDGET = 4.0
MIN_PATIENCE = 10.0
MAX_PATIENCE = 1800.0
# The share of a limit that its first cushion takes, and the share of the inverter's size from which
# a raise is worth a write.
CUSHION = 0.01
DEADBAND = 0.01


def patience(inverter: InverterState) -> float:
    """Return how long room must last before a stored limit uses it. It doubles with each write."""
    if inverter.tokens is None:
        return 0.0
    spent = FULL_BUDGET - max(inverter.tokens, 0.0)
    return min(MIN_PATIENCE * 2**spent, MAX_PATIENCE)


def cushion(inverter: InverterState, cuts: int) -> float:
    """Return the share by which a stored limit is cut deeper, so that a slow fall takes few writes.

    Only the law's own `cuts` suggest such a fall. A budget that the owner has spent does not.
    """
    if inverter.tokens is None:
        return 0.0
    short = min(max(LOW_BUDGET - inverter.tokens, 0.0), max(cuts - 1, 0), FULL_BUDGET)
    return min(CUSHION * (2**short - 1), 1.0)


def stored_deadband(stored: Sequence[InverterState], margin: float = 0.0) -> float:
    """Return the least raise for which one of these limits is written."""
    return max(2 * margin, *(max(DEADBAND * s.max_power, s.step) for s in stored))
