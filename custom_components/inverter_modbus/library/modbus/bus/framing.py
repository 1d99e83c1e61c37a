"""Find frames in a stream that may hold noise, echoes and other masters' traffic.

pymodbus's own framers drop whatever follows a frame and log what they skip. The checks
on replies need to see every frame, and to know that there was noise.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
import struct

from .identification import reply_size
from .pymodbus_client import has_valid_crc
from .request import EXCEPTION_FLAG, IDENTIFICATION, WRITE_REGISTERS, ModbusRequest

MAX_FRAME = 260
RTU_OVERHEAD = 3
_MBAP_HEADER = 6
# One damaged echo must not make the next one pass for an acknowledgement.
_CLEAN_REPLIES_TO_FORGET_ECHO = 3
# A late reply is to one of this many latest requests.
_TRANSACTION_IDS_KEPT = 256


@dataclass(frozen=True, slots=True)
class Frame:
    """An intact frame. It is `stale` if its transaction id is not the current one."""

    unit: int
    pdu: bytes
    stale: bool = False


class Scanner(ABC):
    """Turns received bytes into frames, and counts the bytes that belong to none."""

    def __init__(self) -> None:
        self.noise = 0
        self.echoes = False
        #: How many frames in a row have had a transaction id that no request had.
        self.misnumbered = 0
        self._buffer = b""

    @property
    def unexplained(self) -> int:
        """Return the bytes received so far that are part of no frame."""
        return self.noise + len(self._buffer)

    @abstractmethod
    def expect(self, request: ModbusRequest, sent: bytes) -> None:
        """Note the request that is going out as `sent`."""

    @abstractmethod
    def feed(self, data: bytes) -> Iterator[Frame]:
        """Yield the frames that these bytes complete."""

    def _discard(self, count: int) -> None:
        self.noise += count
        self._buffer = self._buffer[count:]


class RtuScanner(Scanner):
    """Finds frames by length and CRC, and strips the request where the adapter echoes it."""

    def __init__(self) -> None:
        super().__init__()
        self._request: ModbusRequest | None = None
        self._echo = b""
        self._clean_replies = 0

    def expect(self, request: ModbusRequest, sent: bytes) -> None:
        """Drop leftovers, and look out for the echo."""
        self._discard(len(self._buffer))
        self._request = request
        # The acknowledgement of a single write equals the request, so only the reads
        # before it can tell whether a first copy is an echo.
        self._echo = sent if self.echoes or not request.accepts(request.pdu) else b""

    def feed(self, data: bytes) -> Iterator[Frame]:
        """Yield the frames that these bytes complete."""
        self._buffer += data
        start = 0
        while start < len(self._buffer):
            rest = self._buffer[start:]
            if self._echo and rest.startswith(self._echo):
                size, frame = len(self._echo), None
                self._echo, self.echoes, self._clean_replies = b"", True, 0
            elif self._is_unfinished(rest):
                # Register contents can look like a frame: do not search inside a reply.
                break
            elif size := next((n for n in self._sizes(rest) if _is_intact(rest, n)), 0):
                frame = Frame(rest[0], rest[1 : size - 2])
                self._note_missing_echo(frame, clean=not start)
            else:
                start += 1
                continue
            self._discard(start)
            self._buffer, start = self._buffer[size:], 0
            if frame:
                yield frame
        self._discard(max(0, len(self._buffer) - MAX_FRAME))

    def _is_unfinished(self, rest: bytes) -> bool:
        if self._echo and self._echo.startswith(rest):
            return True
        request = self._request
        return (
            request is not None
            and request.size is not None
            and len(rest) < request.size + RTU_OVERHEAD
            and rest[0] == request.unit
            and rest.startswith(request.head, 1)
        )

    def _sizes(self, rest: bytes) -> tuple[int, ...]:
        """Return the lengths that a reply or a request starting here could have."""
        if len(rest) < 5:
            return ()
        function = rest[1]
        if function & EXCEPTION_FLAG:
            return (5,)
        if 1 <= function <= 6:
            return (5 + rest[2], 8)
        if function == WRITE_REGISTERS:
            return (8, 9 + rest[6]) if len(rest) > 6 else ()
        if function == IDENTIFICATION:
            size = reply_size(rest[1:])
            return () if size is None else (size + RTU_OVERHEAD,)
        return ()

    def _note_missing_echo(self, frame: Frame, *, clean: bool) -> None:
        if clean and self._echo and self._request and self._request.accepts(frame.pdu):
            self._clean_replies += 1
            if self._clean_replies >= _CLEAN_REPLIES_TO_FORGET_ECHO:
                self.echoes = False


def _is_intact(data: bytes, size: int) -> bool:
    return size <= len(data) and has_valid_crc(data[:size])


class TcpScanner(Scanner):
    """Finds frames by their Modbus TCP header."""

    def __init__(self) -> None:
        super().__init__()
        self._sent = b""
        self._ids: deque[bytes] = deque(maxlen=_TRANSACTION_IDS_KEPT)

    def expect(self, request: ModbusRequest, sent: bytes) -> None:
        """Drop leftovers, which would otherwise swallow the start of the reply."""
        self._discard(len(self._buffer))
        self._sent = sent
        self._ids.append(sent[:2])

    def feed(self, data: bytes) -> Iterator[Frame]:
        """Yield the frames that these bytes complete."""
        self._buffer += data
        while len(self._buffer) >= _MBAP_HEADER + 2:
            protocol, length, _, function = struct.unpack_from(">HHBB", self._buffer, 2)
            if length == 2 and function & EXCEPTION_FLAG:
                length = 3  # Sungrow's WiNet dongle does not count the exception code.
            end = _MBAP_HEADER + length
            if protocol or length < 3 or end > MAX_FRAME:
                self._discard(1)
                continue
            if len(self._buffer) < end:
                return
            frame, self._buffer = self._buffer[:end], self._buffer[end:]
            if frame == self._sent and (self.echoes or frame[7] not in (5, 6)):
                self._sent, self.echoes = frame[:2], True
            else:
                self.misnumbered = 0 if frame[:2] in self._ids else self.misnumbered + 1
                yield Frame(frame[6], frame[7:], stale=frame[:2] != self._sent[:2])
