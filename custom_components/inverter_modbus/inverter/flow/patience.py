"""Decide when a dialog stops waiting for an inverter, and shows progress instead.

Scripts that drive the dialog expect an answer to what they submit, so a quick inverter and a
silent address get one. Progress is for a link that has proved to be slow.
"""

import asyncio
from typing import Any

#: The seconds to wait for a device that has answered, and for one that has not.
WHILE_ANSWERING = 10.0
WHILE_SILENT = 45.0


async def async_wait_a_while(task: asyncio.Task[Any], answered: asyncio.Event) -> None:
    """Return once the task is done or has taken too long. A cancellation takes it along."""
    answer = asyncio.ensure_future(answered.wait())
    try:
        await asyncio.wait([task], timeout=WHILE_ANSWERING)
        rest = WHILE_SILENT - WHILE_ANSWERING
        await asyncio.wait([task, answer], timeout=rest, return_when=asyncio.FIRST_COMPLETED)
    except asyncio.CancelledError:
        task.cancel()
        raise
    finally:
        answer.cancel()
