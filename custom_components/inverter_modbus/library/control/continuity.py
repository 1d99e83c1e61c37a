"""Was the inverter away, and is it waking? Everything that cares asks here."""

from enum import IntEnum
import math
from typing import NamedTuple

#: No inverter restarts within a shorter silence than this.
BOOT_TIME = 30.0
#: For this long after a restart an inverter may answer reads, and refuse or ignore writes.
WAKING_TIME = 180.0


class Gap(IntEnum):
    """What lay between two readings."""

    NONE = 0
    HICCUP = 1
    OUTAGE = 2  # The inverter's or ours. From here on, it may have restarted.
    NIGHT = 3


class Continuity(NamedTuple):
    """When the inverter was last heard, and last missed in each way."""

    #: When we started, if a request already stood then.
    started_at: float = -math.inf
    is_away: bool = False
    heard_at: float = -math.inf
    missed_at: float = -math.inf
    out_at: float = -math.inf
    asleep_at: float = -math.inf
    #: When it came back from its last outage or night.
    back_at: float = -math.inf

    def missed(self, now: float, *, asleep: bool) -> Continuity:
        """Note a reading that has failed."""
        asleep_at = now if asleep else self.asleep_at
        return self._replace(is_away=True, missed_at=now, asleep_at=asleep_at)

    def heard(self, now: float) -> Continuity:
        """Note a reading that has succeeded."""
        if self.is_away and (now - self.heard_at >= BOOT_TIME or self.asleep_at >= self.heard_at):
            return self._replace(is_away=False, heard_at=now, out_at=self.missed_at, back_at=now)
        return self._replace(is_away=False, heard_at=now)

    def gap_since(self, at: float) -> Gap:
        """Return the worst that has happened since a reading. One from the disk has no time."""
        if self.asleep_at >= at and self.asleep_at > -math.inf:
            return Gap.NIGHT
        if self.out_at >= at or self.started_at > at:
            return Gap.OUTAGE
        return Gap.HICCUP if self.missed_at >= at else Gap.NONE

    def was_waking(self, at: float) -> bool:
        """Return whether the inverter had only just come back at some moment."""
        return 0 <= at - self.back_at < WAKING_TIME

    def awake_by(self, at: float) -> float | None:
        """Return when it will take writes for sure, if it may have been waking at some moment.

        A power cut restarts the inverter along with us, so our own start counts too.
        """
        since = max(self.back_at, self.started_at)
        return since + WAKING_TIME if 0 <= at - since < WAKING_TIME else None
