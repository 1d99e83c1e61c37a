"""The wall clock, read so that its jumps can be told from the passing of time."""

import asyncio
import time

# Less than this is drift, which a time server corrects gradually.
_JUMP = 2.0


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
