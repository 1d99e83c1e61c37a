"""Tell a sleeping inverter from one that has dropped off the line."""

from dataclasses import dataclass
from enum import Enum, auto

NEAR_ZERO = 0.02
# No night explains a silence this long once the sun stands this high.
LONGEST_NIGHT = 14 * 3600.0
BROAD_DAYLIGHT = 15.0


class Presence(Enum):
    """Whether an inverter answers, and if not, why."""

    UNKNOWN = auto()
    AWAKE = auto()
    ASLEEP = auto()
    OUTAGE = auto()


@dataclass
class LastSeen:
    """The last answer, which is saved so that a restart at night knows what came before."""

    at: float = 0.0
    idle: bool = False

    def note(self, now: float, power: float | None, max_power: float | None) -> None:
        """Record an answer."""
        self.at = now
        if power is not None:
            self.idle = power <= max(50.0, NEAR_ZERO * (max_power or 0))

    def explain_silence(self, now: float, sun_elevation: float) -> Presence:
        """Return what a silence means. The sun's elevation is in degrees."""
        overslept = now - self.at > LONGEST_NIGHT and sun_elevation > BROAD_DAYLIGHT
        if sun_elevation < 0 or (self.idle and not overslept):
            return Presence.ASLEEP
        return Presence.OUTAGE
