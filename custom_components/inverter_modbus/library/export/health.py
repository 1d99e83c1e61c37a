"""How far the meter is trusted: the state machine, and what each state lets production do.

A meter in doubt fails safe and stays so. One report ends no fall-back: production rises slowly
until the meter has followed it. A sensor that cannot show export follows well up to zero, so one
that stuck at zero, or has not shown export since it last failed, must show that too.
"""

from enum import Enum, auto
from math import inf

from .doubts import PROBE, SIGN_PROOF, Doubts
from .fallback import fallback_production
from .fleet import Fleet
from .history import Timer
from .meter import RESIDUE
from .model import LawSettings
from .reading import Reading

# The watts of export that a meter is given to show, and the seconds until one that has failed to
# is tried again.
EXPORT_TO_SHOW = 60.0
RETRIAL = 3600.0


class State(Enum):
    """The first three follow the meter, and the others fall back."""

    TRUSTED = auto()
    RISING = auto()  # It is back, and production rises by probes until it has followed one.
    CROSSING = auto()  # It has followed, and has yet to show that it can read export.
    SILENT = auto()
    STUCK = auto()
    REVERSED = auto()


class Event(Enum):
    """What the meter has done."""

    FELL_SILENT = auto()
    STUCK = auto()
    OPPOSED = auto()
    STIRRED = auto()  # It reports, is not stuck, and is not waiting for its retrial.
    SHOWED_ITS_SIGN = auto()
    ANSWERED = auto()
    SHOWED_EXPORT = auto()


_FAILS = {Event.FELL_SILENT: State.SILENT, Event.STUCK: State.STUCK, Event.OPPOSED: State.REVERSED}
TRANSITIONS: dict[State, dict[Event, State]] = {
    State.TRUSTED: _FAILS,
    State.RISING: _FAILS | {Event.ANSWERED: State.CROSSING},
    State.CROSSING: _FAILS | {Event.SHOWED_EXPORT: State.TRUSTED},
    State.SILENT: {Event.STIRRED: State.RISING},
    State.STUCK: {Event.STIRRED: State.RISING},
    State.REVERSED: {Event.SHOWED_ITS_SIGN: State.RISING},
}
FOLLOWING = (State.TRUSTED, State.RISING, State.CROSSING)


class Health:
    """Turns the evidence on the meter into events. Nothing else changes its state."""

    def __init__(self, fleet: Fleet, doubts: Doubts) -> None:
        self.state = State.TRUSTED
        #: How it last failed.
        self.failure = State.SILENT
        self._fleet, self._doubts = fleet, doubts
        self._fallback = 0.0
        # When the state last changed, since when export counts, and when it last failed to show.
        self._changed_at = self._export_from = self._failed_to_cross_at = -inf
        self._hiding = Timer()

    def note_silence(self, now: float) -> None:
        """Record a step at which the meter has been silent for too long."""
        self._fire(now, Event.FELL_SILENT)

    def step(
        self, now: float, settings: LawSettings, reading: Reading, *, wait: float, is_overdue: bool
    ) -> None:
        """Move on. The meter may take `wait` seconds to show a write, or be overdue already."""
        fleet, doubts = self._fleet, self._doubts
        self._fallback = fallback_production(settings, list(fleet.inverters.values()))
        if self.state in FOLLOWING:
            doubts.step(now, reading, settings)
        is_hiding = self.state is State.CROSSING and fleet.is_held and reading.raw <= RESIDUE
        is_stuck = self._hiding.lasted(now, holds=is_hiding) > wait or doubts.is_stuck
        if is_stuck and reading.is_at_zero:
            self._export_from = now
        failed_at = self._failed_to_cross_at
        is_barred = now < failed_at + RETRIAL and doubts.exported_at <= failed_at
        for event, has_happened in (
            (Event.STUCK, is_stuck),
            (Event.OPPOSED, doubts.sign <= -SIGN_PROOF),
            (Event.ANSWERED, doubts.answered_at > self._changed_at),
            (Event.SHOWED_EXPORT, doubts.exported_at > self._export_from),
            (Event.STIRRED, not (is_stuck or is_barred)),
            (Event.SHOWED_ITS_SIGN, doubts.sign > 0 and not is_barred),
        ):
            if has_happened:
                self._fire(now, event)

        # A site that stays below its fall-back by itself has nothing to gain from a probe.
        if fleet.is_held or fleet.production > self._fallback:
            if self.state is State.RISING:
                doubts.try_out(now, reading)
            elif is_overdue and self.state in FOLLOWING:
                doubts.nudge(now, reading)

    def bound(self, allowed: float, balance: float, *, has_storage: bool) -> float:
        """Return the production to hold, given what the meter allows, and what makes it show 0."""
        probe, fleet = self._doubts.probe, self._fleet
        if self.state is State.RISING:
            most = probe.target if probe else max(fleet.production + PROBE, self._fallback)
            # Storage leaves the meter no room to show, so it has to take up the probe.
            return most if probe and has_storage and allowed < most else min(allowed, most)
        if self.state is State.CROSSING:
            allowed = max(allowed, balance + EXPORT_TO_SHOW + fleet.finest_step)
        return probe.bound(allowed) if probe else allowed

    def _fire(self, now: float, event: Event) -> None:
        old, new = self.state, TRANSITIONS[self.state].get(event)
        if new is None:
            return
        self.state, self._changed_at = new, now
        self._doubts.start_afresh()
        if new is State.TRUSTED:
            self._export_from = now
        elif new not in FOLLOWING:
            self.failure = new
            if old is State.CROSSING and (self._fleet.is_held or new is not State.SILENT):
                self._failed_to_cross_at = now
