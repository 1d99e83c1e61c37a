"""A request, together with the only shape that its reply may have."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
import struct
from typing import Self

BROADCAST = 0
READ_COILS = 0x01
READ_HOLDING = 0x03
READ_INPUT = 0x04
WRITE_COIL = 0x05
WRITE_REGISTER = 0x06
WRITE_REGISTERS = 0x10
IDENTIFICATION = 0x2B
EXCEPTION_FLAG = 0x80
#: This stands for an exception code that did not reach us.
LOST_CODE = 0
_DEVICE_ID_SUBFUNCTION = 0x0E


class Space(StrEnum):
    """The address spaces that inverters use."""

    HOLDING = "holding"
    INPUT = "input"
    COIL = "coil"


_READS = {Space.HOLDING: READ_HOLDING, Space.INPUT: READ_INPUT, Space.COIL: READ_COILS}
_SPACES = {function: space for space, function in _READS.items()}


def is_exception(pdu: bytes) -> bool:
    """Return whether a reply is a refusal."""
    return bool(pdu[0] & EXCEPTION_FLAG)


def is_from_gateway(pdu: bytes) -> bool:
    """Return whether a reply is a gateway's report that the slave did not answer."""
    return is_exception(pdu) and pdu[1:] in (b"\x0a", b"\x0b")


@dataclass(frozen=True, slots=True)
class ModbusRequest:
    """A protocol data unit. Its reply starts with `head` and is `size` bytes long."""

    unit: int
    pdu: bytes
    head: bytes
    size: int | None
    #: A vendor's own request is not standard, and any address may answer it.
    standard: bool = True

    @classmethod
    def read(cls, unit: int, space: Space, address: int, count: int) -> Self:
        """Ask for registers or coils."""
        function = _READS[space]
        length = (count + 7) // 8 if space is Space.COIL else 2 * count
        pdu = struct.pack(">BHH", function, address, count)
        return cls(unit, pdu, bytes((function, length)), 2 + length)

    @classmethod
    def write_one(cls, unit: int, function: int, address: int, word: int) -> Self:
        """Set one register or coil."""
        pdu = struct.pack(">BHH", function, address, word)
        return cls(unit, pdu, pdu, len(pdu))

    @classmethod
    def write_many(cls, unit: int, address: int, words: Sequence[int]) -> Self:
        """Set adjacent registers."""
        head = struct.pack(">BHH", WRITE_REGISTERS, address, len(words))
        pdu = head + struct.pack(f">B{len(words)}H", 2 * len(words), *words)
        return cls(unit, pdu, head, len(head))

    @classmethod
    def identification(cls, unit: int, code: int, first_object: int) -> Self:
        """Ask for identification objects."""
        head = bytes((IDENTIFICATION, _DEVICE_ID_SUBFUNCTION, code))
        return cls(unit, head + bytes((first_object,)), head, None)

    @classmethod
    def overheard(cls, unit: int, pdu: bytes) -> Self | None:
        """Return the register read that a frame from another master is, if it is one."""
        if len(pdu) != 5 or pdu[0] not in (READ_HOLDING, READ_INPUT):
            return None
        address, count = struct.unpack_from(">HH", pdu, 1)
        return cls.read(unit, _SPACES[pdu[0]], address, count) if 0 < count <= 125 else None

    @property
    def is_read(self) -> bool:
        """Return whether this reads registers or coils."""
        return self.standard and self.pdu[0] in _SPACES

    @property
    def is_write(self) -> bool:
        """Return whether this writes registers or a coil."""
        return self.pdu[0] in (WRITE_COIL, WRITE_REGISTER, WRITE_REGISTERS)

    @property
    def block(self) -> tuple[Space, int, int] | None:
        """Return the space, address and count of a read."""
        if not self.is_read:
            return None
        address, count = struct.unpack_from(">HH", self.pdu, 1)
        return _SPACES[self.pdu[0]], address, count

    def accepts(self, pdu: bytes) -> bool:
        """Return whether function, length and echoed fields make this a possible reply."""
        if is_exception(pdu):
            return len(pdu) == 2 and pdu[0] == self.pdu[0] | EXCEPTION_FLAG
        return pdu.startswith(self.head) and self.size in (None, len(pdu))
