"""Make the same change on several inverters, with one write where that is right for all."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import AsyncExitStack

from ..port import Port, Receipt, Write
from .calls import Change
from .driver import Driver

#: Sends writes to all at once if they are alike. It returns how many it has sent so, and then
#: each port's receipt.
type SendToAll = Callable[[Mapping[Port, Sequence[Write]]], Awaitable[tuple[int, list[Receipt]]]]


async def broadcast(
    name: str, changes: Mapping[Driver, Callable[[], Change]], send: SendToAll
) -> tuple[int, list[BaseException | None]]:
    """Return the number of broadcasts, and for each inverter what went wrong, if anything.

    Each inverter is read and checked first, and confirmed afterwards, as for any other call.
    """
    async with AsyncExitStack() as stack:
        for driver in changes:
            await stack.enter_async_context(driver.lock)
        answers = [driver.submit(name, change()) for driver, change in changes.items()]
        plans = {driver: await driver.prepare(name) for driver in changes}
        sent, receipts = await send({driver.port: writes for driver, writes in plans.items()})
        for (driver, writes), receipt in zip(plans.items(), receipts, strict=True):
            if writes:
                driver.finish(name, writes, receipt)
    return sent, await asyncio.gather(*answers, return_exceptions=True)
