"""What speaks for the meter, and against it.

Every change of production is a question to the meter. A load that switches at the same moment can
mimic any reaction, so what is only overheard raises a doubt, and a probe settles it. Only a meter
that has frozen for minutes, or is on trial already, is condemned without one.
"""

from math import inf

from .fleet import Fleet
from .history import Timer
from .meter import RESIDUE
from .model import Storage
from .probe import (
    LEAST_CHANGE,
    STORAGE_SETTLES,
    TOO_LITTLE,
    Reaction,
    least_change,
    reaction_between,
)
from .reading import SURE, Reading
from .standstill import SameNumber, Standstill

# The meter's credit after a right reaction, the least that overheard ones can leave, and the credit
# at which probes have proven it wrong. Each wrong reaction takes one.
GOOD = 1
SUSPECT = -1
WRONG = -4
# No house takes nothing at all for this many seconds. Storage that supplies it makes it seem so.
EMPTY_HOUSE = 120.0
# Storage brings the flow back to zero within this many seconds of a small cut.
BLIP = 4.0
# Storage lets a little export through at least this often.
RECENT = 300.0


class Evidence:
    """Call `note` at each step with a reading, and `note_probe` when a probe has ended."""

    def __init__(self, fleet: Fleet) -> None:
        self.credit = 0
        #: Whether something that no sensor shows seems to hold the flow at zero.
        self.is_steered = False
        #: When the meter last reacted rightly, and last showed export.
        self.reacted_at = self.exported_at = -inf
        #: The watts by which production was cut while the flow kept returning to zero.
        self.walked = 0.0
        self.same: SameNumber | None = None
        self.standstill: Standstill | None = None
        self._fleet = fleet
        # The last reading, and the one that the next change of production is judged from.
        self._last: Reading | None = None
        self._steady: Reading | None = None
        self._has_stood_still = False
        self._walk_from = 0.0
        self._empty, self._importing, self._off_zero = Timer(), Timer(), Timer()

    @property
    def is_stuck(self) -> bool:
        """Whether the meter stays where it is, whatever production does."""
        return self._has_stood_still or bool(self.same and self.same.is_frozen)

    def forget(self) -> None:
        """Draw no conclusion across a change in how production is counted."""
        if not self.is_stuck:
            self._steady = self.same = self.standstill = None

    def note(self, now: float, reading: Reading, storage: Storage, *, is_probing: bool) -> None:
        """Take in the latest reading."""
        if reading is self._last:
            return
        self._last = reading
        if not (self.standstill and self.standstill.lasts(reading)):
            self.standstill, self._has_stood_still = Standstill(reading), False
        if not (self.same and self.same.lasts(reading)):
            self.same = SameNumber(reading, storage)
            if reading.raw < 0 and not self.is_stuck:
                self.exported_at = now

        is_idle = reading.high < RESIDUE and not is_probing
        if (
            self._importing.lasted(reading.time, holds=is_idle and reading.shows_import)
            > STORAGE_SETTLES
        ):
            # A site that produces nothing can only import, once its battery has caught up.
            self.credit = GOOD
        is_empty = is_idle and self._fleet.is_held and abs(reading.smooth) < RESIDUE
        self.is_steered |= self._empty.lasted(now, holds=is_empty) > EMPTY_HOUSE
        is_off_zero = abs(reading.smooth) > RESIDUE / 2 + SURE * reading.error
        if self._off_zero.lasted(reading.time, holds=is_off_zero) > BLIP or not self._fleet.is_held:
            self._walk_from = reading.low
        self.walked = self._walk_from - reading.high
        self._overhear(now, reading, self.same.began_at)

    def note_probe(self, now: float, reading: Reading, reaction: Reaction) -> None:
        """Take in how the meter has reacted to a probe."""
        self.standstill, self._walk_from = Standstill(reading), 0.0
        self._has_stood_still = reaction is Reaction.STOOD_STILL
        if reaction in (Reaction.OPPOSED, Reaction.MISSED):
            self.credit = min(self.credit, SUSPECT) - 1
        elif reaction in (Reaction.FOLLOWED, Reaction.ABSORBED):
            self.reacted_at = now
            self.credit = GOOD if self.credit >= SUSPECT else self.credit + 1
            # A sensor that shows 0 W in place of export also stirs, with each large load.
            self.is_steered = reaction is Reaction.ABSORBED and now - self.exported_at < RECENT
            if self.same:
                self.same.excuse()

    def _overhear(self, now: float, reading: Reading, same_since: float) -> None:
        """Judge the changes of production that the law and the sun make anyway."""
        steady, least = self._steady or reading, max(2 * LEAST_CHANGE, 1.5 * least_change(reading))
        change = reading.production - steady.production
        if reading.high - reading.low > max(least_change(reading), abs(change) / 4):
            return
        if abs(change) <= least:
            # The sun's slow rise adds up until a load switches. Limits that follow a load do not.
            has_switched = abs(reading.raw - steady.raw + change) > least
            self._steady = reading if self._fleet.is_held or has_switched else steady
        elif same_since > steady.time:
            self._steady = reading
            self._weigh(now, steady, reading, change)

    def _weigh(self, now: float, before: Reading, after: Reading, change: float) -> None:
        if reaction_between(before, after, change) is Reaction.FOLLOWED:
            self.reacted_at = now
            self.credit = GOOD if self.credit >= SUSPECT else self.credit
        elif self.credit > SUSPECT and (before.raw - after.raw) / change <= TOO_LITTLE:
            # An inverter's old reading shows a cloud late, and storage hides what it takes.
            is_explained = self._fleet.trails_by or (before.is_at_zero and after.is_at_zero)
            self.credit -= not is_explained
