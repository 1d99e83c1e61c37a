"""The wall clock, read so that its jumps can be told from the passing of time."""

import asyncio
import time
from typing import NamedTuple

# Less than this is drift, which a time server corrects gradually.
_JUMP = 2.0


class Now(NamedTuple):
    """One moment on both clocks."""

    #: Seconds on the event loop's clock, which never steps. All times in memory are these.
    at: float
    #: Unix seconds, for what must survive a restart: a request's end, and the write budget.
    wall: float

    @property
    def offset(self) -> float:
        """Return how far the wall clock is ahead, which changes only when it is set."""
        return self.wall - self.at


def read_clocks() -> Now:
    """Return the present moment."""
    return Now(asyncio.get_running_loop().time(), time.time())


class Clock:
    """Counts Unix seconds on the event loop's clock, which cannot jump."""

    def __init__(self) -> None:
        self._loop_time = asyncio.get_running_loop().time
        self._offset = time.time() - self._loop_time()
        self.started_at = self.now()

    def now(self) -> float:
        """Return the time."""
        return self.from_loop(self._loop_time())

    def from_loop(self, loop_time: float) -> float:
        """Return the time that goes with a reading of the event loop's clock."""
        return loop_time + self._offset

    def take_jump(self) -> float:
        """Follow the wall clock if it has jumped, and return by how many seconds."""
        jump = time.time() - self.now()
        if abs(jump) < _JUMP:
            return 0.0
        self._offset += jump
        self.started_at += jump
        return jump
