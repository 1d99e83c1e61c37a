"""A port or gateway that we open ourselves, with pymodbus."""

import asyncio
from contextvars import ContextVar
import errno
import logging
import termios

from modbus_connection import ModbusConnectionError
from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU
import serial

from .errors import (
    HostUnreachableError,
    PortBusyError,
    PortDeniedError,
    PortMissingError,
    PortSettingsError,
)
from .framing import RtuScanner, Scanner, TcpScanner
from .link import Link
from .request import Request
from .settings import LineSettings, Transport

CONNECT_TIMEOUT = 5.0
_PORT_ERRORS: dict[int | None, type[ModbusConnectionError]] = {
    **dict.fromkeys((errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO), PortMissingError),
    **dict.fromkeys((errno.EAGAIN, errno.EBUSY), PortBusyError),
    **dict.fromkeys((errno.EACCES, errno.EPERM), PortDeniedError),
}

# pymodbus warns on every failed attempt to connect, all night long. The filter mutes our
# own attempts only: other integrations' messages pass.
_connecting: ContextVar[bool] = ContextVar("connecting", default=False)
logging.getLogger("pymodbus.logging").addFilter(
    lambda record: record.levelno <= logging.DEBUG or not _connecting.get()
)


class _RawRequest(ModbusPDU):
    """Hands pymodbus a finished PDU, standard or not."""

    def __init__(self, request: Request) -> None:
        super().__init__(dev_id=request.unit)
        self.function_code = request.pdu[0]
        self._data = request.pdu[1:]

    def encode(self) -> bytes:
        return self._data


class OwnLink(Link):
    """pymodbus connects, frames and sends; replies are taken from its packet trace.

    Its own wait for a reply cannot be used: it takes the first frame from the right unit
    whatever its length, logs each time-out, and turns a cancellation into an I/O error.
    """

    transparent = True

    def __init__(self, settings: LineSettings) -> None:
        """Prepare the link without opening it."""
        super().__init__()
        self._settings = settings
        self._client: ModbusBaseClient | None = None
        self._scanner: Scanner = (
            TcpScanner() if settings.transport is Transport.TCP else RtuScanner()
        )
        self._request: Request | None = None
        self._seen = b""

    @property
    def connected(self) -> bool:
        """Return whether a request can be sent."""
        return self._client is not None and self._client.connected

    @property
    def noise(self) -> int:
        """Return the bytes received that are part of no frame."""
        return self._scanner.unexplained

    @property
    def echoes(self) -> bool:
        """Return whether the adapter was seen to echo requests."""
        return self._scanner.echoes

    async def open(self) -> None:
        """Connect, or raise an error that says why not."""
        await self.close()
        if self._settings.is_serial:
            await asyncio.get_running_loop().run_in_executor(None, _check_port, self._settings)
        self._client, self._seen = self._new_client(), b""
        token = _connecting.set(True)
        try:
            connected = await self._client.connect()
        except ValueError, termios.error:  # A malformed host name, or a port pulled just now.
            connected = False
        finally:
            _connecting.reset(token)
        if not connected:
            error = PortBusyError if self._settings.is_serial else HostUnreachableError
            raise error(f"cannot connect to {self._settings}")

    async def close(self) -> None:
        """Disconnect."""
        if self._client is not None:
            self._client.close()
            self._client = None
        self.news.set()

    async def send(self, request: Request) -> None:
        """Put a request on the wire without waiting for its reply."""
        if self._client is None:
            raise ModbusConnectionError(f"{self._settings} is closed")
        self._request = request
        try:
            await self._client.execute(True, _RawRequest(request))
        except ModbusException as err:
            raise ModbusConnectionError(f"lost the connection to {self._settings}") from err

    def _new_client(self) -> ModbusBaseClient:
        line = self._settings
        if line.is_serial:
            return AsyncModbusSerialClient(
                line.target,
                baudrate=line.baudrate,
                parity=line.parity,
                stopbits=line.stopbits,
                reconnect_delay=0,
                trace_packet=self._trace,
                trace_connect=self._connection_changed,
            )
        return AsyncModbusTcpClient(
            line.target,
            port=line.port,
            framer=FramerType.SOCKET if line.transport is Transport.TCP else FramerType.RTU,
            timeout=CONNECT_TIMEOUT,
            reconnect_delay=0,
            trace_packet=self._trace,
            trace_connect=self._connection_changed,
        )

    def _connection_changed(self, _connected: bool) -> None:
        self.news.set()

    def _trace(self, sending: bool, data: bytes) -> bytes:
        if sending:
            assert self._request is not None
            self._scanner.expect(self._request, data)
            self._seen = b""
            return data
        # pymodbus shows its whole buffer each time, and empties it on sending or overflow.
        grown = len(data) > len(self._seen) and data.startswith(self._seen)
        fresh = data[len(self._seen) :] if grown else data
        self._seen = data
        self.heard_at = asyncio.get_running_loop().time()
        for frame in self._scanner.feed(fresh):
            self._deliver(frame)
        return b""


def _check_port(line: LineSettings) -> None:
    """Open the port once off the event loop, since pymodbus hides why it cannot."""
    try:
        serial.Serial(
            line.target, line.baudrate, parity=line.parity, stopbits=line.stopbits, exclusive=True
        ).close()
    except (OSError, ValueError, termios.error) as err:
        error = _PORT_ERRORS.get(getattr(err, "errno", None), PortSettingsError)
        raise error(f"cannot open {line}: {err}") from err
