"""A port or gateway that another client holds open, and lends us units on."""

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
from pymodbus.pdu.mei_message import ReadDeviceInformationResponse
from pymodbus.pdu.utils import pack_bitstring

from .errors import UnsupportedError
from .framing import Frame
from .link import Link
from .request import (
    BROADCAST,
    EXCEPTION_FLAG,
    IDENTIFICATION,
    READ_COILS,
    READ_HOLDING,
    WRITE_COIL,
    WRITE_REGISTER,
    WRITE_REGISTERS,
    Request,
)

type Lender = Callable[[int], AbstractAsyncContextManager[ModbusUnit]]


class SharedLink(Link):
    """Turns each result back into a frame, so that it passes the line's own checks."""

    transparent = False

    def __init__(self, lend: Lender) -> None:
        """Prepare the link without opening it."""
        super().__init__()
        self._lend = lend
        self._hold: AsyncExitStack | None = None
        self._call: asyncio.Task[None] | None = None
        self._failed = False
        self._noise = 0

    @property
    def connected(self) -> bool:
        """Return whether a request can be sent."""
        return self._hold is not None and not self._failed

    @property
    def noise(self) -> int:
        """Return how many replies the other client could not make sense of."""
        return self._noise

    async def open(self) -> None:
        """Keep the connection from closing between two requests. It dials by itself."""
        if self._hold is None:
            hold = AsyncExitStack()
            await hold.enter_async_context(self._lend(1))
            self._hold = hold
        self._failed = False

    async def close(self) -> None:
        """Let go of the connection."""
        self.abandon()
        hold, self._hold = self._hold, None
        self.news.set()
        if hold is not None:
            with suppress(ModbusError):
                await hold.aclose()

    async def send(self, request: Request) -> None:
        """Start the call that carries this request."""
        extended = request.pdu[0] == IDENTIFICATION and request.pdu[2:] != b"\x01\x00"
        if request.unit == BROADCAST or not request.standard or extended:
            raise UnsupportedError("the shared connection carries standard requests only")
        self._call = asyncio.create_task(self._relay(request))

    def abandon(self) -> None:
        """Stop waiting for the reply to the last request."""
        if self._call is not None:
            self._call.cancel()
            self._call = None

    async def _relay(self, request: Request) -> None:
        try:
            async with self._lend(request.unit) as unit:
                pdu = await _perform(unit, request)
        except ModbusExceptionError as err:
            pdu = bytes((request.pdu[0] | EXCEPTION_FLAG, err.exception_code or 0))
        except ModbusTimeoutError:
            return
        except ModbusConnectionError:
            self._failed = True
            self.news.set()
            return
        except ModbusError:
            self._noise += 1
            return
        self.heard_at = asyncio.get_running_loop().time()
        self._deliver(Frame(request.unit, pdu))


async def _perform(unit: ModbusUnit, request: Request) -> bytes:
    """Make the call, and return the PDU that must have answered it."""
    function = request.pdu[0]
    if function == IDENTIFICATION:
        objects = await unit.read_device_identification()
        return bytes((function,)) + ReadDeviceInformationResponse(information=objects).encode()
    address, operand = struct.unpack_from(">HH", request.pdu, 1)
    if function == WRITE_COIL:
        await unit.write_coil(address, bool(operand))
    elif function == WRITE_REGISTER:
        await unit.write_register(address, operand)
    elif function == WRITE_REGISTERS:
        await unit.write_registers(address, [*struct.unpack_from(f">{operand}H", request.pdu, 6)])
    else:
        if function == READ_COILS:
            data = pack_bitstring(await unit.read_coils(address, operand))
        else:
            holding = function == READ_HOLDING
            read = unit.read_holding_registers if holding else unit.read_input_registers
            words = await read(address, operand)
            data = struct.pack(f">{len(words)}H", *words)
        return bytes((function, len(data))) + data
    return request.head
