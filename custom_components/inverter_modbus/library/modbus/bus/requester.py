"""Get one reply from one slave that can be trusted: pacing, time-outs and repeated reads."""

import asyncio
from dataclasses import dataclass

from modbus_connection import (
    ExceptionCode,
    ModbusConnectionError,
    ModbusDesyncError,
    ModbusExceptionError,
    ModbusProtocolError,
    ModbusTimeoutError,
)

from .framing import RTU_OVERHEAD
from .line import Line
from .memory import SLOWEST_REPLY
from .request import LOST_CODE, ModbusRequest, Space, is_exception, is_from_gateway
from .settings import Transport
from .turns import Priority, current_priority, priority

BUSY_ATTEMPTS = 6
MIN_BUSY_SPACING = 0.06
MAX_BUSY_SPACING = 1.0
#: After so many seconds without a busy reply, a slave is asked at full speed again.
BUSY_MEMORY = 180.0
# A WiNet dongle reports a device failure when a request clashes with another client's. So such a
# request is repeated after each of these pauses, in seconds.
CLASH_PAUSES = (0.05, 0.1, 0.2, 0.4)
#: For so many seconds after a read has met a clash, a write that fails is taken to have met one.
CLASH_MEMORY = 600.0
# After so many reads in a row have failed at each attempt, there is no clash to wait out.
_FAILURES_THAT_ARE_MEANT = 2
# These are the waits for a device that is probably not there. A Modbus TCP gateway is busy until
# its own time-out, commonly a second, so giving up sooner would only queue requests in it.
PROBE_TIMEOUTS = {Transport.SERIAL: 0.15, Transport.RTU_OVER_TCP: 0.4, Transport.TCP: 1.2}
UNANSWERED = (ModbusTimeoutError, ModbusProtocolError, ModbusConnectionError)
_AGREEMENT_ATTEMPTS = 3
# SolarEdge promises a reply within this many seconds. Few other reads are of this length.
_KNOCK_TIMEOUT, _KNOCK_WORDS = 0.5, 3
# Where late replies cannot be seen, one in so many requests to a silent slave waits for them.
_LONG_WAIT_EVERY = 8


@dataclass(frozen=True, slots=True)
class UnitProfile:
    """How a kind of device wants to be spoken to. A slower one is given more time."""

    #: The seconds until a reply must have begun.
    timeout: float = 1.0
    #: The least time-out behind a gateway or another client.
    relayed_timeout: float = 3.0
    #: The seconds between a reply and the next request to the same device.
    spacing: float = 0.0
    #: Whether the device knows function 06.
    single_writes: bool = True
    #: The seconds for which it may ignore all requests after a write, as a SolarEdge does.
    deaf_after_write: float = 0.0


def _may_be_clash(reply: bytes) -> bool:
    return is_exception(reply) and reply[1] in (ExceptionCode.SERVER_DEVICE_FAILURE, LOST_CODE)


class Requester:
    """Sends requests to one slave. What it returns is the answer to what was asked."""

    def __init__(self, line: Line, address: int) -> None:
        self.line = line
        self.address = address
        self.profile = UnitProfile()
        #: The space, address and length of the serial number, which can always be read.
        self.serial_block: tuple[Space, int, int] | None = None
        #: Whether to grant the full time-out even to a silent device.
        self.full_timeout = False
        self.requests = 0
        self.failures = 0
        #: The seconds from the end of each request to the start of its reply, summed up.
        self.response_seconds = 0.0
        self._slave = line.memory.slaves[address]
        self._busy_spacing = 0.0
        self._busy_at = float("-inf")
        self._finished_at = 0.0
        self._clashed_at = float("-inf")
        self._failed_reads = 0

    @property
    def silent(self) -> bool:
        """Return whether the last read went unanswered, its retry included."""
        return self in self.line.silent_units

    @silent.setter
    def silent(self, silent: bool) -> None:
        if silent:
            self.line.silent_units.add(self)
        else:
            self.line.silent_units.discard(self)

    @property
    def timeout(self) -> float:
        """Return the time-out. A silent device gets only what it needed when awake."""
        line, slave = self.line, self._slave
        timeout = max(self.profile.timeout, slave.timeout)
        if not line.is_direct:
            timeout = max(timeout, self.profile.relayed_timeout)
        # A short wait is safe only where a reply that misses it is still noticed.
        if not line.link.sees_all_frames:
            is_due = slave.misses % _LONG_WAIT_EVERY == _LONG_WAIT_EVERY // 2
            return max(timeout, SLOWEST_REPLY) if is_due else timeout
        if self.silent and not self.full_timeout and self.address not in line.late_units:
            probe = PROBE_TIMEOUTS[line.settings.transport] + 2 * slave.usual_response_time
            return min(timeout, probe)
        return timeout

    async def ask(self, request: ModbusRequest) -> bytes:
        """Take a turn and return the reply, or raise the exception that it holds."""
        reply = await self._ask_until_free(request)
        for pause in self._clash_pauses(request):
            if not _may_be_clash(reply):
                break
            await asyncio.sleep(pause)
            reply = await self._ask_until_free(request)
            if not (is_exception(reply) or request.is_write):
                self._clashed_at = self.line.now()
        if not request.is_write:
            self._failed_reads = self._failed_reads + 1 if _may_be_clash(reply) else 0
        if not is_exception(reply):
            return reply
        # Of a lost code all that is left is a refusal, and this is the usual reason for one.
        raise ModbusExceptionError.from_code(reply[1] or ExceptionCode.ILLEGAL_DATA_ADDRESS)

    def _clash_pauses(self, request: ModbusRequest) -> tuple[float, ...]:
        """Return the pauses between attempts, or none where a failure is likely to be meant.

        That is so for an inverter that sleeps behind its dongle, and for a refused setting.
        """
        if request.is_write:
            return CLASH_PAUSES if self.line.now() - self._clashed_at < CLASH_MEMORY else ()
        return CLASH_PAUSES if self._failed_reads < _FAILURES_THAT_ARE_MEANT else ()

    async def _ask_until_free(self, request: ModbusRequest) -> bytes:
        """Ask a busy device again. It has not acted, so this holds even for a write."""
        for _ in range(BUSY_ATTEMPTS):
            if current_priority() is not Priority.WRITE:
                await self._keep_spacing()  # Others may use the line meanwhile.
            reply = await self._ask_when_listening(request)
            if not (is_exception(reply) and reply[1] == ExceptionCode.SERVER_DEVICE_BUSY):
                break
            self._busy_at = self.line.now()
            doubled = max(MIN_BUSY_SPACING, 2 * self._busy_spacing)
            self._busy_spacing = min(MAX_BUSY_SPACING, doubled)
        return reply

    async def _ask_when_listening(self, request: ModbusRequest) -> bytes:
        """Take turns until the device listens. A short knock costs less than a lost request."""
        slave = self._slave
        while True:
            async with self.line.turns.take():
                if self.line.now() < slave.deaf_until and not await self._answers_knock():
                    continue
                reply = await self._trusted_reply(request)
                # Where a late reply to a knock would go unseen, it could pass for another.
                if request.is_write and self.line.link.sees_all_frames and not is_exception(reply):
                    slave.deaf_until = self.line.now() + self.profile.deaf_after_write
                return reply

    async def _answers_knock(self) -> bool:
        """Return whether a read of a few words is answered. Silence counts as no failure."""
        if self.serial_block is not None:
            knock = ModbusRequest.read(self.address, *self.serial_block[:2], _KNOCK_WORDS)
            try:
                with priority(Priority.BACKGROUND):
                    await self.line.exchange(knock, max(_KNOCK_TIMEOUT, self._slave.timeout), 0)
            except ModbusTimeoutError, ModbusProtocolError:
                return False
        self._slave.deaf_until = 0.0
        return True

    async def _keep_spacing(self) -> None:
        now = self.line.now()
        if now - self._busy_at > BUSY_MEMORY:
            self._busy_spacing = 0.0
        if (delay := self._finished_at + max(self.profile.spacing, self._busy_spacing) - now) > 0:
            await asyncio.sleep(delay)

    async def _trusted_reply(self, request: ModbusRequest) -> bytes:
        """Return a reply, after asking again if the first could be another read's."""
        line, history = self.line, self._slave.history
        if request.is_read and history.is_queued(request.head, line.now(), but=request):
            await self._flush_late_replies(request)
        reply = await self._exchange(request)
        # No second reply has followed this one, but it may have been lost or be out of sight.
        if request.is_read and (
            history.may_be_late(request, reply)
            if line.link.sees_all_frames
            else history.may_belong_to_another(request, reply, line.now())
        ):
            reply = await self._repeat_until_agreed(request, reply)
        elif request.is_read and not is_exception(reply) and history.repeats_last(request, reply):
            await self._flush_late_replies(request)
            reply = await self._exchange(request)
        history.note_reply(request, reply, line.now())
        return reply

    async def _repeat_until_agreed(self, request: ModbusRequest, first: bytes) -> bytes:
        """Return the first reply that comes twice."""
        replies = [first]
        for _ in range(_AGREEMENT_ATTEMPTS):
            await self._flush_late_replies(request)
            reply = await self._exchange(request)
            if reply in replies:
                return reply
            replies.append(reply)
        self.line.health.counters.doubtful_replies += 1
        raise ModbusDesyncError(f"no two answers from address {self.address} agree")

    async def _flush_late_replies(self, request: ModbusRequest) -> None:
        """Make a read of a length that no other has. Older replies come before its own."""
        if self.serial_block is None:
            return
        space, address, longest = self.serial_block
        history = self._slave.history
        for count in range(longest, 0, -1):
            read = ModbusRequest.read(self.address, space, address, count)
            if read.head != request.head and not history.is_queued(read.head, self.line.now()):
                history.note_reply(read, await self._exchange(read), self.line.now())
                return

    async def _exchange(self, request: ModbusRequest) -> bytes:
        line, slave = self.line, self._slave
        await self._keep_spacing()
        wire = line.settings.wire_time(len(request.pdu) + (request.size or 0) + 2 * RTU_OVERHEAD)
        self.requests += 1
        try:
            reply, *others = await line.exchange(
                request, self.timeout, grace=wire + 2 * slave.usual_response_time
            )
            if any(other != reply for other in others):
                line.health.counters.doubtful_replies += 1
                raise ModbusDesyncError(f"two different answers from address {self.address}")
            if is_from_gateway(reply):
                raise ModbusTimeoutError(f"the gateway got no answer from address {self.address}")
        except UNANSWERED:
            self.failures += 1
            raise
        finally:
            self._finished_at = line.now()
        self.silent = False
        line.late_units.discard(self.address)
        self.response_seconds += slave.response_times[-1]
        return reply
