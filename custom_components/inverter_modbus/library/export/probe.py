"""Change production for a while, and see how the meter answers."""

from dataclasses import dataclass
from enum import Enum, auto
from math import copysign

from .meter import RESIDUE
from .reading import Reading

# An answer within this share of the change from the expected one counts as that answer.
MATCH = 0.35
# The least change that is judged, in watts and in standard deviations of the meter.
LEAST_CHANGE = 100.0
LEAST_CHANGE_IN_NOISE = 5.0
# Seconds that storage gets to take up a probe, and an inverter to return from a limit of zero.
SETTLE = 12.0
RESTART = 360.0
# A load of this many times a probe leaves nothing to be learned from it.
DROWNED = 3


class Answer(Enum):
    """What the meter showed when production changed."""

    FOLLOWED = auto()
    OPPOSED = auto()
    #: It stayed at zero, and the battery's sensor showed the change.
    STORED = auto()
    #: It stirred, and returned to zero.
    ABSORBED = auto()
    #: It never stirred.
    IGNORED = auto()
    UNCLEAR = auto()


def least_change(reading: Reading) -> float:
    """Return the smallest change of production whose answer can be told from noise."""
    return max(LEAST_CHANGE, LEAST_CHANGE_IN_NOISE * reading.noise)


@dataclass(slots=True)
class Probe:
    """Holds production at `target` until the meter has answered, or has had time to."""

    before: Reading
    start: float
    target: float
    began_at: float
    _restart: float = 0.0
    _has_stirred: bool = False

    def bound(self, allowed: float) -> float:
        """Return the production that it needs in place of the one that is allowed."""
        return max(allowed, self.target) if self.target > self.start else min(allowed, self.target)

    def answer(self, now: float, reading: Reading, production: float) -> Answer | None:
        """Return the answer, or nothing while one may yet come."""
        before, change = self.before, production - self.start
        self._has_stirred |= abs(reading.raw - before.raw) > RESIDUE + 6 * reading.noise
        is_enough = abs(change) >= (1 - MATCH) * least_change(before)
        answer = answer_between(before, reading, change) if is_enough else Answer.UNCLEAR
        # A change that is not the probe's own is a cloud's or a load's, and can mimic any meter.
        if answer is Answer.OPPOSED and not 0 < change / (self.target - self.start) < 2:
            answer = Answer.UNCLEAR
        if answer is not Answer.UNCLEAR:
            return answer
        if abs(reading.raw - before.raw) > DROWNED * max(
            abs(change), abs(self.target - self.start)
        ):
            return Answer.UNCLEAR
        if max(self.start, production) <= 0:
            self._restart = min(now - self.began_at, RESTART)
        shown_from = self.began_at + self._restart + before.wait
        if reading.time < shown_from or now < shown_from + before.wait + SETTLE:
            return None
        if not is_enough or abs(reading.raw - before.raw) > MATCH * abs(change):
            return Answer.UNCLEAR
        if not self._has_stirred:
            # A battery whose sensor is slow may have taken more of it than that shows.
            stored = ((before.battery or 0.0) - (reading.battery or 0.0)) * copysign(1, change)
            return Answer.UNCLEAR if stored > RESIDUE else Answer.IGNORED
        return Answer.ABSORBED if before.is_at_zero else Answer.UNCLEAR


def answer_between(before: Reading, after: Reading, change: float) -> Answer:
    """Judge two readings, between which production changed by so many watts."""
    import_per_watt = (after.raw - before.raw) / change
    if abs(import_per_watt + 1) <= MATCH:
        return Answer.FOLLOWED
    if not (before.is_at_zero and after.is_at_zero):
        return Answer.OPPOSED if abs(import_per_watt - 1) <= MATCH else Answer.UNCLEAR
    if before.battery is None or after.battery is None:
        return Answer.UNCLEAR
    return Answer.STORED if (before.battery - after.battery) / change > MATCH else Answer.UNCLEAR
