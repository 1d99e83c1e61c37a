"""How far the meter is trusted: one state machine, whose only tool is the probe.

A meter in doubt fails safe and stays so. One report ends no fall-back: production rises slowly
until the meter has followed it. A sensor that cannot show export follows well up to zero, so one
that has not shown export since it last failed must do that too.
"""

from enum import Enum, auto
from math import inf

from .fallback import fallback_production
from .fleet import Fleet
from .history import Timer
from .meter import RESIDUE
from .model import LawSettings, Storage
from .probe import Answer, Probe, answer_between, least_change
from .reading import Reading
from .repeats import Parking, Repeats

# The net number of answers that prove a sign wrong. As many are remembered in its favour.
SIGN_PROOF = 3
# Seconds for which nothing must speak for the sign before it is probed.
SIGN_DOUBT = 30.0
# The watts of a probe. The least change will do for a sensor that reports changes only.
PROBE = 300.0
# A probe that the load or a cloud has drowned is followed by one this many times larger.
LARGER = 3
# Seconds between probes, which double with each.
FIRST_REST = 8.0
LONGEST_REST = 240.0
# Seconds that storage gets to take up a probe, and an inverter to return from a limit of zero.
SETTLE = 12.0
RESTART = 360.0
# The watts of export that a meter is given to show, and the seconds until one that has failed to
# is tried again.
CROSSING = 60.0
RETRIAL = 3600.0
# No house takes nothing at all for this many seconds. Storage that supplies it makes it seem so.
EMPTY_HOUSE = 120.0
RECENT = 300.0


class State(Enum):
    """The first three follow the meter, and the others fall back."""

    TRUSTED = auto()
    RISING = auto()
    CROSSING = auto()
    SILENT = auto()
    STUCK = auto()
    REVERSED = auto()


class Event(Enum):
    """What the meter has done."""

    FELL_SILENT = auto()
    STUCK = auto()
    OPPOSED = auto()
    STIRRED = auto()
    SHOWED_ITS_SIGN = auto()
    ANSWERED = auto()
    SHOWED_EXPORT = auto()


_FAILURES = {
    Event.FELL_SILENT: State.SILENT,
    Event.STUCK: State.STUCK,
    Event.OPPOSED: State.REVERSED,
}
TRANSITIONS: dict[State, dict[Event, State]] = {
    State.TRUSTED: _FAILURES,
    State.RISING: _FAILURES | {Event.ANSWERED: State.CROSSING},
    State.CROSSING: _FAILURES | {Event.SHOWED_EXPORT: State.TRUSTED},
    State.SILENT: {Event.STIRRED: State.RISING},
    State.STUCK: {Event.STIRRED: State.RISING},
    State.REVERSED: {Event.SHOWED_ITS_SIGN: State.RISING},
}
FOLLOWING = (State.TRUSTED, State.RISING, State.CROSSING)


class Health:
    """Call `note` with each new reading, and then `step` at each step."""

    def __init__(self, fleet: Fleet, repeats: Repeats) -> None:
        """Start by trusting the meter."""
        self.state = State.TRUSTED
        #: How it last failed.
        self.failure = State.SILENT
        #: The answers for its sign, less those against it.
        self.sign = 0
        #: Whether something that no sensor shows seems to hold the flow at zero.
        self.is_steered = False
        self._fleet, self._repeats = fleet, repeats
        self._reading: Reading | None = None
        self._steady: Reading | None = None
        self._parking: Parking | None = None
        self._probe: Probe | None = None
        self._is_dead = self._has_shown_export = False
        self._probes, self._fallback = 0, 0.0
        self._rest_until = self._retrial_at = self._exported_at = -inf
        self._hiding, self._empty, self._doubting = Timer(), Timer(), Timer()

    def note(self, reading: Reading) -> None:
        """Take in a new reading."""
        self._reading = reading
        if self._parking is None or not self._parking.lasts(reading):
            self._parking, self._is_dead = Parking(reading), False
        if reading.raw < 0 and not (self._is_dead or self._repeats.is_stuck):
            self._has_shown_export, self._retrial_at = True, -inf
            self._exported_at = reading.time
        if reading.high < RESIDUE and reading.raw > 0 and not reading.is_at_zero:
            # A site that produces nothing can only import, and the meter says that it does.
            self.sign = max(self.sign, 1)
        steady = self._steady or reading
        change, least = reading.production - steady.production, least_change(reading)
        if reading.high - reading.low <= max(least, abs(change) / 4):
            self._steady = reading
            is_clear = abs(change) > 2 * least
            answer = answer_between(steady, reading, change) if is_clear else Answer.UNCLEAR
            if answer is Answer.FOLLOWED:
                self.sign = self.sign or 1
                self._fire(reading.time, Event.ANSWERED)
            elif answer is Answer.OPPOSED and not self._fleet.is_held:
                # A load can mimic any meter, so this only calls for a probe.
                self.sign = min(self.sign, 0)

    def step(
        self, now: float, settings: LawSettings, silence: float, timeout: float, *, is_lost: bool
    ) -> None:
        """Move on, given for how long the meter has been silent, and for how long it may be."""
        reading = self._reading
        self._fallback = fallback_production(settings, list(self._fleet.inverters.values()))
        if reading is None or silence > timeout:
            self._parking = None
            self._fire(now, Event.FELL_SILENT)
            return
        if self._probe and (answer := self._probe.answer(now, reading, self._fleet.production)):
            is_declared = answer is Answer.IGNORED and settings.storage is Storage.WITHOUT_SENSOR
            self._end_probe(now, self._probe, reading, Answer.ABSORBED if is_declared else answer)
        is_hiding = self.state is State.CROSSING and self._fleet.is_held and reading.raw <= RESIDUE
        hides_export = self._hiding.lasted(now, holds=is_hiding) > reading.wait + timeout / 2
        is_stuck = self._repeats.is_stuck or self._is_dead or hides_export
        events = {
            Event.STUCK: is_stuck,
            Event.OPPOSED: self.sign <= -SIGN_PROOF,
            Event.STIRRED: not is_stuck and now >= self._retrial_at,
            Event.SHOWED_ITS_SIGN: self.sign > 0,
            Event.SHOWED_EXPORT: self._has_shown_export,
        }
        for event, has_happened in events.items():
            if has_happened:
                self._fire(now, event)

        is_empty = self._fleet.is_held and reading.is_at_zero and reading.high < RESIDUE
        if self._empty.lasted(now, holds=is_empty and abs(reading.grid) < RESIDUE) > EMPTY_HOUSE:
            self.is_steered = True
        if self.state in FOLLOWING and self._fleet.trackers:
            self._probe_if_in_doubt(
                now, reading, settings, is_overdue=silence > timeout / 2 and not is_lost
            )

    def bound(self, allowed: float, balance: float) -> float:
        """Return the production to hold, given what the meter allows, and what makes it show 0."""
        if self.state is State.RISING:
            most = max(self._fleet.production + PROBE, self._fallback)
            return min(allowed, self._probe.target if self._probe else most)
        if self.state is State.CROSSING:
            allowed = max(allowed, balance + CROSSING + self._fleet.finest_step)
        return self._probe.bound(allowed) if self._probe else allowed

    def _fire(self, now: float, event: Event) -> None:
        old, new = self.state, TRANSITIONS[self.state].get(event)
        if new is None:
            return
        self.state, self._probe, self._probes, self._rest_until = new, None, 0, -inf
        if new in FOLLOWING:
            if new is State.TRUSTED:
                self._has_shown_export = False
            return
        self.failure = new
        if old is State.CROSSING and self._fleet.is_held:
            self._retrial_at = now + RETRIAL
        if new is State.STUCK and self._reading and self._reading.is_at_zero:
            self._has_shown_export = False

    def _end_probe(self, now: float, probe: Probe, reading: Reading, answer: Answer) -> None:
        self._probe, self._parking = None, Parking(reading)
        self._is_dead = answer is Answer.IGNORED
        self._fleet.note_new_limits()
        self._probes += 1
        self._rest_until = now + min(FIRST_REST * 2 ** min(self._probes, 9), LONGEST_REST)
        if answer is Answer.FOLLOWED:
            self.sign = min(self.sign + 1, SIGN_PROOF)
        if answer is Answer.OPPOSED:
            self.sign -= 1
            # The way back is another answer.
            self._start_probe(now, reading, probe.start - probe.target)
        elif answer not in (Answer.UNCLEAR, Answer.IGNORED):
            # A sensor that shows 0 W in place of export also stirs, with each large load.
            self.is_steered = answer is Answer.ABSORBED and now - self._exported_at < RECENT
            self._fire(now, Event.ANSWERED)

    def _probe_if_in_doubt(
        self, now: float, reading: Reading, settings: LawSettings, *, is_overdue: bool
    ) -> None:
        fleet, limit = self._fleet, settings.export_limit or 0.0
        # With the wrong sign, the law runs away to full power and sees import, or to its least.
        is_cornered = fleet.is_at_least and -reading.raw > max(limit, 0.0)
        may_hide = reading.raw > (0.0 if fleet.has_volatile else limit)
        is_doubted = (is_cornered and self.sign <= 1) or (may_hide and self.sign <= 0)
        is_doubted = is_doubted and not reading.is_at_zero
        doubts_sign = self._doubting.lasted(reading.time, holds=is_doubted) > SIGN_DOUBT
        if self._probe is not None:
            return
        size = max(PROBE, 2 * least_change(reading), 2 * fleet.finest_step)
        is_bound = fleet.is_held or fleet.production > self._fallback
        if self.state is State.RISING:
            # There may be no room for a raise.
            is_cut = self._probes % 2 and fleet.has_volatile and fleet.controlled > size
            if is_bound:
                self._start_probe(now, reading, -size if is_cut else size)
        elif is_overdue and is_bound and fleet.has_volatile and fleet.controlled > 0:
            self._start_probe(now, reading, -max(least_change(reading), fleet.finest_step))
        elif now < self._rest_until or self._steady is not reading:
            return
        elif doubts_sign:
            size *= LARGER ** min(self._probes, 2)
            cut = min(size, fleet.controlled)
            self._start_probe(now, reading, size if is_cornered else -cut)
        elif self._repeats.is_doubted or self._is_parked(settings):
            self._start_probe(now, reading, -min(size, fleet.controlled))

    def _is_parked(self, settings: LawSettings) -> bool:
        is_expected = settings.storage is Storage.WITHOUT_SENSOR or self.is_steered
        return self._parking is not None and self._parking.is_doubted and not is_expected

    def _start_probe(self, now: float, reading: Reading, change: float) -> None:
        if abs(change) >= least_change(reading) and self.state in FOLLOWING:
            start = self._fleet.production
            wait = 2 * reading.wait + SETTLE + RESTART * (change > 0 >= start)
            self._probe = Probe(reading, start, start + change, now + wait)
