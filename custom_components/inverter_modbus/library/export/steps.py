"""The raises that are offered to storage: how large, how often, and when one counts as taken."""

from dataclasses import dataclass
from math import inf

from .fleet import Fleet
from .reading import JITTER, SURE, Reading

# The first step, in watts and as a share of the site's size. A stored limit has few writes, and
# begins with the third figure. Each step that is taken doubles the next, up to the fourth.
FIRST_STEP = 150.0
FIRST_SHARE = 0.003
STORED_SHARE = 0.05
LARGEST_SHARE = 0.15
# So many steps may only make good what a full battery has given in the meantime.
SMALL_STEPS = 3
# A step is taken once the battery's sensor shows this share of it. Without that, a noisy meter gets
# up to so many seconds more to show that it is not.
SHOWN = 0.8
AVERAGING = 120.0
# Seconds between steps that are refused. They double from the first to the second figure, or to the
# third if the battery's sensor shows why.
FIRST_PAUSE = 10.0
LONG_PAUSE = 90.0
PAUSE_WHEN_SATED = 600.0


@dataclass(frozen=True, slots=True)
class Step:
    """A raise, and the production and the battery's power before it."""

    watts: float
    start: float
    power: float


class Steps:
    """One step is on offer at a time."""

    def __init__(self, fleet: Fleet) -> None:
        self.on_offer: Step | None = None
        #: The small steps that were refused since storage last took a large one.
        self.refusals = 0
        self._fleet = fleet
        # The steps in a row that it has taken, and how many of those do not double the next.
        self._taken = self._flat = 0
        self._made_at = self._pause_until = -inf

    def note_rise(self, now: float) -> None:
        """Record a step of the law at which a raise has yet to be written, or to act."""
        self._made_at = now

    def offer(self, now: float, reading: Reading, least: float) -> Step | None:
        """Count the step on offer if it was taken. Return a new one, if that is due."""
        fleet, step = self._fleet, self.on_offer
        if step and self._is_settled(step, reading):
            # A cloud or a probe may have kept it from being made.
            self.on_offer = None
            self._taken += fleet.production > step.start + step.watts / 2
            if not self._is_small:
                self.refusals = 0
        can_rise = fleet.is_held and not (fleet.unused_room or fleet.is_rising)
        # A step that starts with a report has the most time before the next one judges it.
        if self.on_offer or not can_rise or reading.time < self._pause_until:
            return None
        watts = max(self._size(), least, fleet.to_restart)
        self.on_offer, self._made_at = Step(watts, fleet.production, reading.battery or 0.0), now
        return self.on_offer

    def refuse(self, now: float, *, is_sated: bool) -> None:
        """Pause, since the step on offer was exported. A large one leaves room for small ones."""
        is_small = self._is_small
        self.withdraw()
        self.refusals += is_small
        longest = PAUSE_WHEN_SATED if is_sated else LONG_PAUSE
        self._pause_until = now + min(FIRST_PAUSE * 2 ** min(self.refusals, 10), longest)

    def withdraw(self) -> None:
        """Begin again with small steps: the more of them, the more were refused."""
        self.on_offer, self._taken, self._flat = None, 0, min(self.refusals + 1, SMALL_STEPS)

    def hurry(self, refusals: int) -> None:
        """End the pause, and count no more than so many refusals, since the site has changed."""
        self.refusals, self._flat, self._pause_until = min(self.refusals, refusals), 0, -inf

    @property
    def is_fresh_try(self) -> bool:
        """Whether the step on offer tries if storage is only slow, as every third refusal may."""
        return self._taken == 0 and self.refusals % 3 == 0

    @property
    def _is_small(self) -> bool:
        return self._taken - self._flat < SMALL_STEPS

    def _size(self) -> float:
        fleet = self._fleet
        share = FIRST_SHARE if fleet.has_volatile else STORED_SHARE
        first = max(FIRST_STEP, share * fleet.size, 1.5 * fleet.finest_step)
        doubled = first * 2.0 ** min(self._taken - self._flat, 20)
        return max(min(doubled, LARGEST_SHARE * fleet.size), first)

    def _is_settled(self, step: Step, reading: Reading) -> bool:
        """Tell whether the battery shows a step, or the meter has had time to show its export."""
        if step.power - (reading.battery or 0.0) > SHOWN * step.watts:
            return True
        is_precise = JITTER + 2 * SURE * reading.error < step.watts
        return reading.time - self._made_at >= reading.wait + (0.0 if is_precise else AVERAGING)
