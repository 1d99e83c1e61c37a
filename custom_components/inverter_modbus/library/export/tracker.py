"""What an inverter's recent output says about it."""

from collections import deque
from math import inf

from .history import Lowest
from .model import InverterState
from .sharing import RUNNING, Taker
from .stored import MAX_PATIENCE, patience

# Seconds that a reading may take to show any answer to a write. Some refresh every ten.
ANSWER_WITHIN = 12.0
# An answer after this many seconds is late. So many of the last answers are remembered.
LATE = 5.0
ANSWERS_REMEMBERED = 12
# Seconds for which an output must rest before it counts as the answer.
SETTLE = 1.8
# The share by which an output that follows its limit may miss it.
TRACKING_ERROR = 0.06
# Until that error is known, an output this share under its limit is taken to be held by it.
USUAL_ERROR = 0.03
# An output within this share of the inverter's size from another is the same output.
SAME_OUTPUT = 0.003
# The watts in which a reading is taken to count, until it shows a finer digit.
COARSEST_READING = 100
# A limit near zero hides whether the sun is up. An inverter that was dark under a higher one is
# taken to stay so for this many seconds, or for the second figure while no other produces.
DARK = 45.0
DARK_AT_NIGHT = 1800.0
# An inverter that stays dark this long under a generous limit has no sun.
RESTART_WITHIN = 600.0


class Tracker:
    """Follows one inverter for as long as it can be controlled."""

    def __init__(self, now: float, source: InverterState) -> None:
        """Start with no history, as if the present limit had just been written."""
        self.source = source
        self.output = self._rested_output = self._output_at_write = source.output or 0.0
        #: Its settled output as a multiple of its limit.
        self.gain = 1.0
        #: By how much it keeps exceeding its limit.
        self.overrun = 0.0
        #: What the last write has yet to add to its reading, which is negative after a cut.
        self.pending = 0.0
        #: Whether its reading is the same as one step earlier.
        self.is_still = True
        #: Whether its limit, rather than the sun, holds it back.
        self.is_held = False
        #: Whether it went to standby under a low limit, and has not come back.
        self.is_stopped = False
        self._resolution = COARSEST_READING
        self._knows_gain = False
        self._moved = now
        self._held_at = self._low_limit_at = self._dark_at = -inf
        # Which way the last write should move the output, until it has done so.
        self._direction = -1 if self.output > source.limit else 0
        self._cut_at: float | None = None
        self._late_answers: deque[bool] = deque(maxlen=ANSWERS_REMEMBERED)
        self._peaks = Lowest(MAX_PATIENCE)

    @property
    def _tolerance(self) -> float:
        source = self.source
        return max(SAME_OUTPUT * source.max_power, source.step / 2, 0.6 * self._resolution)

    @property
    def reads_late(self) -> bool:
        """Whether its reading has repeatedly stood still for seconds after a cut."""
        return sum(self._late_answers) > 1

    @property
    def is_rising(self) -> bool:
        """Whether its reading has yet to show the last raise."""
        return self._direction > 0

    @property
    def is_falling(self) -> bool:
        """Whether its reading has yet to show the last cut."""
        return self._direction < 0

    def observe(self, now: float, source: InverterState, *, is_night: bool) -> Taker:
        """Record a reading, and return what the inverter can take."""
        output = source.output or 0.0
        self.source, self.is_still, self.output = source, output == self.output, output
        limit = min(source.limit, source.ceiling)
        while output % self._resolution and self._resolution > 1:
            self._resolution //= 10
        if self._cut_at is not None and (not self.is_still or now - self._cut_at > LATE):
            self._late_answers.append(self.is_still)
            self._cut_at = None
        self._follow(now, limit)

        gap = self.gain * limit - output
        self.overrun = min(self.overrun, max(-gap, 0.0))
        gap += self.overrun
        self.pending = gap if gap * self._direction > 0 else 0.0
        doubt = max(self.gain - 1, 0.0) if self._knows_gain else USUAL_ERROR
        self.is_held = gap <= doubt * limit + self._tolerance or self._direction > 0
        if output > self._tolerance:
            self._dark_at = -inf
        elif not self.is_held:
            self._dark_at = now
        elif now - self._dark_at < (DARK_AT_NIGHT if is_night else DARK) and self._direction <= 0:
            self.is_held = False
        if self.is_held:
            self._held_at = now
        self._watch_standby(now, limit)

        shaded_at = None if self.is_held and not self.is_stopped else max(output, 0.0)
        may_rise = source.tokens is None or source.tokens >= 1
        if source.tokens is not None and not self.is_stopped:
            # A passing cloud is not worth a stored write.
            self._peaks.add(now, -output)
            start = now - patience(source) / 4
            shaded_at = max(-self._peaks.since(start), 0.0) if self._held_at < start else None
        ceiling = source.ceiling if may_rise else limit
        return Taker(
            size=source.max_power,
            step=self.gain * source.step,
            limit=self.gain * limit,
            ceiling=self.gain * ceiling,
            least=self.gain * min(source.lowest_limit, ceiling),
            shaded_at=shaded_at,
            stopped=self.is_stopped,
        )

    def to_limit(self, watts: float) -> float:
        """Return the limit to write for an output that `Taker.round_down` has returned."""
        source, limit = self.source, watts / self.gain
        if limit >= source.ceiling - 1e-6:
            return source.ceiling
        return min(round(limit / source.step) * source.step, source.ceiling)

    def note_write(self, now: float, limit: float) -> None:
        """Expect the output to follow a new limit, unless the sun is in the way."""
        gap = self.gain * limit + self.overrun - self.output
        if gap >= 0 and (not self.is_held or self.is_stopped):
            self._direction = 0
            return
        direction, self._held_at = 1 if gap > 0 else -1, now
        if direction != self._direction:
            self._moved, self._rested_output = now, self.output
            self._output_at_write = self.output
            self._cut_at = now if gap < -3 * self._tolerance else None
        self._direction = direction

    def _follow(self, now: float, limit: float) -> None:
        """See whether the output has answered the last write, and learn how closely."""
        output, direction = self.output, self._direction
        moved = output - self._rested_output
        if abs(moved) > self._tolerance:
            self._moved, self._rested_output = now, output
            if direction > 0 > moved and output < self._output_at_write:
                self._direction = 0
            return
        rested = now - self._moved
        if rested < SETTLE:
            return
        if self.gain > 1 and not direction and output < limit:
            # Either the sun is short, or a reading taken during a ramp has taught a wrong gain.
            self.gain, self._knows_gain = 1.0, False
        expected = self.gain * limit
        # The sun cannot explain an output above this.
        least = min(expected, limit - self._tolerance)
        is_near = abs(output - limit) <= TRACKING_ERROR * limit
        way = expected - self._output_at_write
        has_answered = direction and (output - self._output_at_write) * direction > abs(way) / 2
        self._knows_gain = self._knows_gain or bool(has_answered and is_near and limit)
        if abs(output - expected) <= self._tolerance and (has_answered or not direction):
            self._direction = 0
            if abs(output - expected) <= 0.6 * self._resolution:
                return
        elif rested >= ANSWER_WITHIN:
            self._direction = 0
        elif not (is_near and (has_answered or (not direction and output > least))):
            return
        if is_near and limit and (has_answered or output > least):
            self.gain, self._direction = output / limit, 0
        elif output > expected + self._tolerance:
            self.overrun = output - expected

    def _watch_standby(self, now: float, limit: float) -> None:
        size = self.source.max_power
        if limit < RUNNING * size:
            self._low_limit_at = now
        if self.is_stopped and self.output > self._tolerance and not self.is_held:
            self._direction, self._output_at_write, self.is_held = 1, 0.0, True
        if self.output > self._tolerance or now - self._low_limit_at > RESTART_WITHIN:
            self.is_stopped = False
        elif not self.is_held and now - min(self._held_at, self._low_limit_at) <= 2 * ANSWER_WITHIN:
            self.is_stopped = True
