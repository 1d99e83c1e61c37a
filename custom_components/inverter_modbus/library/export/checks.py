"""Find out how the meter answers a change of production, and cause one if none comes by itself.

A meter with the right sign shows less import by the same amount, and one with the wrong sign shows
more. If it stays at zero, a battery or a diverter takes up the difference.
"""

from dataclasses import dataclass
from math import inf

# An answer within this share of the change from the expected one counts as that answer.
MATCH = 0.4
# The net number of answers that prove a sign wrong. As many are remembered in its favour.
PROOF = 3
# The least change that is judged, in watts and in standard deviations of the meter.
LEAST_CHANGE = 200.0
LEAST_CHANGE_IN_NOISE = 4.0
# A trial changes production by this many times the least change, or by this share of it.
TRIAL = 1.5
TRIAL_OF_PRODUCTION = 0.03
# Seconds of doubt before the sign is tried. It takes longer if only foreign PV could explain it.
DOUBT = 45.0
SLIGHT_DOUBT = 300.0
MAX_REST = 3600.0


@dataclass(frozen=True, slots=True)
class Reading:
    """A report, and the range of production that it may have measured."""

    time: float
    grid: float
    low: float
    high: float
    noise: float
    zero_band: float
    """A grid flow within this many watts of zero may be a battery's doing."""


class Checks:
    """Judges the meter's sign and the presence of a battery, and runs one trial at a time."""

    def __init__(self) -> None:
        """Start with no opinion."""
        #: The production to hold for the sake of a trial.
        self.trial: float | None = None
        self.trial_raises = False
        self.is_reversed = False
        #: How many changes in a row the meter has sat out at zero.
        self.absorbed = 0
        self._score = 0
        self._anchor: Reading | None = None
        self._least_change = LEAST_CHANGE
        self._doubted_since: float | None = None
        self._trial_ends = self._rest_until = -inf
        self._rest = 0.0
        self._judge_absorption = 0

    @property
    def sign_is_confirmed(self) -> bool:
        """Whether the evidence so far is for the sign."""
        return self._score > 0

    def note(self, reading: Reading) -> None:
        """Compare a report with the last one that was taken at a steady production."""
        self._least_change = max(LEAST_CHANGE, LEAST_CHANGE_IN_NOISE * reading.noise)
        if reading.high < LEAST_CHANGE / 2 and reading.grid > reading.zero_band + 2 * reading.noise:
            # A site that produces nothing can only import, and the meter says that it does.
            self._score = max(self._score, 1)
        anchor = self._anchor
        change = 0.0 if anchor is None else _middle(reading) - _middle(anchor)
        if reading.high - reading.low <= max(self._least_change / 2, abs(change) / 4):
            self._anchor = reading
            if anchor is not None and abs(change) >= self._least_change:
                self._judge(reading, (reading.grid - anchor.grid) / change)
        if reading.time > self._trial_ends and not (self.trial_raises and reading.high <= 0):
            self.trial = None
        self.is_reversed = self._score <= -PROOF or (self.is_reversed and self._score <= 0)

    def doubt_sign(self, reading: Reading, limit: float, *, stuck: bool, wait: float) -> None:
        """Try the sign if a wrong one would be doing harm now, and nothing speaks for it.

        `stuck` says that the meter shows too much export although production is cut to the least.
        `wait` is the time that the meter may take to show a change.
        """
        hides_export = reading.grid > max(limit, 0.0) + reading.zero_band + 2 * reading.noise
        if self.sign_is_confirmed or not (hides_export or stuck):
            self._doubted_since = None
            return
        if self._doubted_since is None:
            self._doubted_since = reading.time
        doubt = DOUBT if stuck or reading.grid <= reading.high else SLIGHT_DOUBT
        if self._score < 0 or reading.time - self._doubted_since >= doubt:
            self._start(reading, wait, raises=stuck)

    def doubt_battery(self, reading: Reading, wait: float) -> None:
        """Try a cut that is large enough to tell whether something holds the grid at zero."""
        if self._start(reading, wait, raises=False):
            self._judge_absorption = 2

    def _start(self, reading: Reading, wait: float, *, raises: bool) -> bool:
        if self.trial is not None or reading.time < self._rest_until or self._anchor is not reading:
            return False
        size = max(TRIAL * self._least_change, TRIAL_OF_PRODUCTION * reading.high)
        if not raises and reading.low < size:
            return False
        self.trial = reading.high + size if raises else reading.low - size
        self.trial_raises = raises
        self._trial_ends = reading.time + 3 * wait
        # Trials that settle nothing become rarer.
        self._rest_until = reading.time + 2 * wait + self._rest
        self._rest = min(2 * self._rest + (0 if self._score < 0 else wait), MAX_REST)
        return True

    def _judge(self, reading: Reading, answer: float) -> None:
        """Book one answer, which is the change in import for each watt of production."""
        if abs(answer + 1) <= MATCH:
            self._score = min(self._score + 1, PROOF)
        elif abs(answer - 1) <= MATCH:
            self._score, self._rest = max(self._score - 1, -PROOF), 0.0
        if self._judge_absorption:
            # Outside a trial, production may simply have followed a slowly drifting load.
            at_zero = abs(reading.grid) <= reading.zero_band + 2 * reading.noise
            sat_out = abs(answer) <= MATCH and at_zero
            self.absorbed = self.absorbed + 1 if sat_out else 0
            self._judge_absorption = self._judge_absorption - 1 if sat_out else 0
        self.trial = None


def _middle(reading: Reading) -> float:
    return (reading.low + reading.high) / 2
