"""The driver's view of an inverter: what the polls have read, and its own reads between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
import math

from modbus_connection import ModbusError

from ..errors import InverterError
from ..modbus.device import Inverter
from ..readings.presence import Presence
from ..readings.snapshot import Snapshot
from .clock import Clock
from .limit import TWILIGHT
from .writer import Failure

# Polls look for a silent inverter more often than this, unless the owner has switched them off.
_POLLS_STOPPED = 90.0
_PROBE_INTERVAL = 20.0
_STILL_THERE = 45.0
# Values whose reads began within this many seconds belong to one reading.
_TOGETHER = 0.01
# For this long after it has woken, an inverter may answer reads and take no writes.
_WAKING_TIME = 120.0


@dataclass(frozen=True, slots=True)
class Daylight:
    """What is known about the light, apart from what the inverter says now."""

    #: Whether silence may mean night.
    is_idle: Callable[[], bool] = lambda: False
    #: Whether the sun is so low that an inverter may give nothing.
    is_twilight: Callable[[], bool] = lambda: False


class Contact:
    """Knows whether the inverter answers. It leaves the search for a silent one to the polls."""

    def __init__(self, inverter: Inverter, clock: Clock, daylight: Daylight) -> None:
        self._inverter, self._clock, self._daylight = inverter, clock, daylight
        self._loop_time = inverter.unit.line.now
        self._presence = Presence.UNKNOWN
        self._polls_failing = True
        self._gone_at = self._silent_since = -math.inf
        self._polled_at = self._failed_at = self._loop_time()
        #: Whether the last poll or read succeeded.
        self.answers = False

    @property
    def is_awake(self) -> bool:
        """Return whether the inverter counts as there, which one lost reading does not change."""
        lately = self._loop_time() - self._silent_since < _STILL_THERE
        return self.answers or (self._presence is Presence.AWAKE and lately)

    @property
    def is_waking(self) -> bool:
        """Return whether the inverter has only just come back."""
        return self.answers and self._loop_time() - self._gone_at < _WAKING_TIME

    def note_poll(self, snapshot: Snapshot) -> None:
        """Take in the result of a poll."""
        if self._presence in (Presence.ASLEEP, Presence.OUTAGE):
            self._gone_at = self._loop_time()
        self._presence, self._polled_at = snapshot.presence, self._loop_time()
        self._note(answers=snapshot.is_awake and not snapshot.failed_polls)
        self._polls_failing = not self.answers

    def is_asleep(self, *, half_awake: bool) -> bool:
        """Return whether a request that cannot be delivered now should be kept for dawn."""
        just_gone = self._inverter.unit.silent and self._presence is not Presence.OUTAGE
        faded = (just_gone or half_awake) and self._daylight.is_idle()
        return self._presence is Presence.ASLEEP or faded

    def may_read(self, *, asked: bool) -> bool:
        """Return whether a read of our own is worth its time on the line."""
        if self.answers:
            return True
        if asked:
            # One that answers at night gives readings which say nothing.
            return self._presence is not Presence.ASLEEP or self._inverter.unit.silent
        return self.next_try_at() <= self._clock.now()

    def next_try_at(self) -> float:
        """Return when to look for an inverter that does not answer, if no poll does."""
        left_to_polls = self._polled_at + _POLLS_STOPPED if self._polls_failing else -math.inf
        return self._clock.from_loop(max(left_to_polls, self._failed_at + _PROBE_INTERVAL))

    async def read(self, keys: Sequence[str], *, verify: bool) -> Failure | None:
        """Read these points now, and return what went wrong, if anything.

        A poll notices another inverter by its energy total. These few points cannot show that,
        so the serial number is checked first, unless that has only just been done.
        """
        try:
            if verify:
                await self._inverter.verify()
            await self._inverter.read(keys)
        except (ModbusError, InverterError) as err:
            self._note(answers=False)
            return err
        if self._presence in (Presence.ASLEEP, Presence.OUTAGE):
            self._gone_at = self._loop_time()
        self._presence = Presence.AWAKE
        self._note(answers=True)
        return None

    def read_at(self, keys: Sequence[str]) -> float:
        """Return when the oldest of these values was read."""
        read_at = self._inverter.read_at
        return self._clock.from_loop(min(read_at.get(key, -math.inf) for key in keys))

    def snapshot(self, registers: Sequence[str], watched: Sequence[str]) -> Snapshot:
        """Return the watched points on the wall clock, or only `registers` if those are newer.

        A register that the inverter refuses is left out.
        """
        if not self.answers:
            asleep = self._presence is Presence.ASLEEP
            return Snapshot(Presence.ASLEEP if asleep else Presence.OUTAGE)
        newer = registers and self.read_at(registers) - self.read_at(watched) > _TOGETHER
        inverter, keys = self._inverter, registers if newer else watched
        refused = {register.key for register in inverter.reader.holes}
        values = {key: inverter.values.get(key) for key in keys if key not in refused}
        values[TWILIGHT] = self._daylight.is_twilight()
        return Snapshot(Presence.AWAKE, values, dict.fromkeys(watched, self.read_at(keys)))

    def _note(self, *, answers: bool) -> None:
        if not answers:
            self._failed_at = self._loop_time()
            self._silent_since = self._failed_at if self.answers else self._silent_since
        self.answers = answers
