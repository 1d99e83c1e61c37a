"""A port or gateway that Home Assistant holds open for several integrations."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
import struct

from modbus_connection import (
    ModbusConnectionError,
    ModbusError,
    ModbusExceptionError,
    ModbusTimeoutError,
    ModbusUnit,
)

from .errors import UnsupportedError
from .framing import Frame
from .identification import encode_reply
from .link import Link
from .request import (
    EXCEPTION_FLAG,
    IDENTIFICATION,
    LOST_CODE,
    READ_COILS,
    READ_HOLDING,
    WRITE_COIL,
    WRITE_REGISTER,
    WRITE_REGISTERS,
    ModbusRequest,
)

#: Returns a context in which the unit with this address can be used.
type UnitFactory = Callable[[int], AbstractAsyncContextManager[ModbusUnit]]

# Each request of another integration can take 10 s, and a minute if its device is busy.
MAX_QUEUE_TIME = 120.0


class SharedLink(Link):
    """Turns each result back into a frame, so that it passes the line's own checks."""

    sees_all_frames = False

    def __init__(self, get_unit: UnitFactory) -> None:
        super().__init__()
        self._get_unit = get_unit
        # Any one unit keeps the connection from being closed between two requests.
        self._unit: ModbusUnit | None = None
        self._release = AsyncExitStack()
        self._call: asyncio.Task[None] | None = None
        self._failed = False
        self._noise = 0

    @property
    def connected(self) -> bool:
        """Return whether a request can be sent."""
        return self._unit is not None and self._unit.connected and not self._failed

    @property
    def noise(self) -> int:
        """Return how many replies the shared client could not make sense of."""
        return self._noise

    async def open(self) -> None:
        """Join the connection, and have it connect if nobody else has."""
        # Joined anew each time, because Home Assistant drops its connections when it stops.
        async with self._release.pop_all():
            unit = self._unit = await self._release.enter_async_context(self._get_unit(1))
        # The shared client logs an error if it is closed after its last caller was cancelled.
        # So the wait is a task of its own, which a cancellation of ours leaves running.
        connecting = asyncio.create_task(_wait_in_queue(unit))
        connecting.add_done_callback(lambda task: task.cancelled() or task.exception())
        await asyncio.wait([connecting])
        connecting.result()
        self._failed = False

    async def close(self) -> None:
        """Let go of the connection."""
        self.abandon()
        self._unit = None
        self.changed.set()
        with suppress(ModbusError):
            await self._release.aclose()

    async def send(self, request: ModbusRequest) -> None:
        """Start the call that carries this request, and return once it has its turn."""
        extended = request.pdu[0] == IDENTIFICATION and request.pdu[2:] != b"\x01\x00"
        if not request.standard or extended:
            raise UnsupportedError("the shared connection carries standard requests only")
        if self._unit is None:
            raise ModbusConnectionError("the shared connection is closed")
        # The task starts once this one waits, which puts it next in the queue.
        self._call = asyncio.create_task(self._relay(request))
        await _wait_in_queue(self._unit)

    def abandon(self) -> None:
        """Stop waiting for the reply to the last request."""
        if self._call is not None:
            self._call.cancel()
            self._call = None

    async def _relay(self, request: ModbusRequest) -> None:
        try:
            async with self._get_unit(request.unit) as unit:
                pdu = await _perform(unit, request)
        except ModbusExceptionError as err:
            # The shared client loses the code where a gateway states too short a length.
            pdu = bytes((request.pdu[0] | EXCEPTION_FLAG, err.exception_code or LOST_CODE))
        except ModbusTimeoutError:
            return
        except ModbusConnectionError:
            self._failed = True
            self.changed.set()
            return
        except ModbusError:
            self._noise += 1
            return
        self.heard_at = asyncio.get_running_loop().time()
        self._deliver(Frame(request.unit, pdu))


async def _wait_in_queue(unit: ModbusUnit) -> None:
    """Return when the connection is open and all requests that came earlier are done.

    The time spent behind another integration's silent device must not count as our inverter's
    silence, but the connection does not tell when a request goes out. A read of an address
    that does not exist queues like any other, and then fails without touching the wire.
    """
    try:
        async with asyncio.timeout(MAX_QUEUE_TIME):
            await unit.read_holding_registers(-1, 1)
    except TimeoutError as err:
        raise ModbusConnectionError("the shared connection does not respond") from err
    except ModbusConnectionError:
        raise
    except ValueError, struct.error, ModbusError:
        return


async def _perform(unit: ModbusUnit, request: ModbusRequest) -> bytes:
    """Make the call, and return the PDU that must have answered it."""
    function = request.pdu[0]
    if function == IDENTIFICATION:
        return encode_reply(request.head, await unit.read_device_identification())
    address, operand = struct.unpack_from(">HH", request.pdu, 1)
    if function == WRITE_COIL:
        await unit.write_coil(address, bool(operand))
    elif function == WRITE_REGISTER:
        await unit.write_register(address, operand)
    elif function == WRITE_REGISTERS:
        await unit.write_registers(address, [*struct.unpack_from(f">{operand}H", request.pdu, 6)])
    else:
        if function == READ_COILS:
            coils = await unit.read_coils(address, operand)
            bits = sum(coil << position for position, coil in enumerate(coils))
            data = bits.to_bytes((len(coils) + 7) // 8, "little")
        else:
            holding = function == READ_HOLDING
            read = unit.read_holding_registers if holding else unit.read_input_registers
            words = await read(address, operand)
            data = struct.pack(f">{len(words)}H", *words)
        return bytes((function, len(data))) + data
    return request.head
