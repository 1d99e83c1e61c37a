"""Whether the inverter answers: what the polls have found, and our own reads between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
import math
import time

from ..port import Cause, Failure, Port
from ..readings.presence import Presence
from ..readings.snapshot import Snapshot
from .clock import Now
from .continuity import BOOT_TIME, Continuity

# Polls look for a silent inverter more often than this, unless the owner has switched them off.
_POLLS_STOPPED = 90.0
# Seconds between our own looks, while a silence is short and when it is not.
_PROBE_INTERVALS = (5.0, 20.0)


@dataclass(frozen=True, slots=True)
class Daylight:
    """What is known about the light, apart from what the inverter says now."""

    #: Whether silence may mean night.
    is_idle: Callable[[], bool] = lambda: False
    #: Whether the sun is so low that an inverter may give nothing.
    is_twilight: Callable[[], bool] = lambda: False
    #: When the next morning is over, in Unix seconds.
    next_noon: Callable[[], float] = lambda: time.time() + 86_400


class Contact:
    """Keeps the `Continuity`. It leaves the search for a silent inverter to the polls."""

    def __init__(
        self, port: Port, daylight: Daylight, clock: Callable[[], Now], *, has_request: bool
    ) -> None:
        self._port, self._daylight, self._clock = port, daylight, clock
        now = clock().at
        self.continuity = Continuity(started_at=now if has_request else -math.inf)
        self._presence = Presence.UNKNOWN
        #: Until when the polls can be relied on to look for it.
        self._left_to_polls = now + _POLLS_STOPPED
        self._silent_since = -math.inf

    @property
    def answers(self) -> bool:
        """Return whether the last poll or read has succeeded."""
        return self._presence is Presence.AWAKE and not self.continuity.is_away

    @property
    def is_awake(self) -> bool:
        """Return whether the inverter counts as there, which a hiccup does not change."""
        is_hiccup = self._clock().at - self._silent_since < BOOT_TIME
        return self.answers or (self._presence is Presence.AWAKE and is_hiccup)

    def note_poll(self, snapshot: Snapshot) -> None:
        """Take in the result of a poll."""
        if snapshot.is_awake and not snapshot.failed_polls:
            self._heard()
        elif snapshot.failed_polls or snapshot.presence is not Presence.UNKNOWN:
            self._missed(snapshot.presence)
            self._left_to_polls = self._clock().at + _POLLS_STOPPED

    async def read(self, keys: Sequence[str], *, urgent: bool) -> Failure | None:
        """Read these keys now, and return what went wrong, if anything."""
        if (failure := await self._port.read(keys, urgent=urgent)) is None:
            self._heard()
        else:
            self._missed(self._presence)
        return failure

    def may_read(self, *, asked: bool) -> bool:
        """Return whether a read of our own is worth its time on the line."""
        if self.answers:
            return True
        if asked:
            # One that answers at night gives readings which say nothing.
            return self._presence is not Presence.ASLEEP or self._port.is_silent
        return self.next_look_at() <= self._clock().at

    def next_look_at(self) -> float:
        """Return when to look for an inverter that does not answer, if no poll does."""
        missed_at, (soon, rarely) = self.continuity.missed_at, _PROBE_INTERVALS
        pause = soon if missed_at - self._silent_since < BOOT_TIME else rarely
        return max(self._left_to_polls, missed_at + pause)

    def silent_for(self, since: float) -> float:
        """Return for how many seconds every look has failed, counting from some moment on."""
        return self.continuity.missed_at - max(since, self._silent_since)

    def is_asleep(self, failure: Failure | None, *, half_awake: bool) -> bool:
        """Return whether a request that cannot be delivered now should be kept for dawn."""
        if self._presence is Presence.ASLEEP:
            return True
        just_gone = self._port.is_silent and self._presence is not Presence.OUTAGE
        dozes = half_awake or (failure is not None and failure.cause is Cause.SLEEP)
        return (just_gone or dozes) and self._daylight.is_idle()

    def _heard(self) -> None:
        self._presence, self._left_to_polls = Presence.AWAKE, -math.inf
        self.continuity = self.continuity.heard(self._clock().at)

    def _missed(self, presence: Presence) -> None:
        now = self._clock().at
        if not self.continuity.is_away:
            self._silent_since = now
        self._presence = presence
        self.continuity = self.continuity.missed(now, asleep=presence is Presence.ASLEEP)
