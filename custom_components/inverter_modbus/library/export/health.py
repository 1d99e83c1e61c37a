"""How far the meter is trusted: the state machine, and what each state lets production do.

A meter in doubt fails safe and stays so. One report ends no fall-back: production rises slowly
until the meter has followed it. A sensor that cannot show export follows well up to zero, so one
that was wrong, or has not shown export since it last failed, must show that too.
"""

from enum import Enum, auto
from math import inf

from .evidence import GOOD, SUSPECT, WRONG, Evidence
from .fleet import Fleet
from .meter import RESIDUE
from .model import LawSettings
from .prober import Prober
from .reading import Reading

# The watts of export that a meter is given to show, and the seconds until one that has failed to
# is tried again.
EXPORT_TO_SHOW = 60.0
RETRIAL = 3600.0
# The watts by which production may rise at a time under a meter on trial.
TRIAL_RAISE = 300.0


class Trust(Enum):
    """The first three follow the meter, and the others fall back."""

    TRUSTED = auto()
    RISING = auto()  # It is back, and production rises by probes until it has followed one.
    CROSSING = auto()  # It has followed, and has yet to show that it can read export.
    SILENT = auto()
    STUCK = auto()
    REVERSED = auto()  # It moves the wrong way, or by too little.


class Event(Enum):
    """What the meter has done."""

    FELL_SILENT = auto()
    STUCK = auto()
    OPPOSED = auto()
    STIRRED = auto()  # It reports, is not stuck, and is not waiting for its retrial.
    SHOWED_ITS_SIGN = auto()
    REACTED = auto()
    SHOWED_EXPORT = auto()


_FAILS = {Event.FELL_SILENT: Trust.SILENT, Event.STUCK: Trust.STUCK, Event.OPPOSED: Trust.REVERSED}
TRANSITIONS: dict[Trust, dict[Event, Trust]] = {
    Trust.TRUSTED: _FAILS,
    Trust.RISING: _FAILS | {Event.REACTED: Trust.CROSSING},
    Trust.CROSSING: _FAILS | {Event.SHOWED_EXPORT: Trust.TRUSTED},
    Trust.SILENT: {Event.STIRRED: Trust.RISING},
    Trust.STUCK: {Event.STIRRED: Trust.RISING},
    Trust.REVERSED: {Event.SHOWED_ITS_SIGN: Trust.RISING},
}
FOLLOWING = (Trust.TRUSTED, Trust.RISING, Trust.CROSSING)


class Health:
    """Turns the evidence on the meter into events. Nothing else changes the trust in it."""

    def __init__(self, fleet: Fleet) -> None:
        self.trust = Trust.TRUSTED
        #: How it last failed.
        self.failure = Trust.SILENT
        self.evidence = Evidence(fleet)
        self.prober = Prober(fleet, self.evidence)
        self._fleet = fleet
        # When trust last changed, since when export counts, and when it last failed to show that.
        self._changed_at = self._export_from = self._failed_to_cross_at = -inf
        # Whether it should be about to show export, and for how long. A pulsing load adds up.
        self._is_at_edge, self._hidden, self._stepped_at = False, 0.0, 0.0

    def is_barred(self, now: float) -> bool:
        """Tell whether it has failed to show export, and waits for its retrial."""
        has_exported = self.evidence.exported_at > self._failed_to_cross_at
        return not has_exported and now - self._failed_to_cross_at < RETRIAL

    def note_silence(self, now: float) -> None:
        """Record a step at which the meter has been silent for too long."""
        self._fire(now, Event.FELL_SILENT)

    def step(self, now: float, settings: LawSettings, reading: Reading, wait: float) -> None:
        """Move on. The meter may take `wait` seconds to show a write."""
        evidence = self.evidence
        evidence.note(now, reading, settings.storage, is_probing=self.prober.probe is not None)
        if self.trust in FOLLOWING:
            self.prober.step(now, reading, settings)
        self._is_at_edge = self._fleet.is_held and reading.raw <= RESIDUE
        if self.trust is Trust.CROSSING and self._is_at_edge:
            self._hidden += now - self._stepped_at
        self._stepped_at = now
        is_stuck, is_barred = self._hidden > wait or evidence.is_stuck, self.is_barred(now)
        # In this order, one step can pass through several states.
        for event, has_happened in (
            (Event.STUCK, is_stuck),
            (
                Event.OPPOSED,
                evidence.credit <= (SUSPECT if self.trust is Trust.CROSSING else WRONG),
            ),
            (Event.REACTED, evidence.reacted_at > self._changed_at),
            (Event.SHOWED_EXPORT, evidence.exported_at > self._export_from),
            (Event.STIRRED, not (is_stuck or is_barred)),
            (Event.SHOWED_ITS_SIGN, evidence.credit == GOOD and not is_barred),
        ):
            if has_happened:
                self._fire(now, event)

    def put_to_test(self, now: float, reading: Reading, *, is_overdue: bool) -> None:
        """Probe a meter that is on trial, or whose next report is overdue."""
        if self.trust is Trust.RISING:
            self.prober.try_out(now, reading)
        elif is_overdue and self.trust in FOLLOWING:
            self.prober.nudge(now, reading)

    def forget(self) -> None:
        """Draw no conclusion across a change in how production is counted."""
        self.evidence.forget()
        self.prober.start_afresh()

    def bound(self, allowed: float, load: float, fallback: float, *, has_storage: bool) -> float:
        """Return the production to hold, given what the meter allows."""
        probe, fleet = self.prober.probe, self._fleet
        if self.trust is Trust.RISING:
            most = probe.target if probe else max(fleet.production + TRIAL_RAISE, fallback)
            # Storage leaves the meter no room to show, so it has to take up the probe.
            return most if has_storage else min(allowed, most)
        if self.trust is Trust.CROSSING:
            # Up to the export that it has to show, and not to the limit.
            crossed = load + (TRIAL_RAISE if has_storage else EXPORT_TO_SHOW) + fleet.least_raise
            allowed = max(min(allowed, fallback), crossed)
        return probe.bound(allowed) if probe else allowed

    def _fire(self, now: float, event: Event) -> None:
        old, new = self.trust, TRANSITIONS[self.trust].get(event)
        if new is None:
            return
        self.trust, self._changed_at, self._hidden = new, now, 0.0
        self.prober.start_afresh()
        if new in (Trust.TRUSTED, Trust.STUCK, Trust.REVERSED):
            self._export_from = now
        if new in FOLLOWING:
            return
        self.failure = new
        # A meter that sleeps with the inverters has not failed to cross.
        was_crossing = old is Trust.CROSSING and (self._fleet.is_held or new is not Trust.SILENT)
        if was_crossing or (old is Trust.RISING and self._is_at_edge):
            self._failed_to_cross_at = now
