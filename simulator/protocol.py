"""Requests and frames, on pymodbus's server-side PDU classes and framers."""

from dataclasses import dataclass
import struct

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

READ_COILS, READ_HOLDING, READ_INPUT = 1, 3, 4
WRITE_COIL, WRITE_REGISTER, WRITE_REGISTERS = 5, 6, 16
IDENTIFY = 43
READS = (READ_COILS, READ_HOLDING, READ_INPUT)
WRITES = (WRITE_COIL, WRITE_REGISTER, WRITE_REGISTERS)
BROADCAST = 0

# Canadian Solar's address command: function 06, but with 18 data bytes.
ADDRESS_COMMAND = bytes.fromhex("06 09 C4")
ADDRESS_COMMAND_SIZE = 24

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
        # Not DecodePDU.decode, which would write to the log that the client's tests watch.
        message = _DECODER.pdu_table[function][0]()
        try:
            message.decode(pdu[1:])
        except struct.error:
            return cls(unit, function, pdu)
        values = tuple(message.registers or map(int, message.bits))
        return cls(unit, function, pdu, message.address, len(values) or message.count, values)


def encode(message: ModbusPDU) -> bytes:
    """Return a message's bytes from the function code on."""
    return bytes([message.function_code]) + message.encode()


def exception(request: Request, code: int) -> bytes:
    """Return the exception reply to a request."""
    return encode(ExceptionResponse(request.function, code))


def _sound(frame: bytes) -> bool:
    return FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


def take_rtu_frame(buffer: bytearray) -> bytes | None:
    """Remove the next sound request from the buffer, and any noise before it."""
    while len(buffer) >= FramerRTU.MIN_SIZE:
        data = bytes(buffer)
        if data[1:4] == ADDRESS_COMMAND and not _sound(data[:8]):
            size = ADDRESS_COMMAND_SIZE
        elif classes := _DECODER.pdu_table.get(data[1]):
            size = classes[0].calculateRtuFrameSize(data)
        else:
            size = len(data)
        if not size or len(data) < size:
            return None
        if _sound(data[:size]):
            del buffer[:size]
            return data[:size]
        del buffer[0]
    return None
