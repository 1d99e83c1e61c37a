"""What every simulated inverter does on the bus, with its fault switches."""

from collections.abc import Mapping, Sequence
import math
from random import Random
from typing import Literal, NamedTuple

from pymodbus.constants import ExcCodes
from pymodbus.pdu.bit_message import ReadCoilsResponse
from pymodbus.pdu.mei_message import ReadDeviceInformationResponse
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

from . import protocol
from .physics import Condition
from .protocol import BROADCAST, Refused, Request
from .registers import Space, pack
from .settings import Settings
from .timeline import loop_time

SPACES: dict[int, Space] = {
    protocol.READ_COILS: "coil",
    protocol.READ_HOLDING: "holding",
    protocol.READ_INPUT: "input",
    protocol.WRITE_COIL: "coil",
    protocol.WRITE_REGISTER: "holding",
    protocol.WRITE_REGISTERS: "holding",
}
MAX_WRITE = 123


class Write(NamedTuple):
    """A write request that reached the device, with its raw words."""

    time: float
    function: int
    address: int
    values: tuple[int, ...]
    broadcast: bool
    accepted: bool = True


class Device(Settings):
    """A Modbus slave. A family fills the tables, and a test turns the switches."""

    functions: tuple[int, ...] = (3, 6, 16)
    broadcast_functions: tuple[int, ...] = (6, 16)
    max_read = 125
    #: What an unused address reads, or None where it is refused.
    gap: int | None = None
    must_start_mapped = False
    #: The exception for a value that a setting does not allow.
    out_of_range: int = ExcCodes.ILLEGAL_VALUE
    states: Mapping[Condition, int] = {}
    #: The state while a low limit holds it in standby. By default it is the one for no sun.
    standby_state: int | None = None

    silent = False
    #: An inverter that `sleeps` goes on answering. It still reboots at dawn.
    answers_at_night = False
    #: While there is no sun, each request gets exception 04, as from a dongle that stays awake.
    fails_at_night = False
    #: This share of all requests clashes with another client's, and gets exception 04.
    clash_rate = 0.0
    #: Each register reads 0xFFFF.
    all_ones = False
    forced_state: int | None = None
    #: A request that comes this soon after the last one gets exception 06.
    busy_within = 0.0
    #: Seconds that are added to each reply.
    response_time = 0.0
    #: Every write gets this exception.
    refuse_writes: int | None = None
    #: Writes are acknowledged and never carried out.
    ignore_writes = False
    #: For this many seconds after a reboot or dawn, writes get exception 04, or are ignored.
    refuse_writes_after_boot = 0.0
    ignore_writes_after_boot = 0.0
    #: A write is acknowledged at once, and carried out this many seconds later.
    readback_delay = 0.0
    #: A write gets exception 05, and is carried out this many seconds later.
    defer_writes: float | None = None
    #: Writes are obeyed, but their registers go on showing what they held before.
    no_readback = False
    #: Only this one of functions 06 and 16 writes. The other gets exception 01, or no answer.
    only_write_function: int | None = None
    other_function_unanswered = False
    #: Its own network port serves one client: the newest pushes the other out, or is turned away.
    one_connection: Literal["newest", "oldest"] | None = None
    #: Its own network port closes a socket that sends nothing for this many seconds.
    idle_timeout: float | None = None

    def __init__(self, unit_id: int, serial: str, max_power: float) -> None:
        """Start with empty tables."""
        super().__init__(max_power)
        self.unit_id = unit_id
        self.serial = serial
        self.writes: list[Write] = []
        self.stored_writes = 0
        self._overrides: dict[tuple[Space, int], tuple[int, float]] = {}
        self._words_before_writes: dict[tuple[Space, int], int] = {}
        self._refused: set[tuple[Space, int]] = set()
        self._last_request = -math.inf
        self.clash_source = Random(0)

    @property
    def answers(self) -> bool:
        """Whether the device is listening."""
        return not self.silent and (self.answers_at_night or not self.asleep)

    @property
    def vendor_state(self) -> int:
        """The number in the family's state register."""
        if self.forced_state is not None:
            return self.forced_state
        if self.in_standby and self.condition is Condition.LIMITED:
            standby = self.standby_state
            return self.states[Condition.NO_SUN] if standby is None else standby
        return self._state()

    def peek(self, space: Space, address: int, count: int = 1) -> list[int]:
        """Return the true words, past every fault switch. Unused addresses give 0xFFFF."""
        with self.instant():
            words = self.tables[space].read(address, count)
        return [0xFFFF if word is None else word for word in words]

    def configure(self, values: Mapping[int, int]) -> None:
        """Change settings as on the display, which shows even with `no_readback`."""
        super().configure(values)
        for address in values:
            self._words_before_writes.pop(("holding", address), None)

    def override(
        self, space: Space, address: int, words: Sequence[int], reads: int | None = None
    ) -> None:
        """Serve these words in place of the true ones, for some reads or until cleared."""
        for offset, word in enumerate(words):
            self._overrides[space, address + offset] = (word & 0xFFFF, reads or math.inf)

    def clear_overrides(self) -> None:
        """Serve the true words again."""
        self._overrides.clear()

    def refuse(self, space: Space, address: int) -> None:
        """Answer any read or write that touches this address with exception 02."""
        self._refused.add((space, address))

    def clear_refusals(self) -> None:
        """Undo every `refuse`."""
        self._refused.clear()

    def handle(self, request: Request) -> bytes | None:
        """Carry out a request, and return the reply from the function code on, if any."""
        broadcast = request.unit == BROADCAST
        if broadcast and request.function not in self.broadcast_functions:
            return None
        # Devices drop a frame that is longer than its function allows.
        if request.function == protocol.WRITE_REGISTER and len(request.pdu) > 5:
            return None
        with self.instant():
            try:
                reply = self._dispatch(request)
            except Refused as refusal:
                reply = protocol.exception(request, refusal.code)
        return None if broadcast else reply

    def _dispatch(self, request: Request) -> bytes | None:
        last, self._last_request = self._last_request, loop_time() or 0.0
        if 0 <= self._last_request - last < self.busy_within:
            raise Refused(ExcCodes.DEVICE_BUSY)
        is_dark = self.fails_at_night and not self.available_power
        if is_dark or (self.clash_rate and self.clash_source.random() < self.clash_rate):
            raise Refused(ExcCodes.DEVICE_FAILURE)
        if request.is_write:
            return self._serve_write(request)
        self._admit(request)
        if request.function == protocol.IDENTIFY:
            return self._serve_identity(request.pdu)
        self._reporting = bool(
            self.noisy or self.power_reading_error or self.power_reading_interval
        )
        try:
            words = self._read(SPACES[request.function], request.address, request.count)
        finally:
            self._reporting = False
        if self.all_ones:
            words = [0xFFFF] * len(words)
        if request.function == protocol.READ_COILS:
            return protocol.encode(ReadCoilsResponse(bits=[bool(word) for word in words]))
        if request.function == protocol.READ_INPUT:
            return protocol.encode(ReadInputRegistersResponse(registers=words))
        return protocol.encode(ReadHoldingRegistersResponse(registers=words))

    def _admit(self, request: Request) -> None:
        if request.function not in self.functions:
            raise Refused(ExcCodes.ILLEGAL_FUNCTION)
        if request.function == protocol.IDENTIFY:
            return
        if not 1 <= request.count <= (MAX_WRITE if request.is_write else self.max_read):
            raise Refused(ExcCodes.ILLEGAL_VALUE)
        end = request.address + request.count
        if end > 0x10000 or any(
            space == SPACES[request.function] and request.address <= address < end
            for space, address in self._refused
        ):
            raise Refused(ExcCodes.ILLEGAL_ADDRESS)

    def _read(self, space: Space, address: int, count: int) -> list[int]:
        words = self.tables[space].read(address, count)
        if (self.gap is None and None in words) or (self.must_start_mapped and words[0] is None):
            raise Refused(ExcCodes.ILLEGAL_ADDRESS)
        if self.no_readback:
            for (other_space, other), word in self._words_before_writes.items():
                if other_space == space and address <= other < address + count:
                    words[other - address] = word
        for key, (word, reads) in list(self._overrides.items()):
            if key[0] == space and address <= key[1] < address + count:
                words[key[1] - address] = word
                self._overrides[key] = (word, reads - 1)
                if reads <= 1:
                    del self._overrides[key]
        return [(self.gap or 0) if word is None else word for word in words]

    def _serve_identity(self, pdu: bytes) -> bytes:
        if len(pdu) != 4 or pdu[1] != ReadDeviceInformationResponse.sub_function_code:
            raise Refused(ExcCodes.ILLEGAL_FUNCTION)
        code, first = pdu[2:]
        objects = self._identity(code)
        if not objects:
            raise Refused(ExcCodes.ILLEGAL_VALUE)
        wanted = {key: text for key, text in objects.items() if key >= first}
        reply = ReadDeviceInformationResponse(code, wanted or objects)
        reply.conformity = code
        return protocol.encode(reply)

    def _serve_write(self, request: Request) -> bytes | None:
        if self._lacks_function(request) and self.other_function_unanswered:
            self._record(request, accepted=False)
            return None
        try:
            self._admit_write(request)
            values = self._accept(request)
        except Refused:
            self._record(request, accepted=False)
            raise
        self._record(request)
        self.stored_writes += any(map(self._is_stored, values))
        if self.no_readback:
            self._keep_words(request)
        if not self.ignore_writes and self.uptime >= self.ignore_writes_after_boot:
            self.after(self.readback_delay + (self.defer_writes or 0), lambda: self._take(values))
        if self.defer_writes is not None:
            raise Refused(ExcCodes.ACKNOWLEDGE)
        # Functions 05, 06 and 16 all acknowledge with the request's first five bytes.
        return request.pdu[:5]

    def _lacks_function(self, request: Request) -> bool:
        only = self.only_write_function
        return only is not None and request.function not in (only, protocol.WRITE_COIL)

    def _admit_write(self, request: Request) -> None:
        if self._lacks_function(request):
            raise Refused(ExcCodes.ILLEGAL_FUNCTION)
        self._admit(request)
        if self.refuse_writes is not None:
            raise Refused(self.refuse_writes)
        if self.uptime < self.refuse_writes_after_boot:
            raise Refused(ExcCodes.DEVICE_FAILURE)

    def _keep_words(self, request: Request) -> None:
        """Remember what the registers show that this write may change, a limit's twins too."""
        space = SPACES[request.function]
        addresses = set(range(request.address, request.address + request.count))
        if addresses.intersection(self.limit_settings):
            addresses.update(self.limit_settings)
        for address in addresses:
            if (word := self.tables[space].read(address, 1)[0]) is not None:
                self._words_before_writes.setdefault((space, address), word)

    def _record(self, request: Request, *, accepted: bool = True) -> None:
        what = (request.function, request.address, request.values, request.unit == BROADCAST)
        self.writes.append(Write(loop_time() or 0.0, *what, accepted))

    def _accept(self, request: Request) -> dict[int, int]:
        """Decode a write into settings, all or nothing."""
        values: dict[int, int] = {}
        offset = 0
        while offset < request.count:
            address = request.address + offset
            rule = self._rules.get(address)
            if rule is None or offset + rule.size > request.count:
                raise Refused(ExcCodes.ILLEGAL_ADDRESS)
            data = pack(request.values[offset : offset + rule.size])
            values[address] = int.from_bytes(data, signed=rule.signed)
            offset += rule.size
        if any(value not in self._rules[address].allowed for address, value in values.items()):
            raise Refused(self.out_of_range)
        try:
            self._written_clock(values)
        except ValueError:
            raise Refused(self.out_of_range) from None
        if not self._consistent(values):
            raise Refused(self.out_of_range)
        return values

    def _state(self) -> int:
        return self.states[self.condition]

    def _identity(self, code: int) -> dict[int, bytes]:
        """Return the objects of function 43 for a read code."""
        return {}

    def _consistent(self, values: Mapping[int, int]) -> bool:
        """Check the rules that span several settings."""
        return True
