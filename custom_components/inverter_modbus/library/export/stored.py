"""How a limit that wears the inverter's memory is spared.

A write has a price, which rises as the budget empties. A raise is made once waiting for it has cost
that much, so a large one is made soon and a small one late.
"""

from collections.abc import Sequence
import math

from .history import Lowest
from .model import InverterState

FULL_BUDGET = 10.0
LOW_BUDGET = 4.0
# The price of a write, in seconds of all that might be produced, and its growth with each write.
LEAST_PRICE = 10.0
GROWTH = 1.4
LONGEST_WAIT = 1800.0
# The share of a limit that its first cushion takes, and the share of the inverter's size from which
# a raise is worth a write.
CUSHION = 0.01
DEADBAND = 0.01


def price(inverter: InverterState) -> float:
    """Return the seconds of production that a write is worth."""
    if inverter.tokens is None:
        return 0.0
    return LEAST_PRICE * math.pow(GROWTH, FULL_BUDGET - max(inverter.tokens, 0.0))


def lasting_room(rooms: Lowest, now: float, present: float, seconds: float) -> float:
    """Return the most room that has lasted long enough to pay `seconds` for a raise from `present`.

    If the room has lately been less than that, return its least.
    """
    room = rooms.since(now - seconds)
    while room > present:
        lasting = rooms.since(now - min(seconds * room / (room - present), LONGEST_WAIT))
        if lasting == room:
            break
        room = max(lasting, present)
    return room


def cushion(inverter: InverterState, cuts: int) -> float:
    """Return the share by which a stored limit is cut deeper, so that a slow fall takes few writes.

    Only the law's own `cuts` suggest such a fall. A budget that the owner has spent does not.
    """
    if inverter.tokens is None:
        return 0.0
    short = min(max(LOW_BUDGET - inverter.tokens, 0.0), max(cuts - 1, 0), FULL_BUDGET)
    return min(CUSHION * (2**short - 1), 1.0)


def stored_deadband(stored: Sequence[InverterState]) -> float:
    """Return the least raise for which one of these limits is written."""
    return max(max(DEADBAND * s.max_power, s.step) for s in stored)
