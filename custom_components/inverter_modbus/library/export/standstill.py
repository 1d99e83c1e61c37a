"""A grid flow that stays where it is, and whether that is a reason to doubt the meter."""

from .meter import RESIDUE
from .model import Storage
from .reading import Reading

# A meter that misses a change of production of this many watts may not be measuring.
SURELY_SHOWN = 250.0
# A flow within this many standard deviations of another has not moved.
SAME_FLOW = 6.0
# Seconds for which the very same number may stand before it is doubted. Storage can hold it at
# zero, and gets the second figure. After the third, a meter that used to jitter is stuck.
STANDING = 60.0
STEERED = 120.0
FROZEN = 300.0
# The law aims at some import. A flow whose mean is within this many watts of zero is not its work.
PARKED = 5.0


class SameNumber:
    """The readings that show the very same number: a hung meter, or 0 W in place of export."""

    def __init__(self, first: Reading, storage: Storage) -> None:
        self.began_at = first.time
        # Storage can hold the flow at the very same number near zero.
        self._storage = storage if abs(first.raw) <= RESIDUE else Storage.NONE
        self._first = self._last = first
        self._jittered = first.jitters

    def lasts(self, reading: Reading) -> bool:
        """Take in a reading, unless it shows another number."""
        if is_same := reading.raw == self._first.raw:
            self._last = reading
        return is_same

    def excuse(self) -> None:
        """Start again, since storage has been seen to hold the number there."""
        self._first = self._last

    def is_doubted(self, *, may_export: bool) -> bool:
        """Tell whether a working meter would probably have moved."""
        first, last = self._first, self._last
        if self._storage is not Storage.NONE:
            # A sensor that reports changes only may rest there for good.
            can_be_probed = last.battery is not None or last.repeats or last.raw == 0
            return can_be_probed and last.time - first.time > STEERED
        if may_export and last.raw == 0:
            return last.time > first.time
        should_move = (self._jittered and last.repeats) or _has_missed(first, last)
        return should_move and last.time - first.time > STANDING

    @property
    def is_frozen(self) -> bool:
        """Whether it surely would. That needs no probe, for which there may be no sun."""
        last = self._last
        if self._storage is not Storage.NONE and (last.battery is not None or last.high < RESIDUE):
            # The battery's sensor lets a probe decide, and at night nothing is at stake.
            return False
        return self._jittered and last.repeats and last.time - self._first.time > FROZEN


class Standstill:
    """The readings since the flow, or the battery's power, last moved by more than it jitters."""

    def __init__(self, first: Reading) -> None:
        self._first = self._last = first
        self._sum, self.count = first.raw, 1

    def lasts(self, reading: Reading) -> bool:
        """Take in a reading, unless the flow or the battery has moved."""
        first = self._first
        jitter = max(jitter_of(first), jitter_of(reading))
        battery_moved = abs((reading.battery or 0.0) - (first.battery or 0.0)) > SURELY_SHOWN / 2
        if battery_moved or abs(reading.raw - first.raw) > jitter:
            return False
        if reading.time > self._last.time:
            self._last, self._sum, self.count = reading, self._sum + reading.raw, self.count + 1
        return True

    @property
    def is_parked(self) -> bool:
        """Whether it stays at zero, as beside storage, or with a clamp that has come off."""
        first, last = self._first, self._last
        is_long = last.time - first.time > FROZEN and last.battery is None
        return abs(self._sum) < PARKED * self.count and (is_long or _has_missed(first, last))


def jitter_of(reading: Reading) -> float:
    """Return the watts by which a flow may seem to move without having moved."""
    return RESIDUE + SAME_FLOW * reading.noise


def _has_missed(before: Reading, after: Reading) -> bool:
    return max(after.low - before.high, before.low - after.high) > SURELY_SHOWN
