"""Make the same change on all inverters of a line, with one write where that is right for all."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack, suppress

from modbus_connection import ModbusError

from ..errors import InverterError
from ..modbus.bus import Line, Request
from ..modbus.device import Inverter, Write
from .calls import Change
from .driver import Driver
from .record import Outcome


async def broadcast(
    line: Line, name: str, changes: Mapping[Driver, Callable[[], Change]]
) -> tuple[int, list[BaseException | None]]:
    """Return the number of broadcasts, and for each inverter what went wrong, if anything.

    Each inverter is read and checked first, and confirmed afterwards, as for any other call.
    If they need different writes, as under different caps, each gets its own.
    """
    sent = 0
    async with AsyncExitStack() as stack:
        for driver in changes:
            await stack.enter_async_context(driver.lock)
        answers = [driver.submit(name, change()) for driver, change in changes.items()]
        plans = {driver: await driver.prepare(name) for driver in changes}
        if requests := await _common_requests(plans):
            with suppress(ModbusError):
                for request in requests:
                    await line.broadcast(request)
                    sent += 1
        for driver, writes in plans.items():
            if sent:
                outcomes = [(write, _outcome(write, sent == len(requests))) for write in writes]
                driver.finish(name, outcomes, None)
            elif writes:
                driver.finish(name, *await driver.writer.send(writes))
    return sent, await asyncio.gather(*answers, return_exceptions=True)


async def _common_requests(plans: Mapping[Driver, list[Write]]) -> list[Request]:
    """Return the requests that all need alike, or none."""
    if not all(plans.values()):
        return []
    try:
        each = [await _requests(driver.inverter, writes) for driver, writes in plans.items()]
    except ModbusError, InverterError:
        return []
    alike = len({tuple(request.pdu for request in requests) for requests in each}) == 1
    return each[0] if alike else []


async def _requests(inverter: Inverter, writes: list[Write]) -> list[Request]:
    await inverter.verify()
    return [inverter.unit.write_request(*await inverter.encode(write)) for write in writes]


def _outcome(write: Write, complete: bool) -> Outcome:
    """Nobody acknowledges a broadcast, so a command that no register shows is sent again."""
    return Outcome.ACKNOWLEDGED if complete and not write.lifetime else Outcome.UNKNOWN
