"""Decide when the owner hears of something: power going spare, and trouble that needs a repair."""

from math import inf

from .history import Timer
from .model import Trouble, Troubles

# Seconds for which production must be held, or free, before `curtailing` says so.
CURTAILING_ON = 5.0
CURTAILING_OFF = 15.0
# A repair is due once its trouble has cost this many seconds. A pause counts too, up to the
# second figure, and the count drains away in the third.
REPAIR_AFTER = 420.0
SPELL = 90.0
DRAIN = 6 * 3600.0
# A repair is withdrawn once its trouble has stayed away for this many seconds.
# That for a wrong sign goes at once.
WITHDRAW_AFTER = 1800.0
# It has taken minutes to prove these, so their repair is due at once.
PROVEN = (Trouble.METER_STUCK, Trouble.METER_REVERSED, Trouble.BATTERY_SUSPECTED)


class Notices:
    """Turns what holds at each step into signals that do not flicker."""

    def __init__(self) -> None:
        self.curtailing = False
        self.repairs: Troubles = {}
        self._disagreeing = Timer()
        self._costs: dict[Trouble, float] = {}
        self._seen: dict[Trouble, float] = {}

    def update(self, now: float, troubles: Troubles, *, is_held: bool, is_barred: bool) -> None:
        """Record one step. `troubles` are what costs yield, or breaks the limit, at this moment.

        A meter that `is_barred` keeps the site at its fall-back for long, so that is told at once.
        """
        disagreed = self._disagreeing.lasted(now, holds=is_held != self.curtailing)
        if disagreed >= (CURTAILING_ON if is_held else CURTAILING_OFF):
            self.curtailing = is_held

        repairs: dict[Trouble, tuple[str, ...]] = {
            trouble: keys
            for trouble, keys in self.repairs.items()
            if now - self._seen[trouble] < WITHDRAW_AFTER and trouble is not Trouble.METER_REVERSED
        }
        for trouble, keys in troubles.items():
            absent = now - self._seen.get(trouble, -inf)
            cost = max(self._costs.get(trouble, 0.0) - REPAIR_AFTER * absent / DRAIN, 0.0)
            cost += min(absent, SPELL)
            self._costs[trouble], self._seen[trouble] = min(cost, REPAIR_AFTER), now
            if trouble in PROVEN or is_barred or cost >= REPAIR_AFTER:
                repairs[trouble] = keys
        self.repairs = repairs
