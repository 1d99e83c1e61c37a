"""Change production for a while, and see how the meter reacts."""

from enum import Enum, auto

from .history import Timer
from .lag import MAX_LAG
from .meter import MAX_INTERVAL
from .reading import Reading
from .standstill import SURELY_SHOWN, Standstill, jitter_of

# A meter must show a change to within this share. One on a single phase shows under the second.
MATCH = 0.35
TOO_LITTLE = 0.5
# The least change that is judged, in watts and in standard deviations of the meter.
LEAST_CHANGE = 100.0
LEAST_CHANGE_IN_NOISE = 7.0
# Seconds that storage gets to take up a probe, and an inverter to return from a limit of zero.
STORAGE_SETTLES = 12.0
RESTART = 360.0
# Seconds for which a meter must oppose a probe, since a hob's short pulse can look the same.
OPPOSING = 8.0
# No storage takes up a change of this many watts so fast that even a coarse meter shows nothing.
JOLT = 900.0
# A load of this many times a probe leaves nothing to be learned from it.
DROWNED = 3


class Reaction(Enum):
    """What the meter showed when production changed."""

    FOLLOWED = auto()
    OPPOSED = auto()
    ABSORBED = auto()  # It is at zero again, and storage has taken the change.
    MISSED = auto()  # It showed too little of the change.
    STOOD_STILL = auto()
    UNCLEAR = auto()


def least_change(reading: Reading) -> float:
    """Return the smallest change of production that can be told from the meter's noise."""
    return max(LEAST_CHANGE, LEAST_CHANGE_IN_NOISE * reading.noise)


def reaction_between(before: Reading, after: Reading, change: float) -> Reaction:
    """Judge two readings, between which production changed by so many watts."""
    shown = (before.raw - after.raw) / change
    if abs(shown - 1) <= MATCH:
        return Reaction.FOLLOWED
    if before.is_at_zero and after.is_at_zero:
        if ((before.battery or 0.0) - (after.battery or 0.0)) / change > MATCH:
            return Reaction.ABSORBED
    elif abs(shown + 1) <= MATCH:
        return Reaction.OPPOSED
    return Reaction.MISSED if -MATCH <= shown <= TOO_LITTLE else Reaction.UNCLEAR


class Probe:
    """Holds production at `target` until the meter has reacted, or has had time to."""

    def __init__(self, now: float, before: Reading, start: float, change: float) -> None:
        self.before, self.start, self.target, self.began_at = before, start, start + change, now
        self._standstill, self._opposing = Standstill(before), Timer()
        self._has_stirred, self._is_same_number = False, True
        self._restart = 0.0

    def bound(self, allowed: float) -> float:
        """Return the production that it needs in place of the one that is allowed."""
        return max(allowed, self.target) if self.target > self.start else min(allowed, self.target)

    def raise_by_at_least(self, watts: float) -> None:
        """Make a raise large enough to wake an inverter from standby."""
        if self.target > self.start:
            self.target = max(self.target, self.start + watts)

    def reaction(
        self, now: float, reading: Reading, production: float, *, has_unseen_storage: bool
    ) -> Reaction | None:
        """Return the meter's reaction, or nothing while one may yet come."""
        before, change, asked = self.before, production - self.start, self.target - self.start
        self._has_stirred |= not self._standstill.lasts(reading)
        self._is_same_number &= reading.raw == before.raw
        is_made = abs(change) >= (1 - MATCH) * least_change(before)
        seen = reaction_between(before, reading, change) if is_made else Reaction.UNCLEAR
        if seen in (Reaction.FOLLOWED, Reaction.ABSORBED):
            return seen
        # A cloud's change can mimic any meter, and the load's drift can undo a small one.
        is_clouded = self._has_stirred and not 0 < change / asked < 2
        if is_clouded or (abs(asked) < SURELY_SHOWN and not self._is_same_number):
            seen = Reaction.UNCLEAR
        if self._opposing.lasted(now, holds=seen is Reaction.OPPOSED) > OPPOSING:
            return seen
        if abs(reading.raw - before.raw) > DROWNED * max(abs(change), abs(asked)):
            return Reaction.UNCLEAR
        if not self._has_had_time(now, reading, production):
            return None
        return self._explain_miss(reading, has_unseen_storage) if seen is Reaction.MISSED else seen

    def _has_had_time(self, now: float, reading: Reading, production: float) -> bool:
        if max(self.start, production) <= 0:
            self._restart = min(now - self.began_at, RESTART)
        # A meter that is wrong has taught a wrong lag, so the longest is assumed.
        shown_from = (
            self.began_at + self._restart + max(self.before.wait, MAX_LAG + STORAGE_SETTLES)
        )
        # A sensor that has not stirred may be polled more often than its meter measures.
        more = 0.0 if self._has_stirred else MAX_INTERVAL / 2
        return reading.time >= shown_from and now >= shown_from + more

    def _explain_miss(self, reading: Reading, has_unseen_storage: bool) -> Reaction:
        if self._is_same_number and abs(self.target - self.start) >= JOLT:
            return Reaction.STOOD_STILL
        is_at_zero = self.before.is_at_zero and reading.is_at_zero
        # A slow or coarse meter does not stir while storage takes up a probe.
        is_back = abs(reading.raw - self.before.raw) <= least_change(reading) / 2
        if is_at_zero and ((self._has_stirred and is_back) or has_unseen_storage):
            return Reaction.ABSORBED
        # A drifting load can hide a probe that is not much larger than the meter's jitter.
        is_sure = self._is_same_number or abs(self.target - self.start) > 2 * jitter_of(reading)
        return Reaction.STOOD_STILL if is_sure and not self._has_stirred else Reaction.MISSED
