"""What can go wrong with a reply on its way, and when."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from random import Random

from pymodbus.pdu.register_message import WriteMultipleRegistersResponse

from .protocol import READS, Request, encode


class Fault(Enum):
    """A line fault. Only BUSY keeps the device from carrying out the request."""

    DROP = auto()
    LATE = auto()
    LATE_OVERTAKEN = auto()
    DUPLICATE = auto()
    SHORT = auto()
    WRITE_ACK = auto()
    FOREIGN = auto()
    BAD_CRC = auto()
    PIECES = auto()
    STRAY_BEFORE = auto()
    STRAY_AFTER = auto()
    BUSY = auto()


# A Modbus TCP gateway builds its own frames, so no stray byte gets through it.
RTU_ONLY = (Fault.STRAY_BEFORE, Fault.STRAY_AFTER)


@dataclass(slots=True)
class _Injection:
    fault: Fault
    count: int
    unit: int | None
    when: Callable[[Request], bool] | None


class FaultPlan:
    """Decides which reply suffers which fault."""

    def __init__(self) -> None:
        """Start without faults."""
        self.faulted = 0
        self._random = Random(0)
        self._injections: list[_Injection] = []
        self._rate = 0.0
        self._kinds: list[Fault] = []

    def inject(
        self,
        fault: Fault,
        count: int = 1,
        unit: int | None = None,
        when: Callable[[Request], bool] | None = None,
    ) -> None:
        """Spoil the next `count` replies, or those of one unit or to certain requests."""
        if count > 0:
            self._injections.append(_Injection(fault, count, unit, when))

    def random_faults(self, rate: float, seed: int = 0, kinds: Iterable[Fault] = Fault) -> None:
        """Spoil a share of all replies, from 0 to 1."""
        self._rate, self._random, self._kinds = rate, Random(seed), list(kinds)

    def clear_faults(self) -> None:
        """Drop the injected faults that are still waiting, and stop the random ones."""
        self._injections.clear()
        self._rate = 0.0

    def _next_fault(self, request: Request, *, rtu: bool) -> Fault | None:
        for item in self._injections:
            if item.unit in (None, request.unit) and (item.when is None or item.when(request)):
                item.count -= 1
                self._injections = [other for other in self._injections if other.count]
                self.faulted += 1
                return item.fault
        if self._rate and self._random.random() < self._rate:
            kinds = [kind for kind in self._kinds if rtu or kind not in RTU_ONLY]
            if kinds:
                self.faulted += 1
                return self._random.choice(kinds)
        return None


def forge(fault: Fault | None, request: Request, unit: int, pdu: bytes) -> tuple[int, bytes]:
    """Return the unit and content of a reply that is well framed, but not the right one."""
    has_data = pdu[0] in READS
    if fault is Fault.SHORT:
        data = pdu[2:-2]
        return unit, bytes([pdu[0], len(data)]) + data if has_data else pdu[:-1]
    if fault is Fault.WRITE_ACK:
        # A write gets the acknowledgement of a different write.
        address = request.address ^ request.is_write
        return unit, encode(WriteMultipleRegistersResponse(address=address, count=request.count))
    if fault is Fault.FOREIGN:
        # Other data, so that a client which takes it shows a wrong value.
        return unit % 247 + 1, pdu[:2] + bytes(b ^ 0x15 for b in pdu[2:]) if has_data else pdu
    return unit, pdu


def damage(fault: Fault | None, frame: bytes, random: Random) -> bytes:
    """Return an RTU frame after noise has hit it."""
    if fault is Fault.BAD_CRC:
        return frame[:-3] + bytes([frame[-3] ^ 0x10]) + frame[-2:]
    if fault is Fault.STRAY_BEFORE:
        return random.randbytes(1) + frame
    if fault is Fault.STRAY_AFTER:
        return frame + random.randbytes(1)
    return frame
