"""What has happened on a line, for sensors, repairs and diagnostics."""

from collections import deque
from dataclasses import dataclass, field

from .request import ModbusRequest

SECOND_MASTER_FRAMES = 10
SECOND_MASTER_WINDOW = 600.0


@dataclass(slots=True)
class Counters:
    """Totals since the line was first opened."""

    requests: int = 0
    timeouts: int = 0
    bad_frames: int = 0
    foreign_frames: int = 0
    late_frames: int = 0
    doubtful_replies: int = 0
    connections: int = 0
    busy_seconds: float = 0.0


@dataclass(frozen=True, slots=True)
class Exchange:
    """One request and what came of it."""

    at: float
    seconds: float
    request: ModbusRequest
    reply: bytes | None
    #: How many intact frames that did not fit the request arrived meanwhile.
    strays: int


@dataclass(slots=True)
class Health:
    """Counters and recent history."""

    counters: Counters = field(default_factory=Counters)
    recent: deque[Exchange] = field(default_factory=lambda: deque(maxlen=200))
    _foreign_at: deque[float] = field(default_factory=lambda: deque(maxlen=SECOND_MASTER_FRAMES))
    _suspicious: bool = False

    def note_foreign(self, now: float) -> None:
        """Count an intact frame that none of our requests explains."""
        self.counters.foreign_frames += 1
        self._foreign_at.append(now)
        full = len(self._foreign_at) == SECOND_MASTER_FRAMES
        self._suspicious |= full and now - self._foreign_at[0] < SECOND_MASTER_WINDOW

    def suspects_second_master(self, now: float) -> bool:
        """Return whether many foreign frames came, until a whole window is free of them."""
        self._suspicious = self._suspicious and now - self._foreign_at[-1] < SECOND_MASTER_WINDOW
        return self._suspicious
