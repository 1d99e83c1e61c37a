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
# It is also suspected if production has come down by this many watts with the flow at zero.
WALK = 180.0
# And if the house seems to take fewer watts than this, with the flow at zero.
LEAST_HOUSE = 100.0
# A battery holds the grid flow within this many watts of zero.
ZERO_BAND = 80.0
# A trial changes production by this many times the least change, or by this share of it.
TRIAL = 1.5
TRIAL_OF_PRODUCTION = 0.03
# Seconds that a battery gets to answer a trial. Until then, the meter looks as if there were none.
SETTLE = 14.0
# The second trial of the sign cuts this many times deeper, and so does the third.
DEEPER = 3
# Seconds of doubt before the sign is tried. It takes longer if only foreign PV could explain it.
DOUBT = 45.0
SLIGHT_DOUBT = 300.0
MAX_REST = 3600.0
# Seconds for which noise alone is no reason to look for a battery, after a trial has found none.
BLIND_REST = 1800.0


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
    unrest: float
    """How far production moved in that time, and in the seconds that a battery needs before."""
    noise: float
    error: float
    """The standard deviations of the raw flow and of the other."""
    wait: float
    """The seconds after a write from which a report is sure to show it."""

    @property
    def zero_band(self) -> float:
        """How far from zero a battery may leave the flow."""
        return ZERO_BAND + 2 * self.error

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
        self._score = self._absorbed = self._sign_trials = 0
        self._anchor: Reading | None = None
        self._parked = self._parked_at = self._walked_from = self._blind = 0.0
        self._tries_battery = self._was_followed = self._is_returning = False
        self._least_change = LEAST_CHANGE
        self._doubted_since: float | None = None
        self._trial_ends = self._rest_until = self._judged_from = self._blind_after = -inf
        self._rest = self._settle = 0.0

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

    @property
    def tries_battery(self) -> bool:
        """Whether the present trial looks for a battery."""
        return self.trial is not None and self._settle > 0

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
        is_early = self.trial is not None and reading.time < self._judged_from
        is_early = is_early and not reading.is_at_zero
        if not is_early and reading.unrest <= max(self._least_change / 2, abs(change) / 4):
            self._anchor = reading
            if anchor is not None and abs(change) >= self._least_change:
                self._judge(anchor, reading, limit)
        if reading.time > self._trial_ends and not (self.trial_raises and reading.high <= 0):
            self.trial = None
        self._tries_battery = self._tries_battery and self.trial is not None
        self.is_reversed = self._score <= -SIGN_PROOF or (self.is_reversed and self._score <= 0)

    def doubt_sign(self, reading: Reading, limit: float, interval: float, *, stuck: bool) -> None:
        """Try the sign if a wrong one would be doing harm now, and nothing speaks for it.

        `stuck` says that the meter shows too much export although production is cut to the least.
        """
        hides_export = reading.raw > limit and reading.raw > 0 and not reading.is_at_zero
        is_doubted = self.sign_is_doubted and not reading.is_at_zero
        if self.sign_is_confirmed or not (hides_export or stuck or is_doubted):
            self._doubted_since = None
            return
        if self._doubted_since is None:
            self._doubted_since = reading.time
        doubt = DOUBT if stuck or reading.raw <= reading.high else SLIGHT_DOUBT
        if self._score < 0 or reading.time - self._doubted_since >= doubt:
            # The load or a cloud may have drowned the last trial, so the next cut is deeper.
            deeper = min(
                DEEPER ** min(self._sign_trials, 2) * self._trial_size(reading), reading.low / 2
            )
            self._sign_trials += self._start(reading, interval, raises=stuck, least=deeper)

    def doubt_meter(self, reading: Reading, interval: float) -> None:
        """Try a cut, to see whether the meter still measures."""
        self._start(reading, interval, raises=False)

    def doubt_battery(
        self, reading: Reading, interval: float, aim: float | None, *, may_write: bool
    ) -> None:
        """Try a cut if the grid flow stays at zero, and will not come to where the law aims.

        `aim` is that flow, or None while the sun rather than the law decides on production.
        `may_write` says that some limit is volatile, so that a trial without a suspicion is cheap.
        """
        elapsed, self._parked_at = min(reading.time - self._parked_at, interval), reading.time
        if aim is None or abs(reading.grid) > 4 * reading.zero_band or self._is_refuted(reading):
            self._parked = 0.0
        elif abs(reading.grid) > reading.zero_band:
            self._parked = max(self._parked - elapsed, 0.0)
        elif self._walked_from - reading.high > WALK + 2 * reading.error:
            self._parked = max(self._parked, PARKED)
        elif (
            abs(aim) < OFF_AIM
            or abs(reading.grid - aim) >= OFF_AIM + 2 * reading.error
            or reading.high + reading.grid < LEAST_HOUSE
        ):
            self._parked = min(self._parked + min(elapsed, PARKED / 2), 2 * PARKED)
        else:
            self._parked = max(self._parked - elapsed / 2, 0.0)
        is_walking = aim is not None and reading.is_at_zero and not self._is_refuted(reading)
        self._walked_from = max(self._walked_from, reading.low) if is_walking else 0.0
        # Noise may hide the difference between the aim and zero. Only a trial can tell then.
        is_blind = is_walking and aim is not None and abs(aim) < OFF_AIM + 2 * reading.error
        self._blind = self._blind + elapsed if is_blind else max(self._blind - elapsed, 0.0)
        if self.has_battery or self.trial is not None:
            self._blind = 0.0
        elif self._parked >= PARKED:
            # Upwards means export, so it is only for a production that cannot go down.
            raises = reading.low < self._trial_size(reading)
            self._start(reading, interval, raises=raises, settle=SETTLE)
            self._tries_battery = self.trial is not None
        elif self._blind >= PARKED and may_write and reading.time >= self._blind_after:
            self._start(reading, interval, raises=False, settle=SETTLE)

    def _is_refuted(self, reading: Reading) -> bool:
        return self._was_followed and reading.time < self._rest_until

    def _trial_size(self, reading: Reading) -> float:
        return max(TRIAL * self._least_change, TRIAL_OF_PRODUCTION * reading.high)

    def _start(
        self,
        reading: Reading,
        interval: float,
        *,
        raises: bool,
        least: float = 0,
        settle: float = 0,
    ) -> bool:
        """Start a trial if one may start now. A cut is at least `least` watts deep.

        For the first `settle` seconds, only a report at zero counts as its answer.
        """
        if self.trial is not None or reading.time < self._rest_until or self._anchor is not reading:
            return False
        size = self._trial_size(reading)
        if not raises and reading.low < size:
            return False
        self.trial = reading.high + size if raises else reading.low - max(size, least)
        self.trial_raises, self._is_returning = raises, False
        wait = reading.wait + interval
        self._settle, self._judged_from = settle, reading.time + settle
        self._trial_ends = self._judged_from + 3 * wait
        # Trials that settle nothing become rarer.
        self._rest_until = reading.time + 2 * wait + self._rest
        self._rest = min(2 * self._rest + wait, MAX_REST)
        return True

    def _judge(self, before: Reading, after: Reading, limit: float) -> None:
        """Book one answer, which is the change in import for each watt of production."""
        change = after.production - before.production
        answer = (after.raw - before.raw) / change
        # Other changes are the law's answer to the load, and a load can mimic any meter.
        is_trial = self.trial is not None and abs(after.production - self.trial) < abs(change) / 2
        stayed = before.is_at_zero and after.is_at_zero
        # A wrong sign drives the flow away from zero. Beside a battery, the answer is an echo.
        is_opposed = abs(answer - 1) <= MATCH and not stayed
        is_opposed = is_opposed and (is_trial or not self.has_battery)
        sat_out = abs(answer) <= MATCH and stayed
        self._was_followed = abs(answer + 1) <= MATCH / 2
        if abs(answer + 1) <= MATCH:
            self._score = min(self._score + 1, SIGN_PROOF)
        elif is_opposed and (is_trial or self._score >= 0):
            self._score = max(self._score - 1, -SIGN_PROOF)
            self._rest, self._rest_until = 0.0, -inf
        # Under a limit near zero, staying at zero is what the law itself aims at.
        if is_trial or limit > 2 * after.zero_band:
            self._absorbed = self._absorbed + 1 if sat_out else 0
            if sat_out:
                self._score, self._rest = max(self._score, 0), 0.0
            self.has_battery = self.has_battery or self._absorbed >= BATTERY_PROOF
        if is_trial and self._settle and self._was_followed:
            self._blind_after = after.time + BLIND_REST
        if is_trial and self.trial_raises and self._was_followed:
            self._rest_until = after.time + MAX_REST
        self.trial = None
        if is_trial and not self._is_returning and (is_opposed or sat_out) and not self.has_battery:
            # The way back is a second answer.
            self.trial, self.trial_raises = before.production, not self.trial_raises
            self._judged_from, self._is_returning = after.time + self._settle, True
            self._trial_ends += 2 * after.wait + self._settle
