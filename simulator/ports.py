"""The ways onto a line: a pseudo-terminal and a loopback gateway."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
import os
from pathlib import Path
import select
import socket
import struct
import termios
import tty
from typing import Literal, NamedTuple, cast

from .protocol import MBAP, Request, take_rtu_frame

type Direction = Literal["request", "reply", "echo", "chatter"]

# Bytes that wait this long for the rest of their frame are noise.
FRAME_TIMEOUT = 0.25


class Frame(NamedTuple):
    """Bytes as the client sent or got them, at a time of the event loop."""

    time: float
    direction: Direction
    data: bytes


class Connections(NamedTuple):
    """Sockets and terminals that are open now, and sockets ever accepted."""

    open: int
    ever: int


class Arrival(NamedTuple):
    """A request as it came in, with the time of its first byte."""

    port: Port
    request: Request
    frame: bytes
    transaction: int
    time: float


class Port:
    """One master's end of the line."""

    def __init__(self, deliver: Callable[[Arrival], None], *, rtu: bool) -> None:
        """Hand each complete request to `deliver`."""
        self.rtu = rtu
        self.transaction = 0
        self._deliver = deliver
        self._loop = asyncio.get_running_loop()
        self.opened_at = self._loop.time()
        self._buffer = bytearray()
        self._first_byte = self._last_byte = 0.0

    def send(self, data: bytes) -> None:
        """Send bytes to the master."""
        raise NotImplementedError

    def understood(self, baudrate: int) -> bool:
        """Tell whether devices at this baud rate can make sense of the master."""
        return True

    def successor(self) -> Port:
        """Return the port that gets serial bytes which were meant for this one."""
        return self

    def _receive(self, data: bytes) -> None:
        now = self._loop.time()
        if self.rtu and now - self._last_byte > FRAME_TIMEOUT:
            self._buffer.clear()
        if not self._buffer:
            self._first_byte = now
        self._last_byte = now
        self._buffer += data
        while arrival := self._take():
            self._deliver(arrival)
            self._first_byte = now

    def _take(self) -> Arrival | None:
        if self.rtu:
            if (frame := take_rtu_frame(self._buffer)) is None:
                return None
            unit, pdu = frame[0], frame[1:-2]
        else:
            data = bytes(self._buffer)
            if len(data) < MBAP.MIN_SIZE:
                return None
            protocol_id, length = struct.unpack_from(">HH", data, 2)
            if protocol_id or not 2 <= length <= 254:
                self._buffer.clear()
                return None
            frame = data[: 6 + length]
            if len(frame) < 6 + length:
                return None
            _, unit, self.transaction, pdu = MBAP.decode(frame)
            del self._buffer[: len(frame)]
        return Arrival(self, Request.parse(unit, pdu), frame, self.transaction, self._first_byte)


def _speed(baudrate: int) -> int:
    try:
        return int(getattr(termios, f"B{baudrate}"))
    except AttributeError:
        raise ValueError(f"{baudrate} is not a standard baud rate") from None


class Terminal(Port):
    """A pseudo-terminal behind a symlink, like a USB adapter behind its by-id name."""

    def __init__(self, deliver: Callable[[Arrival], None], path: Path) -> None:
        """Start unplugged."""
        super().__init__(deliver, rtu=True)
        self._path = path
        self._master: int | None = None
        self._slave = -1

    def plug(self, baudrate: int) -> None:
        """Create the terminal and its symlink."""
        if self._master is not None:
            return
        speed = _speed(baudrate)
        if self._path.is_symlink():
            self._path.unlink()
        # We keep the slave end open ourselves, so that the client can close and reopen it.
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        attributes = termios.tcgetattr(self._slave)
        attributes[tty.ISPEED] = attributes[tty.OSPEED] = speed
        termios.tcsetattr(self._slave, termios.TCSANOW, attributes)
        os.set_blocking(self._master, False)
        self._loop.add_reader(self._master, self._readable, self._master)
        self._path.symlink_to(os.ttyname(self._slave))

    def unplug(self) -> None:
        """Remove the terminal under the client's feet."""
        if self._master is None:
            return
        self._loop.remove_reader(self._master)
        os.close(self._master)
        os.close(self._slave)
        self._master = None
        self._buffer.clear()
        if self._path.is_symlink():
            self._path.unlink()

    def in_use(self) -> bool:
        """Tell whether a client has the terminal open."""
        if self._master is None:
            return False
        # The master end hangs up as soon as nobody holds the slave end, so let go briefly.
        name = os.ttyname(self._slave)
        os.close(self._slave)
        poll = select.poll()
        poll.register(self._master, select.POLLHUP)
        hung_up = bool(poll.poll(0))
        self._slave = os.open(name, os.O_RDWR | os.O_NOCTTY)
        return not hung_up

    def understood(self, baudrate: int) -> bool:
        """Compare the line's baud rate with the one that the client set."""
        if self._master is None:
            return False
        return bool(termios.tcgetattr(self._slave)[tty.OSPEED] == _speed(baudrate))

    def send(self, data: bytes) -> None:
        """Send bytes. Like a real adapter, lose them when nobody reads."""
        if self._master is not None:
            with suppress(BlockingIOError):
                os.write(self._master, data)

    def _readable(self, master: int) -> None:
        with suppress(BlockingIOError):
            self._receive(os.read(master, 4096))


class Gateway:
    """A listener on loopback that speaks Modbus TCP, or passes RTU frames through."""

    def __init__(
        self,
        deliver: Callable[[Arrival], None],
        idle_timeout: Callable[[], float | None],
        admit: Callable[[Connection], None],
        *,
        rtu: bool,
        port: int,
    ) -> None:
        """Start without listening."""
        self.deliver = deliver
        self.idle_timeout = idle_timeout
        self.admit = admit
        self.rtu = rtu
        self.port = port
        self.sockets: list[Connection] = []
        self.accepted = 0
        self._server: asyncio.Server | None = None

    async def listen(self) -> None:
        """Accept connections, always on the same port."""
        if self._server is None:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: Connection(self), sock=socket.create_server(("127.0.0.1", self.port))
            )
            self.port = self._server.sockets[0].getsockname()[1]

    def close(self) -> None:
        """Stop listening and reset every socket."""
        if self._server is not None:
            self._server.close()
            self._server = None
        for connection in self.sockets:
            connection.reset()


class Connection(Port, asyncio.Protocol):
    """One socket of a gateway."""

    _transport: asyncio.Transport

    def __init__(self, gateway: Gateway) -> None:
        """Belong to a gateway."""
        super().__init__(gateway.deliver, rtu=gateway.rtu)
        self.muted = False
        self._gateway = gateway
        self._idle: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        """Count the socket."""
        self._transport = cast("asyncio.Transport", transport)
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._gateway.sockets.append(self)
        self._gateway.accepted += 1
        self._gateway.admit(self)
        self.restart_idle_timer()

    @property
    def is_open(self) -> bool:
        """Whether neither end has begun to close the socket."""
        return not self._transport.is_closing()

    def connection_lost(self, exc: Exception | None) -> None:
        """Forget the socket."""
        self._gateway.sockets.remove(self)
        self.restart_idle_timer()

    def data_received(self, data: bytes) -> None:
        """Pass requests on to the line."""
        if not self.muted:
            self.restart_idle_timer()
            self._receive(data)

    def restart_idle_timer(self) -> None:
        """Close the socket if nothing comes for the gateway's idle time."""
        if self._idle:
            self._idle.cancel()
        timeout = self._gateway.idle_timeout()
        if timeout is not None and not self._transport.is_closing():
            self._idle = self._loop.call_later(timeout, self._transport.close)

    def send(self, data: bytes) -> None:
        """Send bytes, unless the socket is gone or plays dead."""
        if not self.muted and not self._transport.is_closing():
            self._transport.write(data)

    def successor(self) -> Port:
        """Return the newest socket once this one is closed: the serial side cannot know."""
        sockets = self._gateway.sockets
        return sockets[-1] if sockets and self._transport.is_closing() else self

    def reset(self) -> None:
        """End the connection with a TCP reset."""
        if not self._transport.is_closing():
            self._transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
            )
            self._transport.abort()
