"""Gather the evidence on the meter, and probe it when that leaves a doubt."""

from math import inf

from .fleet import Fleet
from .history import Timer
from .meter import RESIDUE
from .model import LawSettings, Storage
from .probe import SETTLE, Answer, Probe, answer_between, least_change
from .reading import Reading
from .repeats import Parking, Repeats
from .stored import stored_deadband

# The net number of answers that prove a sign wrong. As many are remembered in its favour.
SIGN_PROOF = 3
# Seconds for which a wrong sign must be a possible cause of harm before it is probed.
SIGN_DOUBT = 30.0
# The watts of a probe. One that the load or a cloud has drowned is followed by a larger one.
PROBE = 300.0
LARGER = 3
# Seconds between probes, which double with each.
FIRST_REST = 8.0
LONGEST_REST = 240.0
# No house takes nothing at all for this many seconds. Storage that supplies it makes it seem so.
EMPTY_HOUSE = 120.0
# Storage lets a little export through at least this often.
RECENT = 300.0


class Doubts:
    """Call `note` with each new reading, and then `step` at each step."""

    def __init__(self, fleet: Fleet, repeats: Repeats) -> None:
        #: The answers for the meter's sign, less those against it.
        self.sign = 0
        #: Whether something that no sensor shows seems to hold the flow at zero.
        self.is_steered = False
        #: When the meter last answered a change of production, and last showed export.
        self.answered_at = self.exported_at = -inf
        self.probe: Probe | None = None
        self._fleet, self._repeats = fleet, repeats
        self._steady: Reading | None = None
        self._parking: Parking | None = None
        self._has_ignored_probe = False
        # A sensor that shows 0 W in place of a little export follows a cut. Only a raise tells.
        self._may_stop_at_zero = False
        # The last number, and the load when there was last proof that it was not export.
        self._raw = self._proven_load = 0.0
        self._probes, self._rest_until = 0, -inf
        self._empty, self._doubting, self._one_way, self._importing = (Timer() for _ in range(4))

    @property
    def is_stuck(self) -> bool:
        """Whether the meter stays where it is, whatever production does."""
        return self._repeats.is_stuck or self._has_ignored_probe

    def note(self, now: float, reading: Reading) -> None:
        """Take in a new reading."""
        if self._parking is None or not self._parking.lasts(reading):
            self._parking, self._has_ignored_probe = Parking(reading), False
        if reading.raw < 0 and reading.raw != self._raw and not self.is_stuck:
            self.exported_at = now
        self._raw = reading.raw
        is_import = reading.high < RESIDUE and reading.raw > 0 and not reading.is_at_zero
        if self._importing.lasted(reading.time, holds=is_import) > SETTLE:
            # A site that produces nothing can only import, once its battery has caught up.
            self.sign, self._proven_load = max(self.sign, 1), reading.raw
        is_empty = self._fleet.is_held and max(reading.high, abs(reading.smooth)) < RESIDUE
        self.is_steered |= self._empty.lasted(now, holds=is_empty) > EMPTY_HOUSE

        steady, least = self._steady or reading, least_change(reading)
        change = reading.production - steady.production
        if reading.high - reading.low > max(least, abs(change) / 4):
            return
        self._steady = reading
        answer = answer_between(steady, reading, change) if abs(change) > 2 * least else None
        if answer is Answer.FOLLOWED:
            self.sign, self.answered_at = self.sign or 1, now
        elif answer is Answer.OPPOSED and not self._fleet.is_held:
            # A load can mimic any meter, so this only calls for a probe.
            self.sign = min(self.sign, 0)

    def step(self, now: float, reading: Reading, settings: LawSettings) -> None:
        """End the probe that has its answer, and start one if there is a doubt."""
        fleet, limit = self._fleet, settings.export_limit or 0.0
        is_declared = settings.storage is Storage.WITHOUT_SENSOR
        if self.probe and self.probe.target > self.probe.start:
            restart = self.probe.start + fleet.to_restart - fleet.production
            self.probe.target = max(self.probe.target, restart)
        if self.probe and (answer := self.probe.answer(now, reading, fleet.production)):
            if answer is Answer.IGNORED and is_declared and reading.raw < PROBE:
                answer = Answer.ABSORBED
            self._end(now, self.probe, reading, answer)

        # With the wrong sign, the law runs away to its least, or to full power and sees import.
        is_unexplained = -reading.raw > max(limit, fleet.production)
        is_cornered = fleet.is_at_least and is_unexplained and self.sign <= 1
        may_hide = reading.raw > (0.0 if fleet.has_volatile else limit) and self.sign <= 0
        is_odd = (is_cornered or may_hide) and not reading.is_at_zero
        doubts_sign = self._doubting.lasted(reading.time, holds=is_odd) > SIGN_DOUBT
        # A clamp without a direction, and a sensor of the house's load, show import come what may.
        is_one_way = self.exported_at == -inf and fleet.has_volatile and not reading.is_at_zero
        is_risky = is_one_way and fleet.production > self._proven_load + max(limit, 0.0) + PROBE
        is_unproven = self._one_way.lasted(now, holds=is_risky) > SIGN_DOUBT
        if now < self._rest_until or self._steady is not reading:
            return
        is_parked = self._parking is not None and self._parking.is_doubted
        is_explained = is_declared or self.is_steered
        if doubts_sign:
            size = self.size(reading) * LARGER ** min(self._probes, 2)
            self._start(now, reading, size if is_cornered else -size)
        elif self._repeats.is_doubted or is_unproven or (is_parked and not is_explained):
            is_raise = self._may_stop_at_zero and reading.raw == 0
            self._start(now, reading, self.size(reading) * (1 if is_raise else -1))

    def nudge(self, now: float, reading: Reading) -> None:
        """Get a word from a sensor that reports changes only. That is not worth a stored write."""
        if self._fleet.has_volatile:
            self._start(now, reading, -max(least_change(reading), self._fleet.finest_step))

    def try_out(self, now: float, reading: Reading) -> None:
        """Raise production by a probe. Every second one is a cut, as there may be no room."""
        size = self.size(reading)
        is_cut = self._probes % 2 and self._fleet.has_volatile and self._fleet.controlled > size
        self._start(now, reading, -size if is_cut else size)

    def start_afresh(self) -> None:
        """Drop the probe, and the rest that earlier ones have earned."""
        self.probe, self._probes, self._rest_until = None, 0, -inf

    def size(self, reading: Reading) -> float:
        """Return a probe's watts: more than noise hides, and worth the write of a stored limit."""
        fleet, states = self._fleet, [t.state for t in self._fleet.trackers]
        deadband = stored_deadband(states) if states and not fleet.has_volatile else 0.0
        return max(PROBE, 2 * least_change(reading), deadband + 2 * fleet.finest_step)

    def _start(self, now: float, reading: Reading, change: float) -> None:
        start, change = self._fleet.production, max(change, -self._fleet.controlled)
        if self.probe is None and self._fleet.trackers and abs(change) >= least_change(reading):
            self.probe = Probe(reading, start, start + change, now)

    def _end(self, now: float, probe: Probe, reading: Reading, answer: Answer) -> None:
        self.probe, self._parking = None, Parking(reading)
        self._has_ignored_probe = answer is Answer.IGNORED
        self._may_stop_at_zero = answer is Answer.FOLLOWED and probe.before.raw == 0 < reading.raw
        self._fleet.note_new_limits()
        self._probes += 1
        self._rest_until = now + min(FIRST_REST * 2 ** min(self._probes, 9), LONGEST_REST)
        if answer is Answer.FOLLOWED:
            self.sign = min(self.sign + 1, SIGN_PROOF)
            self._proven_load = reading.production + reading.raw
        if answer is Answer.OPPOSED:
            self.sign -= 1
            # The way back is another answer.
            self._start(now, reading, probe.start - probe.target)
        elif answer not in (Answer.UNCLEAR, Answer.IGNORED):
            self.answered_at = now
            # A sensor that shows 0 W in place of export also stirs, with each large load.
            self.is_steered = answer is Answer.ABSORBED and now - self.exported_at < RECENT
