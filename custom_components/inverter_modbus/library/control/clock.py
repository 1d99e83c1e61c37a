"""The two clocks."""

import asyncio
import time
from typing import NamedTuple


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
