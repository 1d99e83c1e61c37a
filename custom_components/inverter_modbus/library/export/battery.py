"""Let the sun serve the house and the battery, although a battery hides both from the meter.

A battery or a diverter steers the grid flow to zero. Under an export limit near zero, the meter
then never shows room to raise production, and the safety margin would walk it down to nothing. So
while the grid is at zero, production is held, and raised in steps until some of it is exported.
"""

from dataclasses import dataclass
from math import inf

from .checks import Reading

# The first step in watts. Each one that is taken up is followed by one twice as large, up to a
# share of the site's size.
FIRST_STEP = 150.0
LARGEST_STEP = 0.15
# Seconds that a battery gets to take up a step before the export that it causes is cut.
TAKE_UP = 5.0
# A stored limit that is cut stays low for long, so the battery gets this long for any excess.
STORED_TAKE_UP = 15.0
# An excess that shows only in the average of a noisy meter may be the echo of a step for this long.
LONGEST_EXCUSE = 40.0
# Seconds between steps that are not taken up. They double from the first to the second figure.
# Without a battery sensor only a step can reveal a new load, so the pause stays short.
FIRST_PAUSE = 10.0
LONGEST_PAUSE = 600.0
LONGEST_BLIND_PAUSE = 60.0
# A battery's reading must change by this many watts to say something new.
NEWS = 100.0
# Two refusals show the same bound if the battery's power is within this share, or three times NEWS.
SAME_BOUND = 0.02
# The watts of the house's load that are left to a full battery, in place of the margin.
SHORTFALL = 15.0


@dataclass(frozen=True, slots=True)
class Supply:
    """What the inverters are doing, as far as it matters to a battery."""

    production: float
    lately: float
    """The lowest production of the last few seconds, which a battery's reading belongs to."""
    risen: float
    """By how much production has risen in the time that the meter and the battery may need."""
    size: float
    step: float
    """The finest step of any limit."""
    is_held: bool
    is_rising: bool
    is_stored: bool
    """Whether every limit wears its inverter's memory."""


@dataclass(frozen=True, slots=True)
class _Raise:
    """A raise that the battery has yet to take up."""

    start: float
    watts: float
    battery: float | None
    is_step: bool

    def is_refuted(self, excess: float, power: float | None) -> bool:
        """Tell whether an excess shows that the battery has no room for this raise.

        It does not if the battery has taken more than it has left, or if it comes from the load.
        """
        taken = 0.0 if power is None or self.battery is None else self.battery - power
        return taken <= excess <= 1.5 * self.watts + NEWS


class Battery:
    """Keeps the production that the site is believed to take without exporting too much."""

    def __init__(self) -> None:
        """Start with no belief."""
        #: Production need not go below this, whatever the meter says about the margin.
        self.level = -inf
        #: Whether the site has a battery that may be offered more.
        self.is_in_use = False
        #: Whether the last step was taken up, so that there may be room for more.
        self.is_climbing = False
        #: How many steps in a row were exported, at about the same power of the battery.
        self.failures = 0
        self._raise: _Raise | None = None
        self._risen_at = self._pause_until = -inf
        self._excess_since = inf
        self._step = self._charge = self._bound = 0.0
        self._power: float | None = None
        self._refuted: float | None = None

    @property
    def is_saturated(self) -> bool:
        """Whether it has repeatedly left a step to the grid."""
        return self.failures > 1

    def forget(self) -> None:
        """Leave production to the meter alone."""
        self.level, self._raise, self._step, self.is_climbing = -inf, None, 0.0, False

    def excuses(
        self, now: float, excess: float, since: float, power: float | None, supply: Supply
    ) -> bool:
        """Tell whether an excess is one that the battery is about to take up, or causes itself."""
        if supply.is_rising:
            self._risen_at = now
        self._excess_since = min(self._excess_since, now)
        if now - max(self._excess_since, self._risen_at) > LONGEST_EXCUSE:
            return False
        passing = supply.risen + max(power or 0.0, 0.0)
        if power is not None and power < -NEWS and not self.is_saturated:
            # It is charging and may have room, in which case it is as quick as a cut.
            passing = max(passing, min(excess, -power))
        lasted = now - max(since, self._risen_at)
        if supply.is_stored and lasted < STORED_TAKE_UP:
            self.level = max(self.level, supply.production)
            return True
        return lasted < 2 * TAKE_UP and excess <= (passing if lasted < TAKE_UP else passing / 4)

    def back_off(self, now: float, excess: float, power: float | None) -> float:
        """Leave the cut to the meter. Return the highest production that has not been refuted."""
        trusted = inf
        if self._raise is not None and self._raise.is_refuted(excess, power):
            if power is not None:
                if abs(power - self._bound) > max(3 * NEWS, SAME_BOUND * abs(power)):
                    self.failures = 0
                self._bound = power
            # A large step that was too large leaves room for small ones.
            self.failures += not self.is_climbing or self._step <= 2 * FIRST_STEP
            longest = LONGEST_BLIND_PAUSE if power is None else LONGEST_PAUSE
            self._pause_until = now + min(FIRST_PAUSE * 2 ** min(self.failures, 10), longest)
            self._refuted, trusted = power, self._raise.start
            self._charge = max(-(power or 0.0), 0.0)
        elif power is None or abs(power) < NEWS:
            self._charge = 0.0
        self._power = power
        self.forget()
        return trusted

    def update(
        self, now: float, reading: Reading, power: float | None, supply: Supply, spare: float
    ) -> None:
        """Follow a site that is within its limit. `spare` is the export that the law aims at."""
        self._excess_since = inf
        if supply.is_rising:
            self._risen_at = now
        if self._raise is not None and self._is_taken_up(reading, power, supply):
            if self._raise.is_step:
                # One step may only have made good what a full battery gave meanwhile.
                self.failures = 0 if self.is_climbing else self.failures
                self.is_climbing = True
            self._raise = None
        if power is not None and power != self._power:
            self._serve(now, reading, power, supply, spare)
        if reading.grid < -reading.zero_band:
            # The battery takes no more, so the meter shows the room that is left.
            self.is_climbing = self.is_climbing and self._raise is not None
            return
        if reading.grid <= reading.zero_band:
            self.level = max(self.level, reading.low + max(spare, 0.0))
        if self._raise is None and supply.is_held and not supply.is_rising:
            # A step that starts with a report has the most time before the next one judges it.
            if reading.time >= self._pause_until:
                self._take_step(now, power, supply, spare)
        elif not supply.is_held:
            self.is_climbing = False

    def cover_house(self, reading: Reading, power: float | None, spare: float) -> None:
        """Count the discharge as import, under a limit that the battery keeps from being met."""
        self.forget()
        if power is not None:
            self.level = reading.low + reading.grid + power + spare

    def _is_taken_up(self, reading: Reading, power: float | None, supply: Supply) -> bool:
        """Tell whether the battery's sensor shows the raise, or the meter has had time to."""
        assert self._raise is not None
        before = self._raise.battery
        if power is not None and before is not None and before - power > 0.6 * self._raise.watts:
            return not supply.is_rising
        return reading.time - self._risen_at >= reading.wait

    def _take_step(self, now: float, power: float | None, supply: Supply, spare: float) -> None:
        largest = LARGEST_STEP * supply.size
        self._step = max(min(2 * self._step, largest), FIRST_STEP, 1.5 * supply.step, spare)
        self._raise_to(now, supply.production + self._step, power, supply, is_step=True)

    def _serve(
        self, now: float, reading: Reading, power: float, supply: Supply, spare: float
    ) -> None:
        """Cover the house, and as much charging as the battery has lately taken."""
        self._power = power
        if self._refuted is not None and abs(power - self._refuted) < NEWS < power:
            return
        self._refuted, self._charge = None, max(self._charge, -power)
        if power > 3 * NEWS:
            # What it gives now, it can take again.
            self.failures, self._pause_until = 0, -inf
        # A battery that discharges while the site exports is selling, and will not make room.
        given = min(power, 0.0) if reading.grid < -reading.zero_band else power
        house = supply.lately + min(reading.grid, 0.0) + given
        more = LARGEST_STEP * supply.size if reading.is_at_zero else 0.0
        charge = min(self._charge, max(-power, 0.0) + more)
        level = house + charge + max(spare, -SHORTFALL)
        if self._raise is not None and power < (self._raise.battery or 0.0) + NEWS:
            # The sensor may not show the last raise yet, which would then be made twice.
            return
        if level > max(self.level, supply.production + max(spare, 0.0)) + NEWS:
            self._raise_to(now, level, power, supply, is_step=False)
        self.level = max(self.level, level)

    def _raise_to(
        self, now: float, level: float, power: float | None, supply: Supply, *, is_step: bool
    ) -> None:
        self._raise = _Raise(supply.production, level - supply.production, power, is_step)
        self.level, self._risen_at = max(self.level, level), now
