"""What a line has taught us about itself and its slaves.

The pool keeps it when a line is closed, so an entry starts with what its config flow found out,
and a reload forgets nothing. `Learned` is the part that is worth saving across restarts.
"""

from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from .history import ReplyHistory

#: The most registers that Modbus allows in one read.
MAX_READ = 125
#: No slave is assumed to fail on reads of this length.
SHORT_READ = 16
#: The seconds that the slowest known devices need for a reply.
SLOWEST_REPLY = 10.0
MAX_CONNECT_DELAY = 20.0
_RESPONSE_TIMES_KEPT = 16


@dataclass(frozen=True, slots=True)
class Learned:
    """How one slave and its link differ from the usual, as plain data."""

    #: The seconds that its replies usually take, to the nearest half.
    response_time: float = 0.0
    #: The seconds after connecting in which requests would be ignored.
    connect_delay: float = 0.0
    #: The most registers that it answers in one read.
    longest_read: int = MAX_READ

    @classmethod
    def from_dict(cls, data: object) -> Self:
        """Return what was saved. Whatever is missing or impossible is learned again."""

        def number(key: str, low: float, high: float, default: float) -> float:
            value = data.get(key) if isinstance(data, Mapping) else None
            return value if isinstance(value, int | float) and low <= value <= high else default

        return cls(
            number("response_time", 0, SLOWEST_REPLY, 0.0),
            number("connect_delay", 0, MAX_CONNECT_DELAY, 0.0),
            int(number("longest_read", SHORT_READ, MAX_READ, MAX_READ)),
        )


class Slave:
    """What is known about the device at one address."""

    def __init__(self) -> None:
        self.history = ReplyHistory()
        #: When the last intact frame came from it, whether or not that was of use.
        self.heard_at = float("-inf")
        #: How many requests in a row it has not answered, apart from those of a search.
        self.misses = 0
        self.longest_read = MAX_READ
        #: Until when it may be ignoring requests because of a write.
        self.deaf_until = 0.0
        #: The seconds that its latest replies took, late ones included.
        self.response_times: deque[float] = deque(maxlen=_RESPONSE_TIMES_KEPT)
        self._late_in_a_row = 0

    @property
    def usual_response_time(self) -> float:
        """Return the seconds within which three of four replies come."""
        times = sorted(self.response_times)
        return times[3 * len(times) // 4] if times else 0.0

    @property
    def timeout(self) -> float:
        """Return a time-out with room for twice its slowest replies.

        A single late reply counts only until the next one comes in good time.
        """
        times = self.response_times
        return 2 * max(times[-1], sorted(times)[-2:][0]) if times else 0.0

    def note_response_time(self, seconds: float, *, late: bool) -> None:
        """Record how long a reply took to begin."""
        self.response_times.append(min(max(0.0, seconds), SLOWEST_REPLY))
        self._late_in_a_row = min(self._late_in_a_row + 1, _RESPONSE_TIMES_KEPT) if late else 0

    def forget_late_replies(self) -> None:
        """Take back what was learned since its last reply that came in time."""
        for _ in range(self._late_in_a_row):
            self.response_times.pop()
        self._late_in_a_row = 0


@dataclass(slots=True)
class LineMemory:
    """All that outlasts the closing of a line."""

    connect_delay: float = 0.0
    slaves: defaultdict[int, Slave] = field(default_factory=lambda: defaultdict(Slave))

    def learned(self, address: int) -> Learned:
        """Return what is worth saving about a slave."""
        slave = self.slaves[address]
        response_time = round(2 * slave.usual_response_time) / 2
        return Learned(response_time, round(self.connect_delay, 1), slave.longest_read)

    def restore(self, address: int, learned: Learned) -> None:
        """Take up what was saved, unless the slave has since spoken for itself."""
        slave = self.slaves[address]
        if slave.response_times:
            return
        if learned.response_time:
            slave.response_times.extend([learned.response_time] * 2)
        slave.longest_read = learned.longest_read
        self.connect_delay = max(self.connect_delay, learned.connect_delay)
