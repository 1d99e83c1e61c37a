"""Let the sun serve the house and the storage that the owner has declared, which hides both.

A battery or a diverter steers the grid flow to zero. Under an export limit near zero, the meter
then never shows room to raise production, and the safety margin would walk it down to nothing. So
production is held at a *level*, which rises in steps until some of it is exported.
"""

from math import inf

from .excess import Excess
from .fleet import Fleet
from .lag import ROUNDING
from .meter import RESIDUE
from .model import LawSettings
from .reading import SURE, Reading
from .sharing import RUNNING
from .steps import LARGEST_SHARE, Steps

# After a discharge or a cut of this many watts, earlier refusals say nothing.
UPSET = 300.0
# The watts of the house's load that are left to a full battery, in place of the margin.
SHORTFALL = 15.0


class Battery:
    """Keeps the production that the site is believed to take without exporting too much."""

    def __init__(self, fleet: Fleet) -> None:
        #: Production need not go below the level, and must not go above the most.
        self.level, self.most = -inf, inf
        #: Whether `follow` has had the last reading.
        self.is_followed = False
        self.excess = Excess()
        self._fleet, self._steps = fleet, Steps(fleet)
        # Its last power, and the most that it has charged with since it last refused more.
        self._power, self._appetite, self._has_refused = 0.0, 0.0, False
        # The most that its sensor has ever shown it to charge with.
        self._fastest: float | None = None
        # Production and its power when a sensor last showed where production goes.
        self._accounted = self._accounted_power = 0.0

    @property
    def may_take_more(self) -> bool:
        """Whether it has yet to refuse a small step twice, or nothing shows why it has."""
        return self._steps.refusals < 2 or not self._is_sated

    @property
    def is_overrun(self) -> bool:
        """Whether far more is exported than it can be expected to take."""
        is_far = self.is_followed and self.excess.watts - self.excess.doubt > UPSET
        return is_far and self._has_refused and self._is_sated

    @property
    def _is_sated(self) -> bool:
        """Whether its sensor shows it full, or charging as fast as it ever has."""
        return self._fastest is not None and not UPSET < -self._power < self._fastest - UPSET

    def forget(self) -> None:
        """Leave production to the meter alone."""
        self.level, self.most, self.is_followed = -inf, inf, False
        self._steps.withdraw()

    def cover_house(self, reading: Reading, margin: float) -> None:
        """Count the discharge as import, under a limit that the battery keeps from being met."""
        self.forget()
        if reading.battery is not None:
            self.level = reading.low + reading.smooth + reading.battery + reading.limit - margin

    def follow(self, now: float, reading: Reading, settings: LawSettings, lately: float) -> bool:
        """Move the level, and return whether the battery has refused some of it.

        `lately` is the lowest production of the last seconds, to which its sensor's number belongs.
        """
        fleet, excess, step = self._fleet, self.excess, self._steps.on_offer
        spare, offered = max(reading.limit - settings.margin, -SHORTFALL), step.watts if step else 0
        self._account(reading, settings.storage_power, max(spare, 0.0))
        self.is_followed = True
        if fleet.is_rising or fleet.unused_room:
            self._steps.note_rise(now)
        excess.note(now, reading, offered, inf if fleet.is_rising else fleet.production - lately)
        if not excess.is_real:
            self._serve(reading, lately + spare)
            if not reading.shows_export:
                self._offer(now, reading, spare)
            return False

        # The steps of a row add up to twice the last.
        is_from_step = step is not None and excess.peak <= 2 * offered + UPSET
        may_be_slow = is_from_step and (excess.was_slow or self._steps.is_fresh_try)
        is_patient = may_be_slow or not fleet.has_volatile
        fits = max(reading.high, fleet.production) + reading.smooth + spare
        if not excess.has_had_time(now, reading, is_patient=is_patient):
            self._wait(reading, fits, offered)
            return False
        if is_refused := self.level > fits + excess.doubt:
            excess.note_cut(now, reading, after_step=step is not None)
            self._back_off(now, reading, fits, is_from_step=is_from_step)
        return is_refused

    def _account(self, reading: Reading, declared: float, spare: float) -> None:
        """Keep production within what a sensor has shown, plus what storage may take unseen."""
        power = reading.battery or 0.0
        is_shown = not reading.is_at_zero or abs(power - self._accounted_power) > RESIDUE
        if is_shown or not self.is_followed:
            self._accounted = self._fleet.production + max(reading.raw, 0.0)
            self._accounted_power = power
        unseen = declared if reading.battery is None else LARGEST_SHARE * self._fleet.size
        most = self._accounted + max(power, 0.0) + unseen + spare
        self.most = most if reading.is_at_zero else inf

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
            self._steps.hurry(refusals=0)
        # One that discharges while the site exports is selling, and will not make room.
        if not reading.shows_export:
            charge = self._appetite if reading.is_at_zero else max(-power, 0.0)
            self.level = max(self.level, base + min(reading.smooth, 0.0) + power + charge)

    def _offer(self, now: float, reading: Reading, spare: float) -> None:
        """Hold what the site takes, and offer it more."""
        fleet = self._fleet
        if reading.is_at_zero and reading.low > self.level + ROUNDING / 2:
            self.level = reading.low
        if fleet.production <= 0 and not fleet.is_held:
            # It may be night, or standby under a low limit, which no step would ever end.
            self.level = max(self.level, RUNNING * fleet.size + fleet.finest_step)
        if step := self._steps.offer(now, reading, spare):
            self.level = max(self.level, step.start + step.watts)

    def _wait(self, reading: Reading, fits: float, offered: float) -> None:
        """Leave an excess to the battery, but for what its sensor shows that it has no room for."""
        if not self._fleet.has_volatile:
            self.level = max(self.level, self._fleet.production)
        elif reading.battery is not None and self._has_refused:
            room = max(self._appetite + reading.battery, 0.0) + offered
            if self.excess.watts - self.excess.doubt > room + UPSET:
                self.level = min(self.level, fits + room)

    def _back_off(self, now: float, reading: Reading, fits: float, *, is_from_step: bool) -> None:
        """Go down to the production that `fits` the reading, and pause if a step was the cause."""
        step, cut = self._steps.on_offer, self.level - fits
        self.level, self._has_refused = fits, True
        self._appetite = max(-(reading.battery or 0.0), 0.0)
        if not (step and is_from_step):
            self._steps.withdraw()
            if cut > UPSET:
                self._steps.hurry(refusals=1)
            return
        self._steps.refuse(now, is_sated=self._is_sated)
        if fits < step.start + step.watts / 2:
            # The step is undone, whatever noise or the last of a charge has made of its excess.
            self.level = min(step.start, fits + SURE * reading.error)
            self._appetite = min(self._appetite, max(-step.power, 0.0))
