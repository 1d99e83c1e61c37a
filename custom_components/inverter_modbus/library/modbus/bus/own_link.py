"""A port or gateway that we open ourselves."""

import asyncio
import errno
import termios

from modbus_connection import ModbusConnectionError
from serialx import SerialException

from .errors import (
    HostUnreachableError,
    PortBusyError,
    PortDeniedError,
    PortMissingError,
    PortSettingsError,
)
from .framing import RtuScanner, Scanner, TcpScanner
from .link import Link
from .pymodbus_client import Client
from .request import ModbusRequest
from .settings import LineSettings, Transport

_PORT_ERRORS: dict[int | None, type[ModbusConnectionError]] = {
    **dict.fromkeys((errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO), PortMissingError),
    **dict.fromkeys((errno.EAGAIN, errno.EBUSY), PortBusyError),
    **dict.fromkeys((errno.EACCES, errno.EPERM), PortDeniedError),
}


class OwnLink(Link):
    """Sends through pymodbus, and finds the frames in whatever comes back."""

    sees_all_frames = True

    def __init__(self, settings: LineSettings) -> None:
        super().__init__()
        self._settings = settings
        self._client: Client | None = None
        self._scanner: Scanner = (
            TcpScanner() if settings.transport is Transport.TCP else RtuScanner()
        )
        self._transaction_id = 0

    @property
    def connected(self) -> bool:
        """Return whether a request can be sent."""
        return self._client is not None and self._client.connected

    @property
    def noise(self) -> int:
        """Return how many of the bytes received are part of no frame."""
        return self._scanner.unexplained

    @property
    def echoes(self) -> bool:
        """Return whether the adapter was seen to echo requests."""
        return self._scanner.echoes

    @property
    def misnumbered(self) -> int:
        """Return how many frames in a row have had a transaction id that no request had."""
        return self._scanner.misnumbered

    async def open(self) -> None:
        """Connect, or raise an error that says why that is impossible."""
        earlier = self._client
        client = self._client = Client(self._settings, self._receive, self.changed.set)
        if earlier is not None:
            earlier.close()
            await earlier.wait_closed()
        if self._settings.is_serial:
            await self._open_port(client)
        elif not await client.connect():
            raise HostUnreachableError(f"cannot connect to {self._settings}")
        if client is not self._client:
            raise ModbusConnectionError(f"{self._settings} is closed")

    async def _open_port(self, client: Client) -> None:
        try:
            await client.open_port()
        except (OSError, ValueError, SerialException, termios.error) as err:
            error = _PORT_ERRORS.get(getattr(err, "errno", None), PortSettingsError)
            raise error(f"cannot open {self._settings}: {err}") from err

    async def close(self) -> None:
        """Disconnect, even while the link is being opened."""
        client, self._client = self._client, None
        self.changed.set()
        if client is not None:
            client.close()
            await client.wait_closed()

    async def send(self, request: ModbusRequest) -> None:
        """Put a request on the wire without waiting for its reply."""
        if self._client is None or not self._client.connected:
            raise ModbusConnectionError(f"lost the connection to {self._settings}")
        self._transaction_id = self._transaction_id % 0xFFFF + 1
        frame = self._client.frame(request.unit, request.pdu, self._transaction_id)
        self._scanner.expect(request, frame)
        self._client.send(frame)

    def _receive(self, data: bytes) -> None:
        self.heard_at = asyncio.get_running_loop().time()
        for frame in self._scanner.feed(data):
            self._deliver(frame)
