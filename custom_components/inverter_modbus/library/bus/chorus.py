"""Merge equal writes to all slaves of a line into one broadcast."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextvars import ContextVar
from dataclasses import replace

from .errors import UnsupportedError
from .line import Line
from .request import BROADCAST, Request
from .settings import Transport

# The serial line guide's upper figure for slaves to act on a broadcast.
TURNAROUND = 0.2

_current: ContextVar[Chorus | None] = ContextVar("chorus", default=None)
current_chorus = _current.get


class Chorus:
    """Runs one job per slave, each with its own checks before and after its writes.

    A write waits until every job has one ready. If they are all equal they go out as one
    broadcast. Otherwise a broadcast would be wrong for someone, and each goes out alone.
    """

    def __init__(self, line: Line) -> None:
        """Refuse a link that cannot broadcast."""
        if line.settings.transport is Transport.TCP or not line.link.transparent:
            raise UnsupportedError("this link cannot broadcast")
        self.broadcasts = 0
        self._line = line
        self._voices = 0
        self._disbanded = False
        self._ready: list[Request] = []
        self._verdict: asyncio.Future[bool] = asyncio.get_running_loop().create_future()

    async def run(
        self, jobs: Sequence[Callable[[], Awaitable[None]]]
    ) -> list[BaseException | None]:
        """Run the jobs together, and return what each of them raised."""
        self._voices = len(jobs)
        return await asyncio.gather(*map(self._sing, jobs), return_exceptions=True)

    async def join(self, request: Request) -> bool:
        """Offer a write; return whether a broadcast has carried it."""
        if self._disbanded:
            return False
        self._ready.append(request)
        verdict = self._verdict
        if len(self._ready) < self._voices:
            return await verdict
        ready, self._ready = self._ready, []
        self._verdict = asyncio.get_running_loop().create_future()
        sent = False
        try:
            if all(other.pdu == request.pdu for other in ready):
                async with self._line.turns.take():
                    await self._line.gather(replace(request, unit=BROADCAST), TURNAROUND)
                self.broadcasts += 1
                sent = True
        finally:
            verdict.set_result(sent)
        return sent

    async def _sing(self, job: Callable[[], Awaitable[None]]) -> None:
        _current.set(self)
        try:
            await job()
        finally:
            # Timers that the job started inherit its context, and must find no chorus.
            self._disbanded = True
            if not self._verdict.done():
                self._verdict.set_result(False)
