"""Read and write the registers of one slave on a line."""

import asyncio
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
import struct

from modbus_connection import ModbusExceptionError, ModbusProtocolError, ModbusTimeoutError

from .errors import EchoError
from .framing import Frame
from .identification import decode_reply
from .line import Line
from .memory import SLOWEST_REPLY, Learned
from .request import WRITE_COIL, WRITE_REGISTER, WRITE_REGISTERS, ModbusRequest, Space
from .requester import UNANSWERED, Requester, UnitProfile
from .settings import Transport

#: All silent devices together may take this share of a line's time.
SILENT_SHARE = 0.08
_MAX_IDENTIFICATION_PARTS = 32
_LATE_REPLY_POLL = 0.25


class Unit(Requester):
    """The Modbus functions that inverters use. A read is tried twice, and a write once."""

    def __init__(self, line: Line, address: int) -> None:
        super().__init__(line, address)
        #: The last word read from each address.
        self.raw: defaultdict[Space, dict[int, int]] = defaultdict(dict)
        self._echo_free = False

    @property
    def epoch(self) -> tuple[int, int]:
        """Return a value that changes whenever the device could have been swapped."""
        return self.line.health.counters.connections, self.failures

    @property
    def unheard_for(self) -> float:
        """Return the seconds since the last sign of life."""
        return self.line.now() - self._slave.heard_at

    @property
    def probe_interval(self) -> float:
        """Return how often all silent devices may be asked within their share of the line."""
        probe = self.timeout + self.line.settings.wire_time(40)
        return len(self.line.silent_units) * probe / SILENT_SHARE

    @property
    def longest_read(self) -> int:
        """Return the most registers that the device is taken to answer in one read."""
        return self._slave.longest_read

    @longest_read.setter
    def longest_read(self, count: int) -> None:
        self._slave.longest_read = count

    @property
    def learned(self) -> Learned:
        """Return what is worth saving about the device and its link."""
        return self.line.memory.learned(self.address)

    def restore(self, learned: Learned) -> None:
        """Take up what was saved before a restart."""
        self.line.memory.restore(self.address, learned)

    async def read(self, space: Space, address: int, count: int) -> list[int]:
        """Return registers, or coils as 0 and 1."""
        reply = await self._ask_twice(ModbusRequest.read(self.address, space, address, count))
        if space is Space.COIL:
            bits = int.from_bytes(reply[2:], "little")
            words = [bits >> position & 1 for position in range(count)]
        else:
            words = list(struct.unpack_from(f">{count}H", reply, 2))
        self.raw[space].update(enumerate(words, address))
        return words

    async def answers(self, space: Space, address: int, count: int) -> bool:
        """Return whether a single attempt at this read gets a reply. A refusal is one."""
        try:
            with suppress(ModbusExceptionError):
                await self.ask(ModbusRequest.read(self.address, space, address, count))
        except ModbusTimeoutError, ModbusProtocolError:
            return False
        return True

    async def still_answers(self, space: Space, address: int) -> bool:
        """Return whether the device answers the shortest read, after it has missed another.

        That miss may have had the link reopened, so a link that starts deaf gets time for it.
        """
        connector = self.line.connector
        while True:
            began = self.line.now()
            if await self.answers(space, address, 1):
                return True
            if not (connector.starts_deaf and connector.may_ignore(began)):
                return False

    async def wait_for_answer(self) -> bool:
        """Give an unknown device all the time that any needs, and return whether it answered.

        This teaches the line how slow the device is, before short time-outs can heap up
        requests in it. Silence proves nothing: some devices ignore addresses that they lack.
        """
        line = self.line
        if self.unheard_for < SLOWEST_REPLY:
            return True
        # The second attempt is for gateways that ignore the first seconds of a connection.
        for _ in range(1 if line.settings.is_serial else 2):
            began = line.now()
            await self._for_first_contact().answers(Space.HOLDING, 1, 1)
            # A late reply is noticed without a turn, so others have the line meanwhile.
            while self._slave.heard_at < began and line.now() - began < SLOWEST_REPLY:  # noqa: ASYNC110
                await asyncio.sleep(_LATE_REPLY_POLL)
            if self._slave.heard_at >= began:
                return True
            if not line.connector.may_ignore(began):
                break
        return False

    def write_request(
        self, space: Space, address: int, words: Sequence[int], function: int | None = None
    ) -> ModbusRequest:
        """Return the request that `write` would send with the same arguments."""
        if space is Space.COIL:
            return ModbusRequest.write_one(self.address, WRITE_COIL, address, 0xFF00 * words[0])
        if function is None:
            single = len(words) == 1 and self.profile.single_writes
            function = WRITE_REGISTER if single else WRITE_REGISTERS
        if function == WRITE_REGISTERS:
            return ModbusRequest.write_many(self.address, address, words)
        if function != WRITE_REGISTER or len(words) != 1:
            raise ValueError(f"function {function} cannot write {len(words)} registers")
        return ModbusRequest.write_one(self.address, WRITE_REGISTER, address, words[0])

    async def write(
        self, space: Space, address: int, words: Sequence[int], function: int | None = None
    ) -> None:
        """Write registers or a coil. A `function` of 6 or 16 forces that function code.

        An unanswered write is not repeated, since it may have landed.
        """
        request = self.write_request(space, address, words, function)
        if request.accepts(request.pdu):
            await self.rule_out_echo()
        await self.ask(request)

    async def rule_out_echo(self) -> None:
        """Refuse a link that would take an echo for an acknowledgement.

        A link that hides frames cannot show an echo, except by this one read: its request
        is also a well-formed reply to itself.
        """
        line = self.line
        if line.link.sees_all_frames or line.settings.transport is Transport.TCP or self._echo_free:
            return
        probe = ModbusRequest.read(self.address, Space.COIL, 0x03A5, 24)
        with suppress(ModbusExceptionError, ModbusTimeoutError, ModbusProtocolError):
            asker = self if self._slave.response_times else self._for_first_contact()
            if await asker.ask(probe) == probe.pdu:
                raise EchoError(f"the adapter on {line.settings} echoes requests")
        self._echo_free = True

    async def identification(self, code: int = 1, first_object: int = 0) -> dict[int, bytes]:
        """Return the objects of function 43."""
        objects: dict[int, bytes] = {}
        for _ in range(_MAX_IDENTIFICATION_PARTS):
            reply = await self._ask_twice(
                ModbusRequest.identification(self.address, code, first_object)
            )
            part, next_object = decode_reply(reply)
            objects |= part
            if next_object is None or next_object <= first_object:
                break
            first_object = next_object
        return objects

    async def collect_replies(self, request: ModbusRequest, seconds: float) -> list[Frame]:
        """Send a vendor's own frame, and return every fitting reply from any address."""
        async with self.line.turns.take():
            return await self.line.collect_replies(request, seconds)

    def _for_first_contact(self) -> Unit:
        """Return a unit that waits for the slowest reply, if a late one would go unnoticed."""
        unit = Unit(self.line, self.address)
        if not self.line.link.sees_all_frames:
            unit.profile = UnitProfile(relayed_timeout=SLOWEST_REPLY)
        return unit

    async def _ask_twice(self, request: ModbusRequest) -> bytes:
        """Repeat an unanswered request, unless the device is already known to be silent."""
        if not self.silent:
            with suppress(*UNANSWERED):
                return await self.ask(request)
        try:
            return await self.ask(request)
        except UNANSWERED:
            self.silent = True
            raise
