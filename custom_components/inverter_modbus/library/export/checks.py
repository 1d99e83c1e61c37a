"""Find out how the meter answers a change of production, and cause one if none comes by itself.

A meter with the right sign shows less import by the same amount, and one with the wrong sign shows
more. If it stays at zero, a battery or a diverter takes up the difference.
"""

from dataclasses import dataclass
from math import inf

# An answer within this share of the change from the expected one counts as that answer.
MATCH = 0.4
# The net number of answers that prove a sign wrong. As many are remembered in its favour.
SIGN_PROOF = 3
# The number of changes in a row that must leave the grid at zero to prove a battery.
BATTERY_PROOF = 2
# The least change that is judged, in watts and in standard deviations of the meter.
LEAST_CHANGE = 200.0
LEAST_CHANGE_IN_NOISE = 4.0
# A battery is suspected if the flow stays at zero, this many watts off its aim, for these seconds.
OFF_AIM = 35.0
PARKED = 20.0
# A trial changes production by this many times the least change, or by this share of it.
TRIAL = 1.5
TRIAL_OF_PRODUCTION = 0.03
# Seconds of doubt before the sign is tried. It takes longer if only foreign PV could explain it.
DOUBT = 45.0
SLIGHT_DOUBT = 300.0
MAX_REST = 3600.0


@dataclass(frozen=True, slots=True)
class Reading:
    """A report, and what is known about it."""

    time: float
    raw: float
    grid: float
    """The flow without the meter's noise."""
    low: float
    high: float
    """The range of production that it may have measured."""
    noise: float
    zero_band: float
    """A grid flow within this many watts of zero may be a battery's doing."""
    wait: float
    """The seconds after a write from which a report is sure to show it."""

    @property
    def is_at_zero(self) -> bool:
        """Whether a battery may be holding the flow where it is."""
        return abs(self.raw) <= self.zero_band + 2 * self.noise

    @property
    def production(self) -> float:
        """The middle of the range."""
        return (self.low + self.high) / 2


class Checks:
    """Judges the meter's sign and the presence of a battery, and runs one trial at a time."""

    def __init__(self) -> None:
        """Start with no opinion."""
        #: The production to hold for the sake of a trial.
        self.trial: float | None = None
        self.trial_raises = False
        self.is_reversed = False
        self.has_battery = False
        self._score = self._absorbed = self._answers_to_trial = 0
        self._anchor: Reading | None = None
        self._parked = self._parked_at = 0.0
        self._tries_battery = False
        self._least_change = LEAST_CHANGE
        self._doubted_since: float | None = None
        self._trial_ends = self._rest_until = -inf
        self._rest = 0.0

    @property
    def sign_is_confirmed(self) -> bool:
        """Whether the evidence so far is for the sign."""
        return self._score > 0

    @property
    def sign_is_doubted(self) -> bool:
        """Whether the evidence so far is against it."""
        return self._score < 0

    @property
    def suspects_battery(self) -> bool:
        """Whether something seems to hold the grid at zero."""
        return self.has_battery or self._parked >= PARKED or self._tries_battery

    def forget_battery(self) -> None:
        """Ask for new proof."""
        self.has_battery, self._absorbed = False, 0

    def note(self, reading: Reading, limit: float) -> None:
        """Compare a report with the last one that was taken at a steady production."""
        self._least_change = max(LEAST_CHANGE, LEAST_CHANGE_IN_NOISE * reading.noise)
        if reading.high < LEAST_CHANGE / 2 and reading.raw > 0 and not reading.is_at_zero:
            # A site that produces nothing can only import, and the meter says that it does.
            self._score = max(self._score, 1)
        anchor = self._anchor
        change = 0.0 if anchor is None else reading.production - anchor.production
        if reading.high - reading.low <= max(self._least_change / 2, abs(change) / 4):
            self._anchor = reading
            if anchor is not None and abs(change) >= self._least_change:
                self._judge(anchor, reading, limit)
        if reading.time > self._trial_ends and not (self.trial_raises and reading.high <= 0):
            self.trial = None
        if reading.time > self._trial_ends + 2 * reading.wait:
            self._answers_to_trial = 0
        self._tries_battery = self._tries_battery and self._answers_to_trial > 0
        self.is_reversed = self._score <= -SIGN_PROOF or (self.is_reversed and self._score <= 0)

    def doubt_sign(self, reading: Reading, limit: float, interval: float, *, stuck: bool) -> None:
        """Try the sign if a wrong one would be doing harm now, and nothing speaks for it.

        `stuck` says that the meter shows too much export although production is cut to the least.
        """
        hides_export = reading.raw > limit and reading.raw > 0 and not reading.is_at_zero
        if self.sign_is_confirmed or not (hides_export or stuck):
            self._doubted_since = None
            return
        if self._doubted_since is None:
            self._doubted_since = reading.time
        doubt = DOUBT if stuck or reading.raw <= reading.high else SLIGHT_DOUBT
        if self._score < 0 or reading.time - self._doubted_since >= doubt:
            self._start(reading, interval, raises=stuck)

    def doubt_battery(self, reading: Reading, interval: float, aim: float | None) -> None:
        """Try a cut if the grid flow stays at zero, and will not come to where the law aims.

        `aim` is that flow, or None while the sun rather than the law decides on production.
        """
        elapsed, self._parked_at = min(reading.time - self._parked_at, interval), reading.time
        if aim is None or abs(reading.grid) > reading.zero_band or reading.time < self._rest_until:
            self._parked = 0.0
        elif abs(aim) < OFF_AIM or abs(reading.grid - aim) >= OFF_AIM:
            self._parked += min(max(elapsed, 1.0), PARKED / 2)
        else:
            self._parked = max(self._parked - elapsed / 2, 0.0)
        if self._parked >= PARKED and not self.has_battery and self.trial is None:
            self._start(reading, interval, raises=reading.low < self._trial_size(reading))
            self._tries_battery = self.trial is not None

    def _trial_size(self, reading: Reading) -> float:
        return max(TRIAL * self._least_change, TRIAL_OF_PRODUCTION * reading.high)

    def _start(self, reading: Reading, interval: float, *, raises: bool) -> None:
        if self.trial is not None or reading.time < self._rest_until or self._anchor is not reading:
            return
        size = self._trial_size(reading)
        if not raises and reading.low < size:
            return
        self.trial = reading.high + size if raises else reading.low - size
        self.trial_raises, self._answers_to_trial = raises, 2
        wait = reading.wait + interval
        self._trial_ends = reading.time + 3 * wait
        # Trials that settle nothing become rarer.
        self._rest_until = reading.time + 2 * wait + self._rest
        self._rest = min(2 * self._rest + wait, MAX_REST)

    def _judge(self, before: Reading, after: Reading, limit: float) -> None:
        """Book one answer, which is the change in import for each watt of production."""
        answer = (after.raw - before.raw) / (after.production - before.production)
        if abs(answer + 1) <= MATCH:
            self._score = min(self._score + 1, SIGN_PROOF)
        elif abs(answer - 1) <= MATCH:
            self._score, self._rest = max(self._score - 1, -SIGN_PROOF), 0.0
        self.trial = None
        # Under a limit near zero, staying at zero is what the law itself aims at.
        if self._answers_to_trial or limit > 2 * after.zero_band:
            sat_out = abs(answer) <= MATCH and before.is_at_zero and after.is_at_zero
            self._absorbed = self._absorbed + 1 if sat_out else 0
            self._answers_to_trial = max(self._answers_to_trial - 1, 0) if sat_out else 0
            self.has_battery = self.has_battery or self._absorbed >= BATTERY_PROOF
            if self._answers_to_trial and not self.has_battery:
                # The way back is the second answer. The law would not take it by itself.
                self.trial, self.trial_raises = before.production, not self.trial_raises
                self._trial_ends += after.wait
