"""Export above the limit beside storage, which gets time to take it up."""

from math import inf

from .history import Timer
from .reading import JITTER, SURE, Reading

# Seconds that storage gets. Some batteries wait ten before they react, so a step may get the
# second figure. So does a stored limit, which stays low for long once it is cut.
TAKE_UP = 5.0
LONG_TAKE_UP = 15.0
# An excess that has fallen to this share of its peak is being taken up, and gets more time.
FADING = 0.5
# Some batteries aim at a little export. That returns within this many seconds of a cut.
RETURNS = 30.0


class Excess:
    """Follows each spell of it."""

    def __init__(self) -> None:
        #: The watts above the limit, and how many of those are no reason to cut.
        self.watts = self.doubt = 0.0
        #: The most of this spell, or the step that may cause one.
        self.peak = 0.0
        #: Whether the last spell took long to end by itself.
        self.was_slow = False
        self._spell, self._lasted = Timer(), 0.0
        # The flow that was last cut for in this spell. A sensor may only be repeating it.
        self._cut_for = inf
        # The export that the battery keeps up by itself, and when that was last cut for.
        self._aim, self._below_aim, self._trimmed_at = 0.0, Timer(), -inf

    @property
    def is_real(self) -> bool:
        """Whether it is more than the meter's noise and the battery's inaccuracy."""
        return self.watts > self.doubt

    def note(self, now: float, reading: Reading, step: float, rise: float) -> None:
        """Take in a reading. No time counts while a `rise` of production explains half of it."""
        self.watts, doubt = -reading.smooth - reading.limit, JITTER + SURE * reading.error
        if self._below_aim.lasted(now, holds=self.watts < self._aim - doubt) > RETURNS:
            self._aim = 0.0
        self.doubt = doubt + self._aim
        if self._lasted and not self.is_real:
            self.was_slow = self._lasted > TAKE_UP
        self._lasted = self._spell.lasted(now, holds=self.is_real and rise <= self.watts / 2)
        self.peak = max(self.peak, self.watts, step) if self.is_real else step
        if not self.is_real:
            self._cut_for = inf

    def has_had_time(self, now: float, reading: Reading, *, is_patient: bool) -> bool:
        """Tell whether storage would have taken it up by now."""
        seconds = LONG_TAKE_UP if is_patient else TAKE_UP
        if self.watts < FADING * self.peak:
            # A slow meter must show it again.
            seconds += TAKE_UP + min(now - reading.time, reading.wait)
        return self._lasted >= seconds and reading.raw != self._cut_for

    def note_cut(self, now: float, reading: Reading, *, after_step: bool) -> None:
        """Record that production is cut for it."""
        self._spell, self._lasted, self._cut_for = Timer(), 0.0, reading.raw
        self.was_slow = False
        if reading.is_at_zero and not after_step:
            if now - self._trimmed_at < RETURNS:
                self._aim = self.watts
            self._trimmed_at = now
