"""One request at a time on one port, and only the frames that fit it."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING
from weakref import WeakSet

from modbus_connection import (
    ClientClosedError,
    ModbusConnectionError,
    ModbusProtocolError,
    ModbusTimeoutError,
)

from .errors import UnsupportedError
from .framing import RTU_OVERHEAD, Frame
from .health import Exchange, Health
from .ledger import Ledger
from .link import Link
from .request import BROADCAST, Request, is_from_gateway
from .settings import LineSettings, Transport
from .turns import Priority, Turns, current_priority

if TYPE_CHECKING:
    from .unit import Unit

# USB adapters and gateways hand over one frame in pieces up to 50 ms apart.
PIECE_GAP = 0.12
# Long enough for the longest frame in such pieces; ends the wait on a babbling line.
MAX_OVERTIME = 15.0
MAX_QUIET_WAIT = 2.0
CANCELLED_REPLY_TIME = 0.3
MAX_BACKOFF = 15.0
# A socket or adapter can stay open and be dead. Reopening a healthy one costs little.
SILENCES_BEFORE_REOPEN = 2
REOPEN_INTERVAL = 30.0
# The serial line guide's upper figure for slaves to act on a broadcast.
TURNAROUND = 0.2


class Line:
    """A link with its turn-taking and its history. Callers hold a turn while they use it."""

    def __init__(self, settings: LineSettings, link: Link) -> None:
        """Take over a link that is not open yet."""
        self.settings = settings
        self.link = link
        self.turns = Turns()
        self.health = Health()
        self.ledgers: defaultdict[int, Ledger] = defaultdict(Ledger)
        #: The slaves whose late replies show that they are awake, though slow.
        self.late_units: set[int] = set()
        self.units: WeakSet[Unit] = WeakSet()
        self.now = asyncio.get_running_loop().time
        link.on_frame = self._on_frame
        self._request: Request | None = None
        self._replies: list[Frame] = []
        self._strays = 0
        self._calm = (0, 0)
        self._free_at = 0.0
        self._silences = 0
        self._reopened_at = float("-inf")
        self._created_at = self.now()
        self._closed = False
        self._failure: ModbusConnectionError | None = None
        self._backoff = 0.0
        self._retry_at = 0.0

    async def close(self) -> None:
        """Close the link for good."""
        self._closed = True
        self.turns.close()
        await self.link.close()

    def retry_now(self) -> None:
        """Skip the back-off, because a person is waiting."""
        self._retry_at = 0.0

    async def connect(self) -> None:
        """Open the link if it is closed or seems dead, with a capped back-off."""
        if self._closed:
            raise ClientClosedError(f"{self.settings} is closed")
        if self.link.connected:
            if not self._seems_dead():
                return
            self._reopened_at = self.now()
        if self._failure is not None and self.now() < self._retry_at:
            raise type(self._failure)(*self._failure.args)
        try:
            await self.link.open()
        except ModbusConnectionError as err:
            self._failure = type(err)(*err.args)
            self._backoff = min(MAX_BACKOFF, max(1.0, 2 * self._backoff))
            self._retry_at = self.now() + self._backoff
            raise
        self._failure, self._backoff, self._silences = None, 0.0, 0
        self.health.counters.connections += 1

    async def exchange(self, request: Request, patience: float, linger: float) -> list[bytes]:
        """Send a request and return the replies that fit it: at least one, or an error.

        After a reply that the ledger doubts, listen for `linger` more seconds. If it was
        an old one, the true reply follows and the caller sees both.
        """
        ledger = self.ledgers[request.unit]
        started = await self._send(request)
        noise, strays = self.link.noise, self._strays
        try:
            await self._listen(self._free_at + patience, until_reply=True)
            if self._replies and ledger.is_doubtful(request, self._replies[0].pdu, self.now()):
                await self._listen(self.now() + linger, until_reply=False)
        except asyncio.CancelledError:
            self._free_at = self.now() + CANCELLED_REPLY_TIME
            raise
        finally:
            replies = [frame.pdu for frame in self._finish(request, started, strays)]
            if not replies:
                ledger.owe(request, self.now())
        if replies:
            self._silences = 0
            return replies
        if not self.link.connected:
            raise ModbusConnectionError(f"lost the connection to {self.settings}")
        if self.link.noise > noise or self._strays > strays:
            self.health.counters.bad_frames += 1
            raise ModbusProtocolError(f"garbled answer from address {request.unit}")
        # A scan expects silence, which then says nothing about the link.
        self._silences += current_priority() is not Priority.BACKGROUND
        self.health.counters.timeouts += 1
        raise ModbusTimeoutError(f"no answer from address {request.unit}")

    async def gather(self, request: Request, seconds: float) -> list[Frame]:
        """Send a request that any number of slaves may answer, and listen for a while."""
        started = await self._send(request)
        strays = self._strays
        try:
            await self._listen(self._free_at + seconds, until_reply=False)
        finally:
            frames = self._finish(request, started, strays)
        return frames

    @property
    def can_broadcast(self) -> bool:
        """Return whether address 0 reaches every slave. On Modbus TCP it is one device."""
        return self.settings.transport is not Transport.TCP and self.link.transparent

    async def broadcast(self, request: Request) -> None:
        """Send a write to every slave, in a turn of its own, and give them time to act on it.

        No slave acknowledges a broadcast, so only reading back can show that it arrived.
        """
        if not self.can_broadcast:
            raise UnsupportedError("this link cannot broadcast")
        async with self.turns.take():
            await self.gather(replace(request, unit=BROADCAST), TURNAROUND)

    def _seems_dead(self) -> bool:
        since = self._reopened_at
        if self.settings.is_serial:
            since = max(since, self.link.heard_at, self._created_at)
        return self._silences >= SILENCES_BEFORE_REOPEN and self.now() - since > REOPEN_INTERVAL

    async def _send(self, request: Request) -> float:
        await self.connect()
        await self._await_quiet()
        await self.link.send(request)
        now = self.now()
        self._request, self._replies = request, []
        self._free_at = now + self.settings.wire_time(len(request.pdu) + RTU_OVERHEAD)
        self.health.counters.requests += 1
        return now

    def _finish(self, request: Request, started: float, strays: int) -> list[Frame]:
        self._request = None
        self.link.abandon()
        seconds = self.now() - started
        reply = self._replies[0].pdu if self._replies else None
        if reply is not None:
            self._free_at = 0.0
        self.health.counters.busy_seconds += seconds + self.settings.gap
        self.health.recent.append(Exchange(started, seconds, request, reply, self._strays - strays))
        return self._replies

    async def _await_quiet(self) -> None:
        """Leave the gap between frames; after anything odd, wait for its last piece."""
        give_up = self.now() + MAX_QUIET_WAIT
        while True:
            odd = self._calm != (self.link.noise, self._strays)
            quiet_at = self.link.heard_at + (PIECE_GAP if odd else self.settings.gap)
            delay = min(give_up, max(quiet_at, self._free_at)) - self.now()
            if delay < 1e-4:
                break
            await asyncio.sleep(delay)
        self._calm = (self.link.noise, self._strays)

    async def _listen(self, deadline: float, *, until_reply: bool) -> None:
        """Wait until the deadline, and beyond it while a frame is still coming in."""
        while self.link.connected and not (until_reply and self._replies):
            end = min(deadline + MAX_OVERTIME, max(deadline, self.link.heard_at + PIECE_GAP))
            if end - self.now() < 1e-4:
                return
            self.link.news.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout_at(end):
                    await self.link.news.wait()

    def _on_frame(self, frame: Frame) -> None:
        request, ledger = self._request, self.ledgers.get(frame.unit)
        if ledger is not None and not is_from_gateway(frame.pdu):
            ledger.heard_at = self.now()
        if (
            request is not None
            and not frame.stale
            and (frame.unit == request.unit or not request.standard)
            and request.accepts(frame.pdu)
        ):
            self._replies.append(frame)
            return
        self._strays += 1
        if ledger is not None and ledger.collect(frame.pdu):
            self.health.counters.late_frames += 1
            self.late_units.add(frame.unit)
            return
        self.health.note_foreign(self.now())
        # The slave will answer the other master too, and that reply is not ours.
        overheard = Request.overheard(frame.unit, frame.pdu)
        if overheard is not None and ledger is not None and frame.unit != BROADCAST:
            ledger.owe(overheard, self.now())
