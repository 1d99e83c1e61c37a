"""Tell a sleeping inverter from one that has dropped off the line, and both from a hiccup."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Self

from .stored import number

NEAR_ZERO = 0.02
# No night explains a silence this long once the sun stands this high.
LONGEST_NIGHT = 14 * 3600.0
BROAD_DAYLIGHT = 15.0
FAILURES_UNTIL_OUTAGE = 2
# Sleep is shown as 0 W, which is a claim. It takes this long without any sign of life.
SILENCE_UNTIL_ASLEEP = 10.0
LONGEST_DOUBT = 45.0


class Presence(Enum):
    """Whether an inverter answers, and if not, why."""

    UNKNOWN = auto()
    AWAKE = auto()
    ASLEEP = auto()
    OUTAGE = auto()


@dataclass
class LastSeen:
    """What a restart must know about the time before it."""

    at: float = 0.0
    idle: bool = False
    asleep: bool = False

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """Return the state that was saved, or raise if it is damaged."""
        return cls(number(data["at"]), data["idle"] is True, data["asleep"] is True)


class PresenceTracker:
    """Judges each poll's result. Times are on the wall clock."""

    def __init__(self, last_seen: LastSeen, max_power: float | None) -> None:
        self._last_seen = last_seen
        self._near_zero = max(50.0, NEAR_ZERO * (max_power or 0))
        self._failing_since = 0.0
        self.presence = Presence.UNKNOWN
        #: Failed polls in a row.
        self.failures = 0

    @property
    def is_gone(self) -> bool:
        """Return whether the inverter is taken to be gone, for whichever reason."""
        return self.presence in (Presence.ASLEEP, Presence.OUTAGE)

    def note_answer(self, now: float, power: float | None) -> None:
        """Record a good poll."""
        self.presence, self.failures = Presence.AWAKE, 0
        self._last_seen.at, self._last_seen.asleep = now, False
        if power is not None:
            self._last_seen.idle = power <= self._near_zero

    def note_outage(self) -> None:
        """Record a failure that no night can explain, such as an answer from another device."""
        self.presence = Presence.OUTAGE
        self.failures += 1

    def note_failure(self, now: float, unheard_for: float, sun_elevation: float) -> None:
        """Record a failed poll, with the seconds since any frame came from the inverter."""
        if not self.failures:
            self._failing_since = now
        self.failures += 1
        failing_for, seen = now - self._failing_since, self._last_seen
        overslept = now - seen.at > LONGEST_NIGHT and sun_elevation > BROAD_DAYLIGHT
        if not (sun_elevation < 0 or (seen.idle and not overslept)):
            if self.failures >= FAILURES_UNTIL_OUTAGE or self.presence is not Presence.AWAKE:
                self.presence = Presence.OUTAGE
        elif (
            seen.asleep
            or min(failing_for, unheard_for) >= SILENCE_UNTIL_ASLEEP
            or (self.presence is Presence.UNKNOWN and sun_elevation < 0)
        ):
            self.presence = Presence.ASLEEP
        elif failing_for >= LONGEST_DOUBT:
            self.presence = Presence.OUTAGE
        seen.asleep = self.presence is Presence.ASLEEP
