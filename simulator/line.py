"""An RS-485 line: devices behind one or more ports, at the speed of the wire."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Self

from pymodbus.constants import ExcCodes
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadHoldingRegistersResponse

from .device import Device
from .faults import Fault, FaultPlan, damage, forge
from .ports import Arrival, Connection, Connections, Direction, Frame, Gateway, Port, Terminal
from .protocol import (
    BROADCAST,
    EXCEPTION_FLAG,
    MBAP,
    READ_HOLDING,
    READ_INPUT,
    RTU,
    Request,
    encode,
    exception,
)

type Reply = tuple[int, bytes]

BITS_PER_BYTE = 10
FRAME_GAP = 3.5
TURNAROUND = 0.02
# The address and the CRC add this many bytes to a PDU.
RTU_OVERHEAD = 3
# Modbus TCP reserves this address for a device that is connected directly.
DIRECT_UNIT = 255
FRAMES_KEPT = 10_000


class Line(FaultPlan):
    """Answers requests one at a time, in the order in which they came."""

    echo = False
    late_by = 6.0
    duplicate_after = 0.05
    # Broadcast answers of several devices overlap, in place of following each other.
    collisions = False
    # On Modbus TCP, a late serial reply goes out under the newest request's transaction id.
    relabel_late = False
    # On Modbus TCP, exception 0x0B is sent after `gateway_timeout` if no intact reply comes.
    gateway_errors = False
    gateway_timeout = 0.1
    # Each reply takes a random number of seconds in this range longer.
    reply_delay: tuple[float, float] | None = None
    # A request that arrives while another is being served is lost, and does not wait its turn.
    drops_while_busy = False
    # A new socket's requests are ignored for so many seconds.
    deaf_after_connect = 0.0
    # A read of more registers than this goes unanswered.
    longest_read: int | None = None
    # On Modbus TCP, an exception reply states a length of 2 in place of 3.
    short_exception_length = False
    # On Modbus TCP, this is added to the transaction id of each reply.
    transaction_offset = 0

    def __init__(
        self, devices: Iterable[Device], *, baudrate: int = 9600, paced: bool = True
    ) -> None:
        """Put devices on a line. Unless it is paced, bytes take no time."""
        super().__init__()
        self.devices = list(devices)
        self.baudrate = baudrate
        self.paced = paced
        self.frames: deque[Frame] = deque(maxlen=FRAMES_KEPT)
        self.requests = 0
        self.busy_time = 0.0
        self._is_mid_frame = False
        self._idle_timeout: float | None = None
        self._terminals: list[Terminal] = []
        self._gateways: list[Gateway] = []
        self._queue: asyncio.Queue[Arrival] = asyncio.Queue()
        self._timers: set[asyncio.TimerHandle] = set()
        self._chatter: asyncio.TimerHandle | None = None
        self._serving = False

    async def __aenter__(self) -> Self:
        """Start answering."""
        self._loop = asyncio.get_running_loop()
        for device in self.devices:
            device.advance()
        self._worker = self._loop.create_task(self._work(), name="simulated line")
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        """Close every port, and raise whatever broke the simulator."""
        self.unplug()
        self.refuse_connections()
        self.chatter(None)
        for timer in self._timers:
            timer.cancel()
        self._worker.cancel()
        await asyncio.wait([self._worker])
        if not self._worker.cancelled():
            self._worker.result()

    async def serve_pty(self, path: str | PathLike[str]) -> str:
        """Serve on a pseudo-terminal behind the symlink `path`, and return that path."""
        terminal = Terminal(self._arrive, Path(path))
        self._terminals.append(terminal)
        terminal.plug(self.baudrate)
        return str(path)

    async def serve_tcp(self, rtu: bool = False, port: int = 0) -> int:
        """Serve Modbus TCP or RTU over TCP on 127.0.0.1, and return the port."""
        gateway = Gateway(self._arrive, self._idle_seconds, self._admit, rtu=rtu, port=port)
        await gateway.listen()
        self._gateways.append(gateway)
        return gateway.port

    @property
    def connections(self) -> Connections:
        """Return how many clients there are and were."""
        in_use = sum(terminal.in_use() for terminal in self._terminals)
        ever = sum(gateway.accepted for gateway in self._gateways)
        return Connections(in_use + len(self._sockets()), ever)

    def unplug(self) -> None:
        """Pull the serial adapter."""
        for terminal in self._terminals:
            terminal.unplug()

    def plug(self) -> None:
        """Plug the adapter in again, as a new terminal behind the same symlink."""
        for terminal in self._terminals:
            terminal.plug(self.baudrate)

    def close_idle_after(self, seconds: float | None) -> None:
        """Close each socket that sends nothing for this long. None leaves them open."""
        self._idle_timeout = seconds
        for connection in self._sockets():
            connection.restart_idle_timer()

    def reset_connections(self) -> None:
        """Reset the open sockets."""
        for connection in self._sockets():
            connection.reset()

    def mute_connections(self) -> None:
        """Leave the open sockets open, but silent for good. New ones work."""
        for connection in self._sockets():
            connection.muted = True

    def refuse_connections(self) -> None:
        """Reset the open sockets and refuse new ones."""
        for gateway in self._gateways:
            gateway.close()

    async def accept_connections(self) -> None:
        """Listen again on the same ports."""
        for gateway in self._gateways:
            await gateway.listen()

    def chatter(self, interval: float | None, unit: int = 200, count: int = 2) -> None:
        """Let RTU clients overhear a second master's reads of a unit. None ends it."""
        if self._chatter:
            self._chatter.cancel()
        if interval is None:
            return
        question = RTU.buildFrame(ReadHoldingRegistersRequest(dev_id=unit, count=count))
        reply = encode(ReadHoldingRegistersResponse(registers=[0x1515] * count))

        def talk() -> None:
            for port in (*self._terminals, *self._sockets()):
                if port.rtu:
                    self._send(port, "chatter", question)
                    answer = partial(self._send, port, "chatter", RTU.encode(reply, unit, 0))
                    self._later(TURNAROUND, answer)
            self.chatter(interval, unit, count)

        self._chatter = self._loop.call_later(interval, talk)

    def _sockets(self) -> list[Connection]:
        return [connection for gateway in self._gateways for connection in gateway.sockets]

    def _idle_seconds(self) -> float | None:
        timeouts = (self._idle_timeout, *(device.idle_timeout for device in self.devices))
        return next((seconds for seconds in timeouts if seconds is not None), None)

    def _admit(self, newest: Connection) -> None:
        """End a socket if a device serves only one."""
        others = [other for other in self._sockets() if other is not newest and other.is_open]
        keeps = {device.one_connection for device in self.devices}
        if "newest" in keeps:
            for other in others:
                other.reset()
        elif "oldest" in keeps and others:
            newest.reset()

    def _arrive(self, arrival: Arrival) -> None:
        self.requests += 1
        self.frames.append(Frame(arrival.time, "request", arrival.frame))
        if self.echo and arrival.port.rtu:
            self._send(arrival.port, "echo", arrival.frame)
        if arrival.port.understood(self.baudrate) and not self._is_ignored(arrival):
            self._queue.put_nowait(arrival)

    def _is_ignored(self, arrival: Arrival) -> bool:
        request, port = arrival.request, arrival.port
        if isinstance(port, Connection) and arrival.time - port.opened_at < self.deaf_after_connect:
            return True
        is_read = request.function in (READ_HOLDING, READ_INPUT)
        if is_read and self.longest_read is not None and request.count > self.longest_read:
            return True
        return self.drops_while_busy and self._serving

    async def _work(self) -> None:
        while True:
            arrival = await self._queue.get()
            self._serving = True
            await self._exchange(arrival)
            self._serving = False

    async def _exchange(self, arrival: Arrival) -> None:
        request, rtu = arrival.request, arrival.port.rtu
        # On Modbus TCP, 0 can be the address of a device that is connected directly.
        broadcast = request.unit == BROADCAST and (
            rtu or all(device.unit_id != BROADCAST for device in self.devices)
        )
        listeners = [
            device
            for device in self.devices
            if (broadcast or device.unit_id == request.unit) and device.answers
        ]
        fault = self._next_fault(request, rtu=rtu) if listeners and not broadcast else None
        direct = request.unit == BROADCAST and not broadcast
        replies = _ask(listeners, replace(request, unit=DIRECT_UNIT) if direct else request, fault)
        wait = self._occupy(request.pdu)
        if len(set(replies)) > 1 and (self.collisions or not broadcast):
            replies, fault = [_collide(replies)], Fault.BAD_CRC
        elif not broadcast:
            del replies[1:]
        if fault is Fault.DROP or (fault is Fault.BAD_CRC and not rtu):
            replies = []
        if not replies:
            await _pause(wait)
            if self.gateway_errors and not rtu and not broadcast:
                await _pause(self.gateway_timeout)
                self._reply(arrival, request.unit, exception(request, ExcCodes.GATEWAY_NO_RESPONSE))
            return
        wait += max(device.response_time for device in listeners)
        if self.reply_delay is not None:
            wait += self._random.uniform(*self.reply_delay)
        for reply in replies:
            unit, pdu = forge(fault, request, *reply)
            await _pause(wait + self._occupy(pdu, TURNAROUND))
            await self._transmit(arrival, unit, pdu, fault)
            wait = 0.0

    def _occupy(self, pdu: bytes, turnaround: float = 0.0) -> float:
        """Count a frame's time on the wire, and return how long to wait for it."""
        seconds = turnaround + (len(pdu) + RTU_OVERHEAD + FRAME_GAP) * BITS_PER_BYTE / self.baudrate
        self.busy_time += seconds
        return seconds if self.paced else 0.0

    async def _transmit(self, arrival: Arrival, unit: int, pdu: bytes, fault: Fault | None) -> None:
        send = partial(self._reply, arrival, unit, pdu, fault)
        if fault is Fault.LATE_OVERTAKEN:
            self._later(self.late_by, send)
        elif fault is Fault.PIECES:
            port, frame = self._frame(arrival, unit, pdu)
            # The frame never comes at once, however short it is.
            size = self._random.randint(1, min(32, len(frame) - 1))
            self._is_mid_frame = True
            while frame := self._send_piece(port, frame, size):
                await _pause(self._random.uniform(0.02, 0.05))
                size = self._random.randint(1, 32)
            self._is_mid_frame = False
        else:
            await _pause(self.late_by if fault is Fault.LATE else 0.0)
            send()
            if fault is Fault.DUPLICATE:
                self._later(self.duplicate_after, send)

    def _send_piece(self, port: Port, frame: bytes, size: int) -> bytes:
        self._send(port, "reply", frame[:size])
        return frame[size:]

    def _frame(self, arrival: Arrival, unit: int, pdu: bytes) -> tuple[Port, bytes]:
        if arrival.port.rtu:
            return arrival.port.successor(), RTU.encode(pdu, unit, 0)
        port = arrival.port.successor() if self.relabel_late else arrival.port
        transaction = (port if self.relabel_late else arrival).transaction + self.transaction_offset
        frame = MBAP.encode(pdu, unit, transaction & 0xFFFF)
        if self.short_exception_length and pdu[0] & EXCEPTION_FLAG:
            frame = frame[:5] + b"\x02" + frame[6:]
        return port, frame

    def _reply(self, arrival: Arrival, unit: int, pdu: bytes, fault: Fault | None = None) -> None:
        if self._is_mid_frame and not arrival.port.rtu:
            # Frames can collide on a wire, but a gateway sends its own one after the other.
            self._later(TURNAROUND, partial(self._reply, arrival, unit, pdu, fault))
            return
        port, frame = self._frame(arrival, unit, pdu)
        if not port.understood(self.baudrate):
            frame = bytes(len(frame))  # The client has changed its baud rate since it asked.
        self._send(port, "reply", damage(fault, frame, self._random) if port.rtu else frame)

    def _send(self, port: Port, direction: Direction, data: bytes) -> None:
        self.frames.append(Frame(self._loop.time(), direction, data))
        port.send(data)

    def _later(self, delay: float, action: Callable[[], None]) -> None:
        def run() -> None:
            self._timers.discard(timer)
            action()

        timer = self._loop.call_later(delay, run)
        self._timers.add(timer)


def _ask(devices: list[Device], request: Request, fault: Fault | None) -> list[Reply]:
    if fault is Fault.BUSY:
        return [(devices[0].unit_id, exception(request, ExcCodes.DEVICE_BUSY))]
    # The unit is read afterwards: an address command is answered from the new address.
    return [(device.unit_id, pdu) for device in devices if (pdu := device.handle(request))]


async def _pause(seconds: float) -> None:
    if seconds > 0:
        await asyncio.sleep(seconds)


def _collide(replies: list[Reply]) -> Reply:
    """Mix replies that are sent at once."""
    columns = zip_longest(*(pdu for _, pdu in replies), fillvalue=0xFF)
    return replies[0][0], bytes(min(column) for column in columns)
