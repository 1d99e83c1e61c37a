"""Send one request at a time on one port, and take only the frames that fit it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from weakref import WeakSet

from modbus_connection import ModbusConnectionError, ModbusProtocolError, ModbusTimeoutError

from .connector import SILENCES_BEFORE_REOPEN, Connector
from .errors import TransactionIdError, UnsupportedError
from .framing import RTU_OVERHEAD, Frame
from .health import Exchange, Health
from .link import Link
from .memory import LineMemory
from .request import BROADCAST, ModbusRequest, is_from_gateway
from .settings import LineSettings, Transport
from .turns import Priority, Turns, current_priority

# USB adapters and gateways hand over one frame in pieces up to 50 ms apart.
PIECE_GAP = 0.12
# This is long enough for the longest frame in such pieces, and ends the wait on a noisy line.
MAX_OVERTIME = 15.0
MAX_QUIET_WAIT = 2.0
# A request waits at most this long behind the late replies to earlier ones.
MAX_BACKLOG_WAIT = 60.0
# The next request leaves this much time for the reply to a cancelled one.
CANCELLED_REPLY_TIME = 0.3
# The serial line guide gives slaves up to this long to act on a broadcast.
TURNAROUND = 0.2
# One frame with a strange transaction id may be left over from another client's connection.
MISNUMBERED_IS_HABIT = 2


@dataclass(slots=True)
class _InFlight:
    """The request that is on the line, and what has come back so far."""

    request: ModbusRequest
    sent_at: float
    #: The line's count of stray frames when the request was sent.
    strays: int
    deadline: float = 0.0
    replies: list[Frame] = field(default_factory=list)


class Line:
    """A link with its turn-taking and its history. Callers hold a turn while they use it."""

    def __init__(self, settings: LineSettings, link: Link, memory: LineMemory) -> None:
        self.settings = settings
        self.link = link
        self.memory = memory
        self.turns = Turns()
        self.health = Health()
        self.connector = Connector(settings, link, memory, self.health.counters)
        #: The addresses whose late replies show that a slave is awake there, though slow.
        self.late_units: set[int] = set()
        #: The units that get no answer. They share a small part of the line's time.
        self.silent_units: WeakSet[object] = WeakSet()
        self._loop = asyncio.get_running_loop()
        self.now = self._loop.time
        link.on_frame = self._on_frame
        self._in_flight: _InFlight | None = None
        self._strays = 0
        self._disturbances_seen = 0
        self._free_at = 0.0

    @property
    def is_direct(self) -> bool:
        """Return whether no gateway or shared client stands between us and the wire."""
        return self.settings.is_serial and self.link.sees_all_frames

    @property
    def can_broadcast(self) -> bool:
        """Return whether address 0 reaches every slave. On Modbus TCP it is one device."""
        return self.settings.transport is not Transport.TCP and self.link.sees_all_frames

    async def close(self) -> None:
        """Close the link for good."""
        self.turns.close()
        await self.connector.close()

    def retry_now(self) -> None:
        """Connect without the usual back-off, because a person is waiting."""
        self.connector.retry_now()

    async def exchange(self, request: ModbusRequest, timeout: float, grace: float) -> list[bytes]:
        """Send a request and return the replies that fit it: at least one, or an error.

        After a reply that the history doubts, listen for `grace` more seconds. If it was an
        old one, the true reply follows and the caller sees both.
        """
        if request.unit == BROADCAST and self.settings.transport is not Transport.TCP:
            raise UnsupportedError("address 0 is a broadcast on this link")
        slave, seemed_slow = self.memory.slaves[request.unit], request.unit in self.late_units
        async with self._sending(request) as sent:
            noise = self.link.noise
            sent.deadline = self._free_at + timeout
            await self._listen(sent, until_reply=True)
            if sent.replies and slave.history.is_doubtful(request, sent.replies[0].pdu, self.now()):
                sent.deadline = self.now() + grace
                await self._listen(sent, until_reply=False)
        if sent.replies:
            return [frame.pdu for frame in sent.replies]
        if self.link.noise == noise and not self.link.connected:
            raise ModbusConnectionError(f"lost the connection to {self.settings}")
        if self.link.noise > noise or self._strays > sent.strays:
            self.health.counters.bad_frames += 1
            if self.link.misnumbered >= MISNUMBERED_IS_HABIT:
                raise TransactionIdError(f"{self.settings} answers under wrong transaction ids")
            raise ModbusProtocolError(f"garbled answer from address {request.unit}")
        # A search expects silence, which then says nothing about the link.
        if current_priority() is not Priority.BACKGROUND:
            was_awake = slave.misses < SILENCES_BEFORE_REOPEN
            self.connector.note_silence(request.unit, sent.sent_at, was_awake=was_awake)
            slave.misses += 1
        if seemed_slow:
            # Waiting longer did not help. Those replies may have been another slave's.
            slave.forget_late_replies()
        self.late_units.discard(request.unit)
        self.health.counters.timeouts += 1
        raise ModbusTimeoutError(f"no answer from address {request.unit}")

    async def collect_replies(self, request: ModbusRequest, seconds: float) -> list[Frame]:
        """Send a request that any number of slaves may answer, and listen for a while."""
        async with self._sending(request, expects_reply=False) as sent:
            sent.deadline = self._free_at + seconds
            await self._listen(sent, until_reply=False)
        return sent.replies

    async def broadcast(self, request: ModbusRequest) -> None:
        """Send a write to every slave, in a turn of its own, and give them time to act on it.

        No slave acknowledges a broadcast, so only reading back can show that it arrived.
        """
        if not self.can_broadcast:
            raise UnsupportedError("this link cannot broadcast")
        async with self.turns.take():
            await self.collect_replies(replace(request, unit=BROADCAST), TURNAROUND)

    @asynccontextmanager
    async def _sending(
        self, request: ModbusRequest, *, expects_reply: bool = True
    ) -> AsyncIterator[_InFlight]:
        """Send a request, collect its replies during the block, and record what came of it."""
        await self.connector.connect()
        await self._wait_for_quiet()
        sent = self._in_flight = _InFlight(request, self.now(), self._strays)
        try:
            await self.link.send(request)
            sent.sent_at = self.now()
            self._free_at = sent.sent_at + self.settings.wire_time(len(request.pdu) + RTU_OVERHEAD)
            yield sent
        except asyncio.CancelledError:
            self._free_at = self.now() + CANCELLED_REPLY_TIME
            self._record(sent, expects_reply=expects_reply)
            raise
        else:
            self._record(sent, expects_reply=expects_reply)
        finally:
            self._in_flight = None
            self.link.abandon()

    def _record(self, sent: _InFlight, *, expects_reply: bool) -> None:
        now, request = self.now(), sent.request
        reply = sent.replies[0].pdu if sent.replies else None
        if reply is not None:
            self._free_at = 0.0
        if expects_reply and (reply is None or is_from_gateway(reply)):
            self.memory.slaves[request.unit].history.note_unanswered(request, sent.sent_at, now)
        seconds, strays = now - sent.sent_at, self._strays - sent.strays
        self.health.counters.requests += 1
        self.health.counters.busy_seconds += seconds + self.settings.gap
        self.health.recent.append(Exchange(sent.sent_at, seconds, request, reply, strays))

    async def _wait_for_quiet(self) -> None:
        """Leave the gap between frames. After noise or a stray frame, wait for its last piece."""
        give_up = self.now() + MAX_QUIET_WAIT
        while True:
            disturbances = self.link.noise + self._strays
            gap = self.settings.gap if disturbances == self._disturbances_seen else PIECE_GAP
            delay = min(give_up, max(self.link.heard_at + gap, self._free_at)) - self.now()
            if delay < 1e-4:
                break
            await asyncio.sleep(delay)
        self._disturbances_seen = disturbances

    async def _listen(self, sent: _InFlight, *, until_reply: bool) -> None:
        """Wait until the deadline, and beyond it while a frame is still coming in."""
        link = self.link
        while link.connected and not (until_reply and sent.replies):
            end = min(sent.deadline + MAX_OVERTIME, max(sent.deadline, link.heard_at + PIECE_GAP))
            if end - self.now() < 1e-4:
                return
            link.changed.clear()
            timer = self._loop.call_at(end, link.changed.set)
            try:
                await link.changed.wait()
            finally:
                timer.cancel()

    def _on_frame(self, frame: Frame) -> None:
        sent = self._in_flight
        if (
            sent is not None
            and not frame.stale
            and (frame.unit == sent.request.unit or not sent.request.standard)
            and sent.request.accepts(frame.pdu)
        ):
            if not sent.replies and sent.request.standard:
                self._note_reply(frame, sent.sent_at, len(sent.request.pdu), late=False)
            sent.replies.append(frame)
        else:
            self._on_stray(frame)
        if frame.unit in self.memory.slaves and not is_from_gateway(frame.pdu):
            self.memory.slaves[frame.unit].heard_at = self.now()

    def _on_stray(self, frame: Frame) -> None:
        """Tell a late reply of ours from the traffic of another master."""
        now, slave, sent = self.now(), self.memory.slaves.get(frame.unit), self._in_flight
        self._strays += 1
        if slave is None or (sent_at := slave.history.match_late_reply(frame.pdu, now)) is None:
            self.health.note_foreign(now)
            # The slave will answer the other master too, and that reply is not ours.
            overheard = ModbusRequest.overheard(frame.unit, frame.pdu)
            if overheard is not None and slave is not None:
                slave.history.note_unanswered(overheard, now, now)
            return
        self.health.counters.late_frames += 1
        self.late_units.add(frame.unit)
        self._note_reply(frame, sent_at, 0, late=True)
        if sent is not None and sent.request.unit == frame.unit and not sent.replies:
            # A slow slave turns to the request in flight only now.
            extended = min(now + slave.timeout, sent.sent_at + MAX_BACKLOG_WAIT)
            sent.deadline = max(sent.deadline, extended)

    def _note_reply(self, frame: Frame, sent_at: float, request_size: int, *, late: bool) -> None:
        """Learn from a reply how long the slave takes, and that the link works."""
        self.connector.note_reply(frame.unit, sent_at)
        if is_from_gateway(frame.pdu):
            return
        slave = self.memory.slaves[frame.unit]
        on_wire = self.settings.wire_time(request_size + len(frame.pdu) + 2 * RTU_OVERHEAD)
        slave.note_response_time(self.now() - max(sent_at, slave.heard_at) - on_wire, late=late)
        slave.misses = 0
