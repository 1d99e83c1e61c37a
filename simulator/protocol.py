"""Requests and frames. pymodbus builds the replies and their checksums.

Requests are decoded here, because the methods that pymodbus has for it differ between releases.
"""

from dataclasses import dataclass
import struct

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

READ_COILS, READ_HOLDING, READ_INPUT = 1, 3, 4
WRITE_COIL, WRITE_REGISTER, WRITE_COILS, WRITE_REGISTERS = 5, 6, 15, 16
IDENTIFY = 43
READS = (READ_COILS, READ_HOLDING, READ_INPUT)
WRITES = (WRITE_COIL, WRITE_REGISTER, WRITE_REGISTERS)
BROADCAST = 0
EXCEPTION_FLAG = 0x80

# Canadian Solar's address command uses function 06, but has 18 data bytes.
ADDRESS_COMMAND = bytes.fromhex("06 09 C4")
ADDRESS_COMMAND_SIZE = 24

_MBAP_HEADER = 7
_DECODER = DecodePDU(is_server=True)
RTU = FramerRTU(_DECODER)
MBAP = FramerSocket(_DECODER)


class Refused(Exception):
    """The device answers with a Modbus exception."""

    def __init__(self, code: int) -> None:
        """Name the exception code."""
        super().__init__(code)
        self.code = code


@dataclass(frozen=True, slots=True)
class Request:
    """A master's request. `pdu` holds its bytes from the function code on."""

    unit: int
    function: int
    pdu: bytes
    address: int = 0
    count: int = 0
    values: tuple[int, ...] = ()

    @property
    def is_write(self) -> bool:
        """Whether the request writes."""
        return self.function in WRITES

    @classmethod
    def parse(cls, unit: int, pdu: bytes) -> Request:
        """Decode a request. One that is cut short has a count of 0."""
        function = pdu[0]
        if function not in READS and function not in WRITES:
            return cls(unit, function, pdu)
        if len(pdu) < 5:
            return cls(unit, function, pdu)
        address, operand = struct.unpack_from(">HH", pdu, 1)
        if function in READS:
            return cls(unit, function, pdu, address, operand)
        if function != WRITE_REGISTERS:
            value = int(bool(operand)) if function == WRITE_COIL else operand
            return cls(unit, function, pdu, address, 1, (value,))
        if len(pdu) < 6 + 2 * operand:
            return cls(unit, function, pdu)
        values = struct.unpack_from(f">{operand}H", pdu, 6)
        return cls(unit, function, pdu, address, operand, values)


def encode(message: ModbusPDU) -> bytes:
    """Return a message's bytes from the function code on."""
    return MBAP.buildFrame(message)[_MBAP_HEADER:]


def exception(request: Request, code: int) -> bytes:
    """Return the exception reply to a request."""
    return encode(ExceptionResponse(request.function, code))


def _is_intact(frame: bytes) -> bool:
    return FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


def _request_size(data: bytes) -> int:
    """Return the length of the RTU request that starts here, as far as it can be told yet."""
    function = data[1]
    if data[1:4] == ADDRESS_COMMAND and not _is_intact(data[:8]):
        return ADDRESS_COMMAND_SIZE
    if READ_COILS <= function <= WRITE_REGISTER:
        return 8
    if function in (WRITE_COILS, WRITE_REGISTERS):
        return 9 + (data[6] if len(data) > 6 else 0)
    return 7 if function == IDENTIFY else len(data)


def take_rtu_frame(buffer: bytearray) -> bytes | None:
    """Remove the next intact request from the buffer, and any noise before it."""
    while len(buffer) >= FramerRTU.MIN_SIZE:
        data = bytes(buffer)
        size = _request_size(data)
        if len(data) < size:
            return None
        if _is_intact(data[:size]):
            del buffer[:size]
            return data[:size]
        del buffer[0]
    return None
