"""When to probe the meter, and which way. A sound meter on an ordinary day is left alone."""

from enum import Enum, auto
from math import inf

from .evidence import GOOD, SUSPECT, Evidence
from .fleet import Fleet
from .history import Timer
from .model import LawSettings, Storage
from .probe import JOLT, Probe, Reaction, least_change
from .reading import Reading

# Seconds for which a doubt must last before it is probed. A hob's pulses are shorter.
DOUBT_LASTS = 25.0
# The watts of a probe: more than `SURELY_SHOWN`. One that a load has drowned is followed by one so
# many times larger, twice at most.
PROBE = 300.0
LARGER = 3
# The share of the site's size by which a clear sky may change production within a meter's lag.
CLEAR_SKY = 0.01
# Seconds between the probes for a doubt, which double with each.
FIRST_REST = 16.0
LAST_REST = 240.0
# Seconds after a probe that went well, in which a stored limit earns the two writes of the next.
LONG_REST = 1440.0


class _Doubt(Enum):
    SAME_NUMBER = auto()  # It may have hung, or show 0 W in place of export.
    PARKED = auto()  # Its clamp may have come off, or there is storage that nobody has declared.
    CORNERED = auto()  # With the wrong sign, the law runs away to its least and sees export,
    UNLEASHED = auto()  # or to full power and sees import.
    SUSPECT = auto()  # It may measure one phase of three.


class Prober:
    """Keeps one probe at a time. Call `step` at each step at which the meter is followed."""

    def __init__(self, fleet: Fleet, evidence: Evidence) -> None:
        self.probe: Probe | None = None
        self._fleet, self._evidence = fleet, evidence
        self._count, self._rest_until = 0, -inf
        self._doubting = Timer()
        # A sensor that shows 0 W in place of a little export follows a cut. Only a raise tells.
        self._may_stop_at_zero = False

    def start_afresh(self) -> None:
        """Drop the probe, and the rest that earlier ones have earned."""
        self.probe, self._count, self._rest_until = None, 0, -inf

    def step(self, now: float, reading: Reading, settings: LawSettings) -> None:
        """End the probe to which the meter has reacted, and start one if there is a doubt."""
        fleet, is_unseen = self._fleet, settings.storage is Storage.WITHOUT_SENSOR
        if probe := self.probe:
            probe.raise_by_at_least(fleet.to_restart)
            reaction = probe.reaction(now, reading, fleet.production, has_unseen_storage=is_unseen)
            if reaction:
                self._end(now, probe, reading, reaction)
        if (change := self._for_doubt(reading, settings)) and now >= self._rest_until:
            self._start(now, reading, change)

    def nudge(self, now: float, reading: Reading) -> None:
        """Get a word from a sensor that reports changes only. That is not worth a stored write."""
        if self.probe and reading.time > self.probe.began_at:
            self.probe = None
        if self._fleet.has_volatile:
            self._start(now, reading, -max(least_change(reading), self._fleet.finest_step))

    def try_out(self, now: float, reading: Reading) -> None:
        """Try a meter that is back with a raise. Every second probe cuts, in case of no room."""
        size = self._size(reading)
        is_cut = self._count % 2 and self._fleet.has_volatile and self._fleet.controlled > size
        self._start(now, reading, -size if is_cut else size)

    def _size(self, reading: Reading) -> float:
        """Return a probe's watts: more than noise hides, and enough to be written."""
        fleet = self._fleet
        return max(PROBE, 1.5 * least_change(reading), fleet.least_raise + fleet.finest_step)

    def _for_doubt(self, reading: Reading, settings: LawSettings) -> float:
        """Return the change of production that would settle a doubt which has lasted, or 0."""
        fleet, size, doubt = self._fleet, self._size(reading), self._doubt(reading, settings)
        if self._doubting.lasted(reading.time, holds=doubt is not None) <= DOUBT_LASTS:
            return 0.0
        if doubt is _Doubt.SAME_NUMBER and settings.storage is Storage.WITHOUT_SENSOR:
            return -max(size, JOLT) if fleet.controlled > JOLT else 0.0
        if doubt is _Doubt.SAME_NUMBER:
            return size if self._may_stop_at_zero and reading.raw == 0 else -size
        # The probe must stand out from the changes that the meter has yet to show.
        unshown = max(reading.high, fleet.production) - min(reading.low, fleet.production)
        if unshown > max(size, CLEAR_SKY * fleet.size):
            return 0.0
        if doubt in (_Doubt.CORNERED, _Doubt.UNLEASHED):
            size *= LARGER ** min(self._count, 2)
        size = max(size, LARGER * unshown)
        return size if doubt is _Doubt.CORNERED else -size

    def _doubt(self, reading: Reading, settings: LawSettings) -> _Doubt | None:
        fleet, evidence, limit = self._fleet, self._evidence, settings.export_limit or 0.0
        same, standstill = evidence.same, evidence.standstill
        has_storage, may_export = settings.storage is not Storage.NONE, fleet.production > limit
        if same is None or standstill is None:
            return None
        if same.is_doubted(may_export=may_export):
            return _Doubt.SAME_NUMBER
        if evidence.credit < GOOD and not reading.is_at_zero:
            if fleet.is_at_least and -reading.raw > max(limit, fleet.production):
                return _Doubt.CORNERED
            if not fleet.is_held and reading.raw > (0.0 if fleet.has_volatile else limit):
                return _Doubt.UNLEASHED
        is_steered = evidence.is_steered or settings.storage is Storage.WITHOUT_SENSOR
        has_walked = evidence.walked > 2 * PROBE and not has_storage
        if (standstill.is_parked or has_walked) and not is_steered:
            return _Doubt.PARKED
        # Storage, and a hob while it pulses, make a sound meter look the same.
        is_quiet = standstill.count > 1 and not has_storage
        return _Doubt.SUSPECT if evidence.credit <= SUSPECT and may_export and is_quiet else None

    def _start(self, now: float, reading: Reading, change: float) -> None:
        fleet, change = self._fleet, max(change, -self._fleet.controlled)
        if self.probe is None and fleet.trackers and abs(change) >= least_change(reading):
            self.probe = Probe(now, reading, fleet.production, change)
            fleet.follow_at_once()

    def _end(self, now: float, probe: Probe, reading: Reading, reaction: Reaction) -> None:
        self._evidence.note_probe(now, reading, reaction)
        self._fleet.follow_at_once()
        rest = min(FIRST_REST * 2 ** min(self._count, 9), LAST_REST)
        is_right = reaction in (Reaction.FOLLOWED, Reaction.ABSORBED)
        is_dear = is_right and not self._fleet.has_volatile
        # A true zero stays, and is not tried again and again once a raise has shown all it can.
        lacks_sun = self._fleet.production <= probe.start
        is_raise_from_zero = probe.before.raw == 0 and probe.target > probe.start
        is_true_zero = is_raise_from_zero and (reaction is Reaction.FOLLOWED or lacks_sun)
        self._rest_until = now + (LONG_REST if is_dear or is_true_zero else rest)
        self.probe, self._count = None, self._count + 1
        has_left_zero = reaction is Reaction.FOLLOWED and probe.before.raw == 0 < reading.raw
        self._may_stop_at_zero = has_left_zero
        if reaction in (Reaction.OPPOSED, Reaction.MISSED):
            # The way back is another probe.
            self._start(now, reading, probe.start - probe.target)
