"""The write budget of an inverter's settings, which no standing request has to share."""

from dataclasses import asdict
import math
import time

from ..common.store import MALFORMED
from ..library.control.budget import WriteBudget
from ..library.errors import InverterError
from .store import InverterStore

_PART = "settings_budget", 1


async def async_spend(store: InverterStore, writes: int) -> None:
    """Book an order's stored writes, or refuse it. A negative number gives them back."""
    if not writes:
        return
    now = time.time()
    try:
        budget = WriteBudget.from_json(store.recall(*_PART)).as_of(now)
    except MALFORMED:
        # Earlier releases booked settings on the budget of reactive power.
        budget = store.saved.requests.reactive.budget.as_of(now)
    if (wait := budget.covers_at(max(0, writes)) - now) > 0:
        raise InverterError("budget_exhausted", minutes=math.ceil(wait / 60))
    store.async_remember(*_PART, asdict(budget.spend(now, writes)))
    await store.async_save()
