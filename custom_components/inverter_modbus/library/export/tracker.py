"""What an inverter's recent output says about it."""

from collections import deque
from math import inf
from statistics import median_high

from .gain import Gain, is_near
from .history import Highest
from .model import InverterState
from .sharing import RUNNING, Taker
from .stored import LONGEST_WAIT, price

# Seconds that a reading may take to show any answer to a write. Some refresh every ten.
ANSWER_WITHIN = 12.0
# A write that has had no answer at all is sent again this many times: radio links lose some.
RESENDS = 3
# An answer after this many seconds is late. So many of the last answers are remembered.
LATE = 5.0
ANSWERS_REMEMBERED = 12
# Readings that are further apart than on a crowded line leave the output in between open.
SELDOM = 9.0
# An output is taken to obey limits that have stood this many seconds without a reading. After the
# second figure, its sensor must be one that reports changes only, so that the reading still holds.
OLD = 35.0
LONGEST_GAP = 330.0
# Seconds for which an output must rest before it counts as the answer.
OUTPUT_RESTS = 1.8
# An output that rises more slowly than by its size in this many seconds follows the sun.
SLOWEST_RAMP = 600.0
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

    def __init__(self, now: float, state: InverterState) -> None:
        """Start with no history, as if the present limit had just been written."""
        self.state = state
        self.output = self._rested_output = self._output_at_write = state.output or 0.0
        self.gain = Gain()
        #: The seconds by which its reading may trail a write, if that is more than a few.
        self.trails_by = 0.0
        #: Whether its reading is the same as one step earlier.
        self.is_still = True
        #: Whether its limit, rather than the sun, holds it back.
        self.is_held = False
        #: Whether it went to standby under a low limit, and has not come back.
        self.is_stopped = False
        #: Whether the last write seems lost.
        self.needs_resend = False
        #: The cuts in a row since the owner last changed a limit. All before a raise count as one.
        self.cuts = 0
        self._resolution = COARSEST_READING
        self._moved = self._written = now
        self._measured = now if state.measured_at is None else state.measured_at
        self._gaps: deque[float] = deque(maxlen=5)
        self._held_at = self._low_limit_at = self._dark_at = -inf
        # Which way the last write should move the output, until it has done so.
        self._direction = -1 if self.output > state.limit else 0
        # When each write was sent that no reading has shown yet, and the output that it asks for.
        self._unread: deque[tuple[float, float]] = deque()
        self._resends = 0
        self._cut_at: float | None = None
        self._late_answers: deque[bool] = deque(maxlen=ANSWERS_REMEMBERED)
        self._outputs, self._limits = Highest(LONGEST_WAIT), Highest(OLD)
        #: What it can take of a share, as of the last reading.
        self.taker = self._taker(now, self.limit)

    @property
    def _rounding(self) -> float:
        """A little over half of its reading's last digit."""
        return 0.6 * self._resolution

    @property
    def _tolerance(self) -> float:
        state = self.state
        return max(SAME_OUTPUT * state.max_power, state.step / 2, self._rounding)

    @property
    def limit(self) -> float:
        """The limit that it holds, whoever set it."""
        return min(self.state.limit, self.state.ceiling)

    @property
    def is_dark(self) -> bool:
        """Whether it has no sun."""
        return self.output <= self._tolerance and not (self.is_held or self.is_stopped)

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

    @property
    def unread(self) -> tuple[float, float]:
        """How far down and up from its reading the writes under way may have taken it."""
        changes = [0.0, *(watts - self.output for _, watts in self._unread)]
        return min(changes), max(changes)

    def observe(self, now: float, state: InverterState, *, is_night: bool) -> None:
        """Record a reading."""
        self.state, last_measured = state, self._measured
        output, limit, age = state.output or 0.0, self.limit, self._note_age(now)
        self._limits.add(now, limit)
        if age > OLD:
            output = min(output, self.gain.output_at(self._limits.since(now - OLD)))
        self.is_still, self.output = output == self.output, output
        while (state.output or 0.0) % self._resolution and self._resolution > 1:
            self._resolution //= 10
        if self._cut_at is not None and (not self.is_still or now - self._cut_at > LATE):
            self._late_answers.append(self.is_still)
            self._cut_at = None
        if self._measured > last_measured or age > LONGEST_GAP:
            self._follow(now if age > LONGEST_GAP else self._measured, limit)
        self._forget_writes(now - min(age, OLD))

        self.gain.note_output(output, limit)
        self.is_held = self.gain.reaches(output + self._tolerance, limit) or self._direction > 0
        if output > self._tolerance:
            self._dark_at = -inf
        elif not self.is_held:
            self._dark_at = now
        elif now - self._dark_at < (DARK_AT_NIGHT if is_night else DARK) and self._direction <= 0:
            self.is_held = False
        if self.is_held:
            self._held_at = now
        self._watch_standby(now, limit)
        self.taker = self._taker(now, limit)

    def to_limit(self, watts: float) -> float:
        """Return the limit to write for an output that `Taker.round_down` has returned."""
        state, limit = self.state, watts / self.gain.factor
        if watts == self.taker.limit:
            return self.limit
        if limit >= state.ceiling - 1e-6:
            return state.ceiling
        return min(round(limit / state.step) * state.step, state.ceiling)

    def note_write(self, now: float, limit: float) -> None:
        """Expect the output to follow a new limit, unless the sun is in the way."""
        self.cuts = self.cuts + 1 if limit < self.limit else min(self.cuts, 1)
        self._written = now
        gap = self.gain.output_at(limit) - self.output
        if gap >= 0 and (not self.is_held or self.is_stopped):
            self._direction, self.needs_resend = 0, False
            return
        direction, self._held_at = 1 if gap > 0 else -1, now
        if direction != self._direction:
            self._output_at_write, self._resends = self.output, 0
            self._cut_at = now if gap < -3 * self._tolerance and not self.trails_by else None
        if direction != self._direction or self.needs_resend:
            self._moved, self._rested_output = now, self.output
        self._resends += self.needs_resend
        self._direction, self.needs_resend = direction, False
        self._unread.append((now, self.output + gap))

    def _taker(self, now: float, limit: float) -> Taker:
        state = self.state
        shaded_at = None if self.is_held and not self.is_stopped else max(self.output, 0.0)
        if state.is_stored and not self.is_stopped:
            # A passing cloud is not worth a stored write.
            self._outputs.add(now, self.output)
            start = now - price(state)
            shaded_at = max(self._outputs.since(start), 0.0) if self._held_at < start else None
        ceiling = state.ceiling if state.tokens is None or state.tokens >= 1 else limit
        return Taker(
            size=state.max_power,
            step=self.gain.factor * state.step,
            limit=self.gain.factor * limit,
            ceiling=self.gain.factor * ceiling,
            least=self.gain.factor * min(state.lowest_limit, ceiling),
            shaded_at=shaded_at,
            stopped=self.is_stopped,
        )

    def _note_age(self, now: float) -> float:
        """Learn how far apart readings are, and return how old this one is."""
        measured = now if self.state.measured_at is None else self.state.measured_at
        if measured > self._measured and self.state.measured_at is not None:
            self._gaps.append(measured - self._measured)
        interval = median_high(self._gaps or [now - measured])
        is_slow = interval >= SELDOM or self.state.delay > 0
        self.trails_by = max(interval, self.state.delay) if is_slow else 0.0
        self._measured = max(measured, self._measured)
        return now - measured

    def _forget_writes(self, now: float) -> None:
        """Drop the writes that the reading shows, and those that a later one must have replaced."""
        unread, landed = self._unread, now - ANSWER_WITHIN - self.state.delay
        if not self.is_still:
            shown = [time for time, watts in unread if abs(watts - self.output) <= self._tolerance]
            landed = max([landed, *shown[:1]])
        while len(unread) > 1 and unread[1][0] <= landed:
            unread.popleft()
        if unread and not self._direction and (unread[-1][0] <= landed or not self.trails_by):
            unread.clear()

    def _follow(self, now: float, limit: float) -> None:
        """See whether the output has answered the last write, or is not going to."""
        output, direction, tolerance = self.output, self._direction, self._tolerance
        expected, patience = self.gain.factor * limit, ANSWER_WITHIN + self.state.delay
        moved, gone = output - self._rested_output, output - self._output_at_write
        is_late = now - self._written >= patience
        if abs(moved) > tolerance:
            is_creeping = (
                is_late and 0 < moved < (now - self._moved) * self.state.max_power / SLOWEST_RAMP
            )
            self._moved, self._rested_output = now, output
            # A cloud has come if it falls after a raise, or a slow one settles too low.
            is_clouded = is_late if self.trails_by else direction > 0 and max(moved, gone) < 0
            if (is_clouded or is_creeping) and output < expected - tolerance:
                self._direction = 0
        # Readings that are far apart cannot show a rest, so each must do.
        if now - self._moved < OUTPUT_RESTS and not self.trails_by:
            return
        missed = abs(expected - output)
        has_answered = gone * direction > abs(expected - self._output_at_write) / 2
        if has_answered and (missed <= tolerance or is_near(output, limit)):
            self._direction = 0
        elif now - self._moved >= patience:
            is_lost = bool(direction) and abs(gone) <= tolerance and min(output, missed) > tolerance
            self.needs_resend = is_lost and self.state.delay > 0 and self._resends < RESENDS
            if not self.needs_resend:
                self._direction = 0
        # Only a micro-inverter of another integration gives a fixed fraction.
        if is_late and self.state.delay > 0:
            self.gain.learn_fraction(output, limit, tolerance)
        if not self._direction:
            was_cut = has_answered and direction < 0
            digit = self._rounding if is_near(output, limit) else tolerance
            self.gain.learn(output, limit, digit, was_cut=was_cut)

    def _watch_standby(self, now: float, limit: float) -> None:
        size = self.state.max_power
        if limit < RUNNING * size:
            self._low_limit_at = now
        if self.is_stopped and self.output > self._tolerance and not self.is_held:
            self._direction, self._output_at_write, self.is_held = 1, 0.0, True
        if self.output > self._tolerance or now - self._low_limit_at > RESTART_WITHIN:
            self.is_stopped = False
        elif not self.is_held and now - min(self._held_at, self._low_limit_at) <= 2 * ANSWER_WITHIN:
            self.is_stopped = True
