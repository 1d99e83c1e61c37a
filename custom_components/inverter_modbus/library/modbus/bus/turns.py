"""Decide who speaks next on a line."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from contextvars import ContextVar
from enum import IntEnum
import itertools

# Every fifth turn goes to whoever has waited longest, so that no reader starves.
FAIR_TURN = 5
# A write is a short conversation: check, write, read back. Between its requests the line
# is kept free for a moment, or each of them would wait behind another poll.
WRITE_RESERVATION = 0.05


class Priority(IntEnum):
    """The order in which waiting requests get the line."""

    WRITE = 0
    CONTROL = 1
    POLL = 2
    BACKGROUND = 3


type _Rank = tuple[Priority, int]

_current: ContextVar[_Rank] = ContextVar("rank", default=(Priority.POLL, 0))
_tickets = itertools.count(1)


def current_priority() -> Priority:
    """Return the priority of the requests made here."""
    return _current.get()[0]


@contextmanager
def priority(level: Priority) -> Iterator[None]:
    """Give this priority to the requests made inside the block.

    Within one priority the block that began first goes first, so that a poll of nine
    requests comes round as often as a poll of one.
    """
    token = _current.set((level, next(_tickets)))
    try:
        yield
    finally:
        _current.reset(token)


class Turns:
    """A lock that goes to the most urgent of those who wait for it."""

    def __init__(self) -> None:
        self._waiting: list[tuple[_Rank, asyncio.Future[None]]] = []
        self._taken = False
        self._closed = False
        self._granted = 0
        self._reservation: asyncio.TimerHandle | None = None

    @asynccontextmanager
    async def take(self) -> AsyncIterator[None]:
        """Wait for the line and keep it inside the block."""
        loop = asyncio.get_running_loop()
        rank = _current.get()
        turn: asyncio.Future[None] = loop.create_future()
        self._waiting.append((rank, turn))
        self._grant()
        try:
            await turn
            yield
        finally:
            if not turn.cancelled():
                self._taken = False
                if rank[0] is Priority.WRITE and not self._closed:
                    self._reservation = loop.call_later(WRITE_RESERVATION, self._end_reservation)
            self._grant()

    def close(self) -> None:
        """Leave no timer behind, even if a write is still under way."""
        self._closed = True
        self._end_reservation()

    def _end_reservation(self) -> None:
        self._cancel_reservation()
        self._grant()

    def _cancel_reservation(self) -> None:
        if self._reservation is not None:
            self._reservation.cancel()
            self._reservation = None

    def _grant(self) -> None:
        if self._taken:
            return
        self._waiting = [waiter for waiter in self._waiting if not waiter[1].cancelled()]
        if not self._waiting:
            return
        waiter = min(self._waiting, key=lambda waiter: waiter[0])
        if waiter[0][0] is not Priority.WRITE:
            if self._reservation is not None:
                return
            self._granted += 1
            if not self._granted % FAIR_TURN:
                waiter = self._waiting[0]
        self._cancel_reservation()
        self._waiting.remove(waiter)
        self._taken = True
        waiter[1].set_result(None)
