"""One slave on a line: pacing, retries, and the verdict on each reply."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
import struct

from modbus_connection import (
    ModbusConnectionError,
    ModbusDesyncError,
    ModbusExceptionError,
    ModbusProtocolError,
    ModbusTimeoutError,
    ServerDeviceBusyError,
)
from pymodbus.pdu.mei_message import ReadDeviceInformationResponse
from pymodbus.pdu.utils import unpack_bitstring

from .chorus import current_chorus
from .errors import EchoError
from .framing import RTU_OVERHEAD, Frame
from .line import Line
from .request import (
    WRITE_COIL,
    WRITE_REGISTER,
    WRITE_REGISTERS,
    Request,
    Space,
    is_exception,
    is_from_gateway,
)
from .settings import Transport
from .turns import Priority, current_priority

BUSY_ATTEMPTS = 6
MAX_SPACING = 1.0
# The wait for a device that is probably not there. A Modbus TCP gateway is busy until its
# own time-out, commonly a second, so giving up sooner would only queue requests in it.
PROBE_TIMEOUTS = {Transport.SERIAL: 0.15, Transport.RTU_OVER_TCP: 0.4, Transport.TCP: 1.2}
SILENT_SHARE = 0.08
_AGREEMENT_ATTEMPTS = 3
_MAX_IDENTIFICATION_PARTS = 32
_UNANSWERED = (ModbusTimeoutError, ModbusProtocolError, ModbusConnectionError)


@dataclass(frozen=True, slots=True)
class UnitProfile:
    """How a kind of device wants to be spoken to."""

    #: Seconds until a reply must have begun.
    timeout: float = 1.0
    #: The least time-out behind a gateway or another client.
    relayed_timeout: float = 3.0
    #: Seconds between a reply and the next request to the same device.
    spacing: float = 0.0
    #: Whether the device knows function 06.
    single_writes: bool = True


class Unit:
    """Reads and writes one slave. What it returns is the answer to what was asked."""

    def __init__(self, line: Line, address: int) -> None:
        """Address a slave on the line."""
        self.line = line
        self.address = address
        self.profile = UnitProfile()
        #: A block that is always readable and harmless to read in part.
        self.marker: tuple[Space, int, int] | None = None
        #: Whether the last request went unanswered, retries included.
        self.silent = False
        #: Whether to grant the full time-out even to a silent device.
        self.patient = False
        #: The last word read from each address.
        self.raw: defaultdict[Space, dict[int, int]] = defaultdict(dict)
        self.requests = 0
        self.failures = 0
        #: Seconds from the end of a request to the start of its reply, summed up.
        self.response_seconds = 0.0
        line.units.add(self)
        self._echo_free = False
        self._slowest = 0.0
        self._busy_spacing = 0.0
        self._rested_at = 0.0

    @property
    def epoch(self) -> tuple[int, int]:
        """Return a value that changes whenever the device could have been swapped."""
        return self.line.health.counters.connections, self.failures

    @property
    def unheard_for(self) -> float:
        """Return the seconds since the last sign of life."""
        return self.line.now() - self.line.ledgers[self.address].heard_at

    @property
    def probe_interval(self) -> float:
        """Return how often all silent devices may be asked within their share of the line."""
        silent = sum(unit.silent for unit in self.line.units)
        return silent * (self._patience() + self.line.settings.wire_time(40)) / SILENT_SHARE

    async def read(self, space: Space, address: int, count: int) -> list[int]:
        """Return registers, or coils as 0 and 1."""
        reply = await self._read(Request.read(self.address, space, address, count))
        if space is Space.COIL:
            words = [int(bit) for bit in unpack_bitstring(reply[2:])[:count]]
        else:
            words = list(struct.unpack_from(f">{count}H", reply, 2))
        self.raw[space].update(enumerate(words, address))
        return words

    def write_request(
        self, space: Space, address: int, words: Sequence[int], function: int | None = None
    ) -> Request:
        """Return the request that `write` would send with the same arguments."""
        if space is Space.COIL:
            return Request.write_one(self.address, WRITE_COIL, address, 0xFF00 * words[0])
        if function is None:
            single = len(words) == 1 and self.profile.single_writes
            function = WRITE_REGISTER if single else WRITE_REGISTERS
        if function == WRITE_REGISTERS:
            return Request.write_many(self.address, address, words)
        if function != WRITE_REGISTER or len(words) != 1:
            raise ValueError(f"function {function} cannot write {len(words)} registers")
        return Request.write_one(self.address, WRITE_REGISTER, address, words[0])

    async def write(
        self, space: Space, address: int, words: Sequence[int], function: int | None = None
    ) -> None:
        """Write registers or a coil. A `function` of 6 or 16 forces that function code.

        An unanswered write is not repeated, since it may have landed.
        """
        request = self.write_request(space, address, words, function)
        if request.accepts(request.pdu):
            await self.rule_out_echo()
        chorus = current_chorus()
        if chorus is None or not await chorus.join(request):
            await self._ask(request)

    async def rule_out_echo(self) -> None:
        """Refuse a link that would take an echo for an acknowledgement.

        A link that hides frames cannot show an echo, except by this one read: its request
        is also a well-formed reply to itself.
        """
        line = self.line
        if line.link.transparent or line.settings.transport is Transport.TCP or self._echo_free:
            return
        trap = Request.read(self.address, Space.COIL, 0x03A5, 24)
        with suppress(ModbusExceptionError, ModbusTimeoutError, ModbusProtocolError):
            if await self._ask(trap) == trap.pdu:
                raise EchoError(f"the adapter on {line.settings} echoes requests")
        self._echo_free = True

    async def identification(self, code: int = 1, first_object: int = 0) -> dict[int, bytes]:
        """Return the objects of function 43."""
        objects: dict[int, bytes] = {}
        for _ in range(_MAX_IDENTIFICATION_PARTS):
            reply = await self._read(Request.identification(self.address, code, first_object))
            part = ReadDeviceInformationResponse()
            try:
                part.decode(reply[1:])
            except struct.error as err:
                raise ModbusProtocolError("malformed identification") from err
            objects |= {n: value for n, value in part.information.items() if type(value) is bytes}
            if not part.more_follows or part.next_object_id <= first_object:
                break
            first_object = part.next_object_id
        return objects

    async def gather(self, request: Request, seconds: float) -> list[Frame]:
        """Send a vendor's own frame, and return every fitting reply from any address."""
        async with self.line.turns.take():
            return await self.line.gather(request, seconds)

    async def _read(self, request: Request) -> bytes:
        if not self.silent:
            with suppress(*_UNANSWERED):
                return await self._ask(request)
        try:
            return await self._ask(request)
        except _UNANSWERED:
            self.silent = True
            raise

    async def _ask(self, request: Request) -> bytes:
        """Take a turn. A busy device has not acted, so even a write may be asked again."""
        for _ in range(BUSY_ATTEMPTS):
            if current_priority() is not Priority.WRITE:
                await self._rest()  # Others may use the line meanwhile.
            async with self.line.turns.take():
                reply = await self._trusted_reply(request)
            if not is_exception(reply):
                return reply
            error = ModbusExceptionError.from_code(reply[1])
            if not isinstance(error, ServerDeviceBusyError):
                break
            self._busy_spacing = min(MAX_SPACING, max(0.06, 2 * self._busy_spacing))
        raise error

    async def _rest(self) -> None:
        spacing = max(self.profile.spacing, self._busy_spacing)
        if (delay := self._rested_at + spacing - self.line.now()) > 0:
            await asyncio.sleep(delay)

    async def _trusted_reply(self, request: Request) -> bytes:
        line = self.line
        ledger = line.ledgers[self.address]
        is_read = request.block is not None
        if is_read and ledger.is_queued(request.head, line.now(), but=request):
            await self._fence(request)
        reply = await self._exchange(request)
        # No second reply has followed this one, but it may have been lost or be out of sight.
        if is_read and (
            ledger.may_be_late(request, reply)
            or (not line.link.transparent and ledger.has_rival(request, reply, line.now()))
        ):
            reply = await self._repeat_until_agreed(request, reply)
        elif is_read and not is_exception(reply) and ledger.repeats_last(request, reply):
            await self._fence(request)
            reply = await self._exchange(request)
        ledger.answered(request, reply, line.now())
        return reply

    async def _repeat_until_agreed(self, request: Request, first: bytes) -> bytes:
        """Trust only a reply that comes twice."""
        replies = [first]
        for _ in range(_AGREEMENT_ATTEMPTS):
            await self._fence(request)
            reply = await self._exchange(request)
            if reply in replies:
                return reply
            replies.append(reply)
        self.line.health.counters.doubtful_replies += 1
        raise ModbusDesyncError(f"no two answers from address {self.address} agree")

    async def _fence(self, request: Request) -> None:
        """Make a read of a length that nothing else has: older replies come before its own."""
        if self.marker is None:
            return
        space, address, longest = self.marker
        ledger = self.line.ledgers[self.address]
        for count in range(longest, 0, -1):
            fence = Request.read(self.address, space, address, count)
            if fence.head != request.head and not ledger.is_queued(fence.head, self.line.now()):
                ledger.answered(fence, await self._exchange(fence), self.line.now())
                return

    async def _exchange(self, request: Request) -> bytes:
        line = self.line
        await self._rest()
        wire = line.settings.wire_time(len(request.pdu) + (request.size or 0) + 2 * RTU_OVERHEAD)
        self.requests += 1
        try:
            reply, *others = await line.exchange(
                request, self._patience(), linger=wire + 2 * self._slowest
            )
            if any(other != reply for other in others):
                line.health.counters.doubtful_replies += 1
                raise ModbusDesyncError(f"two different answers from address {self.address}")
            if is_from_gateway(reply):
                line.ledgers[self.address].owe(request, line.now())
                raise ModbusTimeoutError(f"the gateway got no answer from address {self.address}")
        except _UNANSWERED:
            self.failures += 1
            raise
        finally:
            self._rested_at = line.now()
        self.silent = False
        line.late_units.discard(self.address)
        last = line.health.recent[-1]
        seconds = max(0.0, line.link.heard_at - last.at - wire)
        self._slowest = max(min(seconds, self.profile.timeout), 0.9 * self._slowest)
        self.response_seconds += seconds
        return reply

    def _patience(self) -> float:
        """Return the time-out: a silent device gets only what it needed when awake."""
        line, timeout = self.line, self.profile.timeout
        if not line.settings.is_direct:
            timeout = max(timeout, self.profile.relayed_timeout)
        # A short wait is safe only where a reply that misses it is still noticed.
        noticed = line.link.transparent and self.address not in line.late_units
        if self.silent and noticed and not self.patient:
            return min(timeout, PROBE_TIMEOUTS[line.settings.transport] + 2 * self._slowest)
        return timeout
