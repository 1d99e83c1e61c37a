"""Tell a sleeping inverter from one that has dropped off the line, and both from a hiccup."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Self

from .saved_numbers import number

# Output below this share of the rating is what dusk looks like.
NEAR_ZERO = 0.02
# Under a limit below this share of the rating, some inverters go to standby.
STANDBY_SHARE = 0.1
# After a limit or a stop has ended, an inverter may take this many seconds to start again.
RESTART_SECONDS = 600.0
# No night explains a silence this long once it is broad daylight.
LONGEST_NIGHT = 14 * 3600.0
# That is when the sun stands this many degrees high or, in a northern winter, within this many
# seconds of its highest.
BROAD_DAYLIGHT = 15.0
AROUND_NOON = 3600.0
# Where the output cannot show that the light has faded, the sun must be lower than this.
LOW_SUN = 5.0
# One failed poll is a hiccup.
FAILURES_UNTIL_OUTAGE = 2
# Sleep is shown as 0 W, which is a claim. It takes this long without any sign of life.
SILENCE_UNTIL_ASLEEP = 20.0
# An inverter that is heard for this many seconds but cannot be read is in an outage.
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

    #: When the last good poll ended, on the wall clock. Zero means never.
    at: float = 0.0
    #: Whether its output had faded, with nothing but the light to explain it.
    idle: bool = False
    asleep: bool = False
    #: Whether a limit or a stop kept its output near zero.
    held_down: bool = False

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """Return the state that was saved, or raise if it is damaged."""
        flags = data["idle"], data["asleep"], data.get("held_down")
        return cls(number(data["at"]), *(flag is True for flag in flags))


class PresenceTracker:
    """Decides from each poll's result whether the inverter is awake, asleep or in an outage.

    Times are on the wall clock. `sun` returns the sun's elevation at a time, in degrees.
    """

    def __init__(
        self, last_seen: LastSeen, max_power: float | None, sun: Callable[[float], float]
    ) -> None:
        self._last_seen = last_seen
        self._sun = sun
        self._near_zero = max(50.0, NEAR_ZERO * (max_power or 0))
        self._standby_limit = STANDBY_SHARE * (max_power or 0)
        self._held_down_at = last_seen.at
        self._failing_since = 0.0
        self.presence = Presence.UNKNOWN
        #: How many polls have failed in a row.
        self.failures = 0

    @property
    def is_gone(self) -> bool:
        """Return whether the inverter is taken to be gone, for whichever reason."""
        return self.presence in (Presence.ASLEEP, Presence.OUTAGE)

    def is_faded(self, power: float | None, allowed: float | None) -> bool:
        """Return whether the output is near zero, with nothing but the light to explain it."""
        return power is not None and power <= self._near_zero and not self._holds(power, allowed)

    def note_answer(self, now: float, power: float | None, allowed: float | None = None) -> None:
        """Record a good poll, with the output and with the watts that limits and a stop allow."""
        seen = self._last_seen
        self.presence, self.failures = Presence.AWAKE, 0
        seen.at, seen.asleep = now, False
        if power is None:
            return
        low = power <= self._near_zero
        if self._holds(power, allowed):
            self._held_down_at, seen.held_down = now, low
        else:
            seen.held_down &= low and now - self._held_down_at < RESTART_SECONDS
        seen.idle = low and not seen.held_down

    def note_dormant(self, now: float) -> None:
        """Record a poll that the inverter answered without readings, as some do all night."""
        # A winter sun is low all day, so it explains waking late but not falling asleep.
        dim = not self._is_broad_day(now) if self._last_seen.asleep else self._sun(now) < LOW_SUN
        dark = dim or self._is_night(now)
        # Of one that was added in this state, nothing says that it should be producing.
        if self._last_seen.at and not dark:
            self.note_failure(now, 0)
            return
        if self.presence is Presence.AWAKE and not (self.failures or self._last_seen.idle):
            self.failures = 1  # One such answer in the middle of production may be a glitch.
            return
        self.presence, self._last_seen.asleep = Presence.ASLEEP, True
        self.failures += 1

    def note_outage(self) -> None:
        """Record a failure that no night can explain, such as an answer from another device."""
        self.presence = Presence.OUTAGE
        self.failures += 1

    def note_failure(self, now: float, unheard_for: float) -> None:
        """Record a failed poll, with the seconds since any frame came from the inverter."""
        if not self.failures:
            self._failing_since = now
        self.failures += 1
        failing_for, seen = now - self._failing_since, self._last_seen
        if not self._is_night(now):
            seen.idle = False  # The light no longer explains it, however low the sun gets.
            if self.failures >= FAILURES_UNTIL_OUTAGE or self.presence is not Presence.AWAKE:
                self.presence = Presence.OUTAGE
        elif (
            seen.asleep
            or min(failing_for, unheard_for) >= SILENCE_UNTIL_ASLEEP
            or (self.presence is Presence.UNKNOWN and self._sun(now) < 0)
        ):
            self.presence = Presence.ASLEEP
        elif failing_for >= LONGEST_DOUBT:
            self.presence = Presence.OUTAGE
        seen.asleep = self.presence is Presence.ASLEEP

    def _holds(self, power: float, allowed: float | None) -> bool:
        """Return whether a limit or a stop would keep the output near zero in any light."""
        if allowed is None:
            return False
        return allowed <= self._near_zero or (power <= 0 and allowed <= self._standby_limit)

    def _is_night(self, now: float) -> bool:
        """Return whether a lack of light can explain that no readings come."""
        seen = self._last_seen
        if self._sun(now) < (LOW_SUN if seen.held_down else 0):
            return True
        if not seen.idle:
            return False
        since_last_night = now - seen.at > LONGEST_NIGHT or self._sun(seen.at) < 0
        return not (since_last_night and self._is_broad_day(now))

    def _is_broad_day(self, now: float) -> bool:
        """Return whether any inverter should be up by now. Hamburg's sun peaks at 13° in winter."""
        elevation = self._sun(now)
        if not 0 < elevation <= BROAD_DAYLIGHT:
            return elevation > 0
        return elevation >= max(self._sun(now - 2 * AROUND_NOON), self._sun(now + 2 * AROUND_NOON))
