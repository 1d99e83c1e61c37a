"""The only module that imports pymodbus, and the check that a release of it still fits.

pymodbus opens the socket, frames requests and carries the bytes. Its own wait for a
reply is not used, because it takes the first frame from the right address whatever its length,
and logs each time-out. Home Assistant may move to another pymodbus with any release, so this
module uses little of it, and `find_incompatibility` tries all of that without any I/O.

A serial port is opened by serialx, and handed to pymodbus. pymodbus itself would need pyserial,
which Home Assistant 2026.10 lacks, and which a manifest may not list for later releases.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
import inspect
import logging
from typing import Any

import serialx

from .settings import LineSettings, Transport

# If a name has moved, the integration must still load. The check then reports it.
with suppress(ImportError):
    from pymodbus import FramerType
    from pymodbus.client import AsyncModbusTcpClient, ModbusBaseClient
    from pymodbus.framer import FramerRTU

CONNECT_TIMEOUT = 5.0

_connecting: ContextVar[bool] = ContextVar("connecting", default=False)


def has_valid_crc(frame: bytes) -> bool:
    """Return whether an RTU frame ends in the checksum of its contents."""
    return FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


class Client:
    """One connection, which is opened once. It hands on every byte that arrives."""

    def __init__(
        self, settings: LineSettings, on_data: Callable[[bytes], None], on_lost: Callable[[], None]
    ) -> None:
        self._on_data = on_data
        self._on_lost = on_lost
        self._settings = settings
        self._port: serialx.BaseSerialTransport | None = None
        self._opening = asyncio.Lock()
        self._established = False
        self._closed = False
        self._client = _new_client(settings, self._connection_changed)
        protocol: Any = self._client.ctx
        protocol.callback_data = self._receive
        #: The asyncio protocol below pymodbus's client.
        self.protocol = protocol

    @property
    def connected(self) -> bool:
        """Return whether bytes can be sent."""
        return not self._closed and self._client.connected

    async def connect(self) -> bool:
        """Open a socket, and return whether that worked."""
        with _without_connection_warnings():
            try:
                return await self._client.connect()
            except ValueError:  # A malformed host name.
                return False

    async def open_port(self) -> None:
        """Open a serial port for our use alone, or raise the system's reason."""
        line = self._settings
        async with self._opening:
            self._port, _ = await serialx.create_serial_connection(
                asyncio.get_running_loop(),
                lambda: self.protocol,
                line.target,
                line.baudrate,
                serialx.Parity(line.parity),
                serialx.StopBits(line.stopbits),
                exclusive=True,
            )

    def close(self) -> None:
        """Close the connection, or have it closed as soon as it is established."""
        self._closed = True
        if self._established:
            self._client.close()

    async def wait_closed(self) -> None:
        """Return once a serial port is free for the next to open it."""
        async with self._opening:
            if self._port is not None:
                await asyncio.shield(self._port.wait_closed())

    def frame(self, unit: int, pdu: bytes, transaction_id: int) -> bytes:
        """Return a request with its address, and its checksum or Modbus TCP header."""
        return bytes(self.protocol.framer.encode(pdu, unit, transaction_id))

    def send(self, frame: bytes) -> None:
        """Send a frame without waiting for a reply."""
        self.protocol.send(frame)

    def _receive(self, data: bytes, addr: object = None) -> int:
        """Take all of the bytes, so that pymodbus neither decodes nor keeps any."""
        self._on_data(data)
        return len(data)

    def _connection_changed(self, connected: bool) -> None:
        if not connected:
            self._on_lost()
            return
        self._established = True
        if self._closed:
            self._client.close()


def _new_client(line: LineSettings, on_change: Callable[[bool], None]) -> ModbusBaseClient:
    """Return a client that never reconnects by itself. For a serial port, it never connects."""
    return AsyncModbusTcpClient(
        line.target,
        port=line.port,
        framer=FramerType.SOCKET if line.transport is Transport.TCP else FramerType.RTU,
        timeout=CONNECT_TIMEOUT,
        reconnect_delay=0,
        trace_connect=on_change,
    )


@contextmanager
def _without_connection_warnings() -> Iterator[None]:
    """Mute the warning that pymodbus logs for each failed attempt, all night long.

    The filter exists only while we connect, and lets other integrations' messages pass.
    """

    def is_wanted(record: logging.LogRecord) -> bool:
        return record.levelno <= logging.DEBUG or not _connecting.get()

    logger = logging.getLogger("pymodbus.logging")
    token = _connecting.set(True)
    logger.addFilter(is_wanted)
    try:
        yield
    finally:
        logger.removeFilter(is_wanted)
        _connecting.reset(token)


_SAMPLE_PDU = bytes.fromhex("03 0000 0001")
_SAMPLE_RTU = bytes.fromhex("01 03 0000 0001 840A")
_SAMPLE_FRAMES = {
    Transport.SERIAL: _SAMPLE_RTU,
    Transport.RTU_OVER_TCP: _SAMPLE_RTU,
    Transport.TCP: bytes.fromhex("0007 0000 0006 01 03 0000 0001"),
}


def find_incompatibility() -> str | None:
    """Return what the installed pymodbus does differently from what this module relies on."""
    try:
        for transport in Transport:
            for subject, works in _try_out(transport):
                if not works:
                    return f"{subject} ({transport})"
    except Exception as err:  # noqa: BLE001 - An unknown release can fail in any way.
        return f"{type(err).__name__}: {err}"
    return None


class _Recorder(asyncio.Transport):
    """Stands in for a port or socket during the check."""

    written = b""
    closed = False

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self.written += data

    def close(self) -> None:
        self.closed = True


def _try_out(transport: Transport) -> Iterator[tuple[str, bool]]:
    """Take clients through their life, and yield each step with whether it worked."""
    received: list[bytes] = []
    losses: list[None] = []

    def connected_client() -> tuple[Client, _Recorder]:
        settings = LineSettings(transport, "unused")
        client, wire = Client(settings, received.append, lambda: losses.append(None)), _Recorder()
        client.protocol.connection_made(wire)
        return client, wire

    yield "checksum", has_valid_crc(_SAMPLE_RTU) and not has_valid_crc(_SAMPLE_RTU[1:])
    client, wire = connected_client()
    yield "connecting", client.connected and inspect.iscoroutinefunction(ModbusBaseClient.connect)
    client.send(client.frame(1, _SAMPLE_PDU, 7))
    yield "sending", wire.written == _SAMPLE_FRAMES[transport]
    pieces = [b"\x01\x03", b"\x01\x03", b"\xff"]
    for piece in pieces:
        client.protocol.data_received(piece)
    yield "receiving", received == pieces
    client.protocol.connection_lost(None)
    yield "noticing a lost connection", bool(losses) and not client.connected
    client, wire = connected_client()
    client.close()
    yield "closing", wire.closed
