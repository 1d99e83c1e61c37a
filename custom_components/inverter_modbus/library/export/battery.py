"""Let the sun serve the house and the storage that the owner has declared, which hides both.

A battery or a diverter steers the grid flow to zero. Under an export limit near zero, the meter
then never shows room to raise production, and the safety margin would walk it down to nothing. So
while the grid is at zero, production is held, and raised in steps until some of it is exported.
"""

from math import inf

from .fleet import Fleet
from .meter import RESIDUE
from .reading import Reading
from .repeats import MISSED
from .sharing import RUNNING

# The first step in watts. Each one that is taken up is followed by one twice as large, up to a
# share of the site's size.
FIRST_STEP = 150.0
LARGEST_STEP = 0.15
# Seconds that a battery gets to take up an excess. A stored limit that is cut stays low for long.
TAKE_UP = 5.0
STORED_TAKE_UP = 15.0
# Seconds between steps that are not taken up. They double from the first to the second figure, or
# to the third if the battery's sensor shows that it is full.
FIRST_PAUSE = 10.0
LONG_PAUSE = 60.0
PAUSE_WHEN_FULL = 600.0
# A battery's power must change by this many watts to say something new.
NEWS = 100.0
# The watts of the house's load that are left to a full battery, in place of the margin.
SHORTFALL = 15.0
# Seconds for which a battery's sensor may claim the very same discharge while nothing needs it.
FROZEN_AFTER = 45.0
# A discharge that outlasts this many excesses is a charge with the wrong sign.
REFUTATIONS = 3


class BatterySensor:
    """Notices a sensor that shows a discharge where there is none, which would cause export."""

    def __init__(self) -> None:
        self.is_frozen = False
        self._first: Reading | None = None
        self._is_new = True
        self._refutations, self._refuted_until = 0, -inf

    def is_believed(self, reading: Reading) -> bool:
        """Tell whether it has a number that can be followed."""
        is_refuted = self.is_frozen or reading.time < self._refuted_until
        return reading.battery is not None and not is_refuted

    def note_refusal(self, reading: Reading) -> None:
        """Record an excess that the battery did not take up. It would first stop discharging."""
        # A slow sensor's old number counts once.
        self._refutations += self._is_new and NEWS < (reading.battery or 0.0) < reading.high
        self._is_new = False
        if self._refutations >= REFUTATIONS:
            self._refutations, self._refuted_until = 0, reading.time + PAUSE_WHEN_FULL

    def note(self, reading: Reading, *, is_over: bool) -> None:
        """Take in a reading."""
        first = self._first
        if (reading.battery or 0.0) <= NEWS:
            self._refutations = 0
        if first is None or reading.battery != first.battery:
            self._first, self.is_frozen, self._is_new = reading, False, True
            if reading.is_at_zero and (reading.battery or 0.0) > reading.high + NEWS:
                # That is more than production could charge it with, so it is a discharge.
                self._refuted_until = -inf
        elif reading.smooth > reading.zero_band:
            # A battery at its full power leaves the rest to the grid.
            self._first = reading
        elif (reading.battery or 0.0) > NEWS and reading.time - first.time > FROZEN_AFTER:
            has_moved = abs(reading.production - first.production) > MISSED
            self.is_frozen |= has_moved if reading.is_at_zero else is_over


class Battery:
    """Keeps the production that the site is believed to take without exporting too much."""

    def __init__(self, fleet: Fleet) -> None:
        #: Production need not go below this, whatever the meter says about the margin.
        self.level = -inf
        self._fleet = fleet
        self._failures = 0
        # The last step's watts, and the production before it until it has been taken up.
        self._step, self._start = 0.0, inf
        self._risen_at = self._pause_until = -inf
        self._over_since = inf
        # Its power now and at the last refusal, and the most that it has charged since an excess.
        self._power = self._refused_at = self._charge = 0.0
        # Production and its power when a sensor last showed where production goes.
        self._accounted = self._accounted_power = 0.0

    @property
    def is_full(self) -> bool:
        """Whether it has repeatedly refused a step, and was not charging then."""
        return self._failures > 1 and self._refused_at > -NEWS

    def echo(self, reading: Reading) -> float:
        """Return the excess that a meter which averages may yet show of a step that was taken."""
        is_new = self._start < inf and reading.time - self._risen_at < 2 * reading.wait
        return self._step / 4 if is_new else 0.0

    def forget(self) -> None:
        """Leave production to the meter alone."""
        self.level, self._step, self._start = -inf, 0.0, inf

    def may_take_up(self, now: float) -> bool:
        """Tell whether an excess is so new that the battery may yet take it up."""
        if self._fleet.is_rising:
            self._risen_at = now
        since = self._over_since = min(self._over_since, now)
        lasted = now - max(since, min(self._risen_at, since + STORED_TAKE_UP))
        if not self._fleet.has_volatile and lasted < STORED_TAKE_UP:
            self.level = max(self.level, self._fleet.production)
            return True
        return lasted < TAKE_UP

    def back_off(self, now: float, reading: Reading, excess: float) -> float:
        """Leave the cut to the meter. Return the highest production that has not been refuted."""
        trusted, self._charge = inf, max(-(reading.battery or 0.0), 0.0)
        if self._start < inf and excess <= 1.5 * self._step + NEWS:
            self._refused_at = reading.battery or 0.0
            # A large step that was too large leaves room for small ones.
            self._failures += self._step <= 2 * FIRST_STEP + 3 * self._fleet.finest_step
            longest = (
                PAUSE_WHEN_FULL if self.is_full and reading.battery is not None else LONG_PAUSE
            )
            self._pause_until = now + min(FIRST_PAUSE * 2 ** min(self._failures, 10), longest)
            trusted = self._start
        self.forget()
        return trusted

    def offer(self, now: float, reading: Reading, spare: float, unseen: float) -> None:
        """Follow a site that is within its limit.

        `spare` is the export that the law aims at, and `unseen` what storage may take without any
        sensor showing it.
        """
        fleet, power, self._over_since = self._fleet, reading.battery or 0.0, inf
        if fleet.is_rising:
            self._risen_at = now
        is_shown = not reading.is_at_zero or abs(power - self._accounted_power) > RESIDUE
        if is_shown or self.level == -inf:
            self._accounted, self._accounted_power = fleet.production + max(reading.raw, 0), power
        if power != self._power:
            self._serve(reading, power, spare)
        if reading.smooth < -reading.zero_band:
            # The battery takes no more, so the meter shows the room that is left.
            return
        if reading.smooth <= reading.zero_band:
            self.level = max(self.level, reading.low + max(spare, 0.0))
        if self._start < inf and reading.time - self._risen_at >= reading.wait:
            # One step may only have made good what a full battery gave meanwhile.
            if self._step > FIRST_STEP + 1.5 * fleet.finest_step:
                self._failures = 0
            self._start = inf
        if fleet.production <= 0 and not fleet.is_held:
            # It may be night, or standby under a low limit, which no step would ever end.
            self.level = max(self.level, min(RUNNING * fleet.size + fleet.finest_step, unseen))
        is_free = (
            self._start == inf and fleet.is_held and not (fleet.unused_room or fleet.is_rising)
        )
        # A step that starts with a report has the most time before the next one judges it.
        if is_free and reading.time >= self._pause_until:
            step = min(2 * self._step, LARGEST_STEP * fleet.size)
            self._step = max(step, FIRST_STEP, 1.5 * fleet.finest_step, spare)
            self._start, self._risen_at = fleet.production, now
            self.level = max(self.level, min(self._start + self._step, self._accounted + unseen))

    def cover_house(self, reading: Reading, spare: float) -> None:
        """Count the discharge as import, under a limit that the battery keeps from being met."""
        self.forget()
        if reading.battery is not None:
            self.level = reading.low + reading.smooth + reading.battery + spare

    def _serve(self, reading: Reading, power: float, spare: float) -> None:
        """Cover the house, and as much charging as the battery has lately taken."""
        self._power, self._charge = power, max(self._charge, -power)
        if power > 3 * NEWS:
            # What it gives now, it can take again.
            self._failures, self._pause_until = 0, -inf
        # A battery that discharges while the site exports is selling, and will not make room.
        given = min(power, 0.0) if reading.smooth < -reading.zero_band else power
        house = reading.least_lately + min(reading.smooth, 0.0) + given
        more = LARGEST_STEP * self._fleet.size if reading.is_at_zero else 0.0
        charge = min(self._charge, max(-power, 0.0) + more)
        self.level = max(self.level, house + charge + max(spare, -SHORTFALL))
