"""Decide when the owner hears of something: power going spare, and trouble that needs a repair."""

from math import inf

from .model import Status

# Seconds for which production must be held, or free, before `curtailing` says so.
CURTAILING_ON = 5.0
CURTAILING_OFF = 15.0
# A repair is due once its trouble has cost this many seconds. Each new spell counts for at least
# the second figure, and the count drains away in the third.
REPAIR_AFTER = 600.0
SPELL = 120.0
DRAIN = 6 * 3600.0
# A repair is withdrawn once its trouble has stayed away for this many seconds.
WITHDRAW_AFTER = 1800.0


class Notices:
    """Turns what holds at each step into signals that do not flicker."""

    def __init__(self, now: float) -> None:
        """Start with nothing to tell."""
        self.curtailing = False
        self.repair: Status | None = None
        self._agreed = self._stepped = now
        self._costs: dict[Status, float] = {}
        self._seen: dict[Status, float] = {}

    def update(self, now: float, *, is_held: bool, trouble: Status | None) -> None:
        """Record one step. `trouble` is what costs yield, or breaks the limit, at this moment."""
        elapsed, self._stepped = now - self._stepped, now
        if is_held == self.curtailing:
            self._agreed = now
        elif now - self._agreed >= (CURTAILING_ON if is_held else CURTAILING_OFF):
            self.curtailing, self._agreed = is_held, now

        if trouble is not None:
            absent = now - self._seen.get(trouble, -inf)
            cost = max(self._costs.get(trouble, 0.0) - REPAIR_AFTER * absent / DRAIN, 0.0)
            cost += SPELL if absent > SPELL else elapsed
            self._costs[trouble], self._seen[trouble] = min(cost, REPAIR_AFTER), now
            if trouble is Status.METER_REVERSED or (cost >= REPAIR_AFTER and self.repair is None):
                self.repair = trouble
        if self.repair is not None and self.repair is not trouble:
            stays = 0.0 if self.repair is Status.METER_REVERSED else WITHDRAW_AFTER
            if now - self._seen[self.repair] >= stays:
                self.repair = None
