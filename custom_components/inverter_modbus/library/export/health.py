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
        self._fallback = self._least_load = self._probe_size = 0.0
        # When the state last changed, since when export counts, and when it last failed to show.
        self._changed_at = self._export_from = self._failed_to_cross_at = -inf
        # The seconds in this state for which it should have shown export. A pulsing load adds up.
        self._hidden = self._stepped_at = 0.0

    def is_barred(self, now: float) -> bool:
        """Tell whether it has failed to show export, and waits for its retrial."""
        return self._doubts.exported_at <= self._failed_to_cross_at > now - RETRIAL

    def note_silence(self, now: float) -> None:
        """Record a step at which the meter has been silent for too long."""
        self._fire(now, Event.FELL_SILENT)

    def step(
        self, now: float, settings: LawSettings, reading: Reading, *, wait: float, is_overdue: bool
    ) -> None:
        """Move on. The meter may take `wait` seconds to show a write, or be overdue already."""
        fleet, doubts = self._fleet, self._doubts
        self._fallback = fallback_production(settings, list(fleet.inverters.values()))
        self._least_load, self._probe_size = reading.low + reading.raw, doubts.size(reading)
        if self.state in FOLLOWING:
            doubts.step(now, reading, settings)
        if self.state is State.CROSSING and fleet.is_held and reading.raw <= RESIDUE:
            self._hidden += now - self._stepped_at
        self._stepped_at = now
        is_stuck = self._hidden > wait or doubts.is_stuck
        if is_stuck and reading.is_at_zero:
            self._export_from = now
        is_barred = self.is_barred(now)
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
            # Up to what it has to show, and not to the limit, nor to a load from before it failed.
            more = (PROBE if has_storage else EXPORT_TO_SHOW) + fleet.finest_step
            proven = min(balance + more, max(self._least_load + more, fleet.production))
            # A stored limit is not written for a small raise.
            most = proven if fleet.has_volatile else proven + self._probe_size
            allowed = max(min(allowed, max(most, self._fallback)), proven)
        return probe.bound(allowed) if probe else allowed

    def _fire(self, now: float, event: Event) -> None:
        old, new = self.state, TRANSITIONS[self.state].get(event)
        if new is None:
            return
        self.state, self._changed_at, self._hidden = new, now, 0.0
        self._doubts.start_afresh()
        if new is State.TRUSTED:
            self._export_from = now
        elif new not in FOLLOWING:
            self.failure = new
            if old is State.CROSSING and (self._fleet.is_held or new is not State.SILENT):
                self._failed_to_cross_at = now
