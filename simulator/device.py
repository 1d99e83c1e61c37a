"""What every simulated inverter does on the bus, with its fault switches."""

import calendar
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
import math
import time
from typing import NamedTuple

from pymodbus.constants import ExcCodes
from pymodbus.pdu.bit_message import ReadCoilsResponse
from pymodbus.pdu.mei_message import ReadDeviceInformationResponse
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

from . import protocol
from .electrics import Electrics
from .physics import Condition, loop_time
from .protocol import BROADCAST, Refused, Request
from .registers import Setting, Space, Table, between, pack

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


class Device(Electrics):
    """A Modbus slave. A family fills the tables and states its habits."""

    functions: tuple[int, ...] = (3, 6, 16)
    broadcast_functions: tuple[int, ...] = (6, 16)
    max_read = 125
    # What an unused address reads, or None where it is refused.
    gap: int | None = None
    must_start_mapped = False
    out_of_range: int = ExcCodes.ILLEGAL_VALUE
    states: Mapping[Condition, int] = {}
    limit_settings: tuple[int, ...] = ()
    # The settings that survive a reboot only while `permanent` is on.
    optionally_stored: tuple[int, ...] = ()
    permanent = True

    silent = False
    forced_state: int | None = None
    refuse_writes: int | None = None
    ignore_writes = False
    busy_within = 0.0
    readback_delay = 0.0
    undo_limit_after: float | None = None
    response_time = 0.0

    def __init__(self, unit_id: int, serial: str, max_power: float) -> None:
        """Start with empty tables."""
        super().__init__(max_power)
        self.unit_id = unit_id
        self.serial = serial
        self.writes: list[Write] = []
        self.stored_writes = 0
        self.tables: dict[Space, Table] = {"holding": Table(), "input": Table(), "coil": Table()}
        self.settings: dict[int, int] = {}
        self._rules: dict[int, Setting] = {}
        self._saved: dict[int, int] = {}
        self._cap: dict[int, int] = {}
        self._clock_address: int | None = None
        self._overrides: dict[tuple[Space, int], tuple[int, float]] = {}
        self._refused: set[tuple[Space, int]] = set()
        self._last_request = -math.inf

    @property
    def answers(self) -> bool:
        """Whether the device is listening."""
        return not self.silent and not self.asleep

    @property
    def vendor_state(self) -> int:
        """The number in the family's state register."""
        return self._state() if self.forced_state is None else self.forced_state

    def peek(self, space: Space, address: int, count: int = 1) -> list[int]:
        """Return the true words, past every fault switch. Unused addresses give 0xFFFF."""
        with self.instant():
            words = self.tables[space].read(address, count)
        return [0xFFFF if word is None else word for word in words]

    def configure(self, values: Mapping[int, int]) -> None:
        """Change settings for good, as on the display: unchecked, and not counted as a write."""
        with self.instant():
            self._commit(dict(values), stored=True)

    def set_cap(self, percent: float) -> None:
        """Set an installer's limit, which outlasts a reboot."""
        self._cap = self._cap_settings(percent)
        self.configure(self._cap)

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
        if request.is_write:
            return self._serve_write(request)
        self._admit(request)
        if request.function == protocol.IDENTIFY:
            return self._serve_identity(request.pdu)
        words = self._read(SPACES[request.function], request.address, request.count)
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
        try:
            self._admit(request)
            if self.refuse_writes is not None:
                raise Refused(self.refuse_writes)
            values = self._accept(request)
        except Refused:
            self._record(request, accepted=False)
            raise
        self._record(request)
        self.stored_writes += any(map(self._is_stored, values))
        if not self.ignore_writes:
            self.after(self.readback_delay, lambda: self._take(values))
        # Functions 05, 06 and 16 all acknowledge with the request's first five bytes.
        return request.pdu[:5]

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

    def _take(self, values: dict[int, int]) -> None:
        self._commit(values, stored=False)
        if self.undo_limit_after is not None and values.keys() & self.limit_settings:
            self.after(self.undo_limit_after, self._undo_limit, "undo")

    def _commit(self, values: dict[int, int], *, stored: bool) -> None:
        for address, value in values.items():
            # Moved to the end, because some families obey the later of two settings.
            del self.settings[address]
            self.settings[address] = value
            if stored or self._is_stored(address):
                del self._saved[address]
                self._saved[address] = value
        if (seconds := self._written_clock(values)) is not None:
            self.set_local_seconds(seconds)
        for address, value in values.items():
            self._changed(address, value)

    def _is_stored(self, address: int) -> bool:
        if address in self.optionally_stored:
            return self.permanent
        return address not in self._rules or not self._rules[address].volatile

    def _undo_limit(self) -> None:
        factory = {a: self._rules[a].default for a in self.limit_settings if a in self._rules}
        self._commit(factory, stored=False)
        self._commit(dict(self._cap), stored=False)

    def _forget(self) -> None:
        self.settings = dict(self._saved)

    def _later(self, first: int, second: int) -> int:
        """Return whichever of two settings was written last."""
        return next(address for address in reversed(self.settings) if address in (first, second))

    def _add_settings(self, rules: Mapping[int, Setting]) -> None:
        for address, rule in rules.items():
            self._add_setting(address, rule)

    def _add_setting(self, address: int, rule: Setting) -> None:
        self._rules[address] = rule
        self.settings[address] = self._saved[address] = rule.default
        if rule.readable:
            shows = rule.shows or (lambda: self.settings[address])
            self.tables["holding"].number(address, shows, 1, rule.size, rule.signed)

    def _add_clock(self, address: int, years: range) -> None:
        """Map a settable local clock of six registers, from year to second."""

        def field(index: int, allowed: range) -> Setting:
            return Setting(allowed[0], allowed, shows=lambda: self._clock_fields()[index])

        self._clock_address = address
        ranges = (years, between(1, 12), between(1, 31), range(24), range(60), range(60))
        self._add_settings({address + i: field(i, allowed) for i, allowed in enumerate(ranges)})

    def _clock_fields(self) -> list[int]:
        return list(time.gmtime(self.local_seconds())[:6])

    def _written_clock(self, values: Mapping[int, int]) -> int | None:
        """Return the time that a write sets. Raises ValueError for an impossible date."""
        start = self._clock_address
        if start is None or not any(start <= address < start + 6 for address in values):
            return None
        year, month, day, hour, minute, second = (
            values.get(start + index, now) for index, now in enumerate(self._clock_fields())
        )
        moment = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
        return calendar.timegm(moment.timetuple())

    def _state(self) -> int:
        return self.states[self.condition]

    def _identity(self, code: int) -> dict[int, bytes]:
        """Return the objects of function 43 for a read code."""
        return {}

    def _consistent(self, values: Mapping[int, int]) -> bool:
        """Check the rules that span several settings."""
        return True

    def _changed(self, address: int, value: int) -> None:
        """Act on a setting that has just been taken."""

    def _cap_settings(self, percent: float) -> dict[int, int]:
        """Return the settings that limit the output to a percentage."""
        raise ValueError(f"{type(self).__name__} has no power limit")
