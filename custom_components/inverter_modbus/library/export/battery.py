"""Let the sun serve the house and the storage that the owner has declared, which hides both.

A battery or a diverter steers the grid flow to zero. Under an export limit near zero, the meter
then never shows room to raise production, and the safety margin would walk it down to nothing. So
production is held at a *level*, which rises in steps until some of it is exported.
"""

from dataclasses import dataclass
from math import inf

from .fleet import Fleet
from .history import Timer
from .lag import ROUNDING
from .meter import RESIDUE
from .model import LawSettings
from .reading import SURE, Reading
from .sharing import RUNNING

# The first step, in watts and as a share of the site's size. Each one that is taken up is followed
# by one twice as large, up to the third figure's share.
FIRST_STEP = 150.0
FIRST_SHARE = 0.003
LARGEST_SHARE = 0.15
# So many steps may only make good what a full battery has given in the meantime.
SMALL_STEPS = 3
# A step is taken up once the battery's sensor shows this share of it. Without that, a noisy meter
# gets up to so many seconds more to show that it is not.
SHOWN = 0.8
AVERAGING = 120.0
# Seconds that a battery gets to take up an excess. A stored limit that is cut stays low for long.
TAKE_UP = 5.0
STORED_TAKE_UP = 15.0
# An excess that has fallen to this share of its peak is being taken up, and gets more time.
FADING = 0.5
# Seconds between steps that are refused. They double from the first to the second figure, or to the
# third if the battery's sensor shows why.
FIRST_PAUSE = 10.0
LONG_PAUSE = 60.0
PAUSE_WHEN_SATED = 600.0
# After a discharge or a cut of this many watts, earlier refusals say nothing.
UPSET = 300.0
# An excess of this many watts is a battery's own inaccuracy, and no reason to cut.
JITTER = 20.0
# The watts of the house's load that are left to a full battery, in place of the margin.
SHORTFALL = 15.0


@dataclass(frozen=True, slots=True)
class _Step:
    """A raise that is on offer, and the production and the battery's power before it."""

    watts: float
    start: float
    power: float


class Battery:
    """Keeps the production that the site is believed to take without exporting too much."""

    def __init__(self, fleet: Fleet) -> None:
        #: Production need not go below the level, and must not go above the most.
        self.level, self.most = -inf, inf
        #: Whether `follow` has had the last reading, and found it above the limit.
        self.is_followed = self.is_over = False
        self._fleet = fleet
        self._step: _Step | None = None
        # The steps in a row that it has taken, and the small ones that it has refused. A refusal
        # puts the first below zero, so that the next steps do not grow.
        self._taken = self._refusals = 0
        self._risen_at = self._pause_until = -inf
        # How long the present excess has lasted, its peak, and the last flow that was cut for.
        self._excess, self._peak, self._cut_for = Timer(), 0.0, inf
        # Its last power, and the most that it has charged with since it last refused more.
        self._power, self._appetite, self._has_refused = 0.0, 0.0, False
        self._fastest: float | None = None
        # Production and its power when a sensor last showed where production goes.
        self._accounted = self._accounted_power = 0.0

    @property
    def may_take_more(self) -> bool:
        """Whether it has yet to refuse a small step twice, or nothing shows why it has."""
        return self._refusals < 2 or not self._is_sated

    @property
    def _is_sated(self) -> bool:
        """Whether its sensor shows it full, or charging as fast as it ever has."""
        return self._fastest is not None and not UPSET < -self._power < self._fastest - UPSET

    def forget(self) -> None:
        """Leave production to the meter alone."""
        self.level, self.most, self.is_followed = -inf, inf, False
        self._step, self._taken = None, 0

    def cover_house(self, reading: Reading, margin: float) -> None:
        """Count the discharge as import, under a limit that the battery keeps from being met."""
        self.forget()
        if reading.battery is not None:
            self.level = reading.low + reading.smooth + reading.battery + reading.limit - margin

    def follow(self, now: float, reading: Reading, settings: LawSettings, lately: float) -> bool:
        """Move the level, and return whether the battery has refused some of it.

        `lately` is the lowest production of the last seconds, to which its sensor's number belongs.
        """
        fleet, spare = self._fleet, max(reading.limit - settings.margin, -SHORTFALL)
        self._account(reading, settings.storage_power, max(spare, 0.0))
        excess, doubt = -reading.smooth - reading.limit, JITTER + SURE * reading.error
        self.is_followed, self.is_over = True, excess > doubt
        if fleet.is_rising:
            self._risen_at = now
        is_catching_up = fleet.is_rising or fleet.production - lately > excess / 2
        lasted = self._excess.lasted(now, holds=self.is_over and not is_catching_up)
        if not self.is_over:
            self._peak, self._cut_for = self._step.watts if self._step else 0.0, inf
            self._serve(reading, lately + spare)
            if not reading.shows_export:
                self._offer(now, reading, spare)
            return False

        self._peak = max(self._peak, excess)
        fits = max(reading.high, fleet.production) + reading.smooth + spare
        if lasted < self._time_to_take_up(now, reading, excess):
            self._wait(reading, excess - doubt, fits)
            return False
        if is_refused := self.level > fits + doubt and reading.raw != self._cut_for:
            self._back_off(now, reading, fits)
        return is_refused

    def _time_to_take_up(self, now: float, reading: Reading, excess: float) -> float:
        seconds = TAKE_UP if self._fleet.has_volatile else STORED_TAKE_UP
        if excess < FADING * self._peak:
            # A slow meter must show it again.
            seconds += TAKE_UP + min(now - reading.time, reading.wait)
        return seconds

    def _wait(self, reading: Reading, excess: float, fits: float) -> None:
        """Leave an excess to the battery, but for what its sensor shows that it has no room for."""
        if not self._fleet.has_volatile:
            self.level = max(self.level, self._fleet.production)
        elif reading.battery is not None and self._has_refused and reading.wait < 2 * TAKE_UP:
            room = max(self._appetite + reading.battery, 0.0)
            room += self._step.watts if self._step else 0.0
            if excess > room + UPSET:
                self.level = min(self.level, fits + room)

    def _account(self, reading: Reading, declared: float, spare: float) -> None:
        """Keep production within what a sensor has shown, plus what storage may take unseen."""
        power = reading.battery or 0.0
        is_shown = not reading.is_at_zero or abs(power - self._accounted_power) > RESIDUE
        if is_shown or not self.is_followed:
            self._accounted = self._fleet.production + max(reading.raw, 0.0)
            self._accounted_power = power
        unseen = declared if reading.battery is None else LARGEST_SHARE * self._fleet.size
        self.most = (
            self._accounted + max(power, 0.0) + unseen + spare if reading.is_at_zero else inf
        )

    def _serve(self, reading: Reading, base: float) -> None:
        """Cover the house and the battery's appetite, when its sensor has a new number."""
        if (power := reading.battery) is None:
            return
        self._fastest = max(self._fastest or 0.0, -power)
        if power == self._power:
            return
        self._power, self._appetite = power, max(self._appetite, -power)
        if power > UPSET:
            # What it gives now, it can take again.
            self._refusals, self._pause_until = 0, -inf
        # One that discharges while the site exports is selling, and will not make room.
        if not reading.shows_export:
            charge = self._appetite if reading.is_at_zero else max(-power, 0.0)
            self.level = max(self.level, base + min(reading.smooth, 0.0) + power + charge)

    def _offer(self, now: float, reading: Reading, spare: float) -> None:
        """Hold what the site takes, and offer it more."""
        fleet, step = self._fleet, self._step
        if reading.is_at_zero and reading.low > self.level + ROUNDING / 2:
            self.level = reading.low
        if fleet.production <= 0 and not fleet.is_held:
            # It may be night, or standby under a low limit, which no step would ever end.
            self.level = max(self.level, RUNNING * fleet.size + fleet.finest_step)
        if step and self._is_settled(step, reading):
            # A cloud or a probe may have kept it from being made.
            self._step = None
            self._taken += fleet.production > step.start + step.watts / 2
            if self._taken >= SMALL_STEPS:
                self._refusals = 0
        can_rise = fleet.is_held and not (fleet.unused_room or fleet.is_rising)
        # A step that starts with a report has the most time before the next one judges it.
        if self._step is None and can_rise and reading.time >= self._pause_until:
            watts = max(self._step_size(), spare, fleet.to_restart)
            self._step, self._risen_at = _Step(watts, fleet.production, self._power), now
            self.level, self._peak = max(self.level, fleet.production + watts), watts

    def _step_size(self) -> float:
        fleet = self._fleet
        first = max(FIRST_STEP, FIRST_SHARE * fleet.size, 1.5 * fleet.finest_step)
        doubled = first * 2.0 ** min(self._taken, 20)
        return max(min(doubled, LARGEST_SHARE * fleet.size), first)

    def _is_settled(self, step: _Step, reading: Reading) -> bool:
        """Tell whether the battery shows a step, or the meter has had time to show its export."""
        if step.power - self._power > SHOWN * step.watts:
            return True
        is_precise = JITTER + 2 * SURE * reading.error < step.watts
        return reading.time - self._risen_at >= reading.wait + (0.0 if is_precise else AVERAGING)

    def _back_off(self, now: float, reading: Reading, fits: float) -> None:
        """Go down to the production that `fits` the reading, and pause if a step was the cause."""
        step, was_small, cut = self._step, self._taken < SMALL_STEPS, self.level - fits
        self.level, self._appetite = fits, max(-(reading.battery or 0.0), 0.0)
        self._step, self._taken = None, -min(self._refusals + 1, 3)
        self._excess, self._cut_for, self._has_refused = Timer(), reading.raw, True
        if step and self._peak <= 2 * step.watts + UPSET:
            if fits < step.start + step.watts / 2:
                # The step is undone, whatever noise or the last of a charge has made of its excess.
                self.level = min(step.start, fits + SURE * reading.error)
                self._appetite = min(self._appetite, max(-step.power, 0.0))
            # A large step that was too large leaves room for small ones.
            self._refusals += was_small
            longest = PAUSE_WHEN_SATED if self._is_sated else LONG_PAUSE
            self._pause_until = now + min(FIRST_PAUSE * 2 ** min(self._refusals, 10), longest)
        elif cut > UPSET:
            self._refusals, self._taken, self._pause_until = min(self._refusals, 1), 0, -inf
