"""When the limiter's next step is due. A cut waits for nothing.

A round of reads or writes takes seconds on a crowded line. A report that breaks the limit ends
the wait, and the law decides on the outputs that it has.
"""

import asyncio
from collections.abc import Coroutine, Iterable, Sequence
from contextlib import suppress
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..common.limitable import Limitable
from ..library.export import MIN_STEP_INTERVAL, STEP_INTERVAL


class Pace:
    """Runs the reads and writes of each step as tasks, and waits for them as long as it may."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        self._news = asyncio.Event()
        self._urgent = asyncio.Event()
        self._began = self._rest_until = 0.0
        self._writes: list[asyncio.Task[None]] = []
        self._tasks: set[asyncio.Task[None]] = set()

    @callback
    def note_news(self, *, urgent: bool) -> None:
        """Bring the next step forward, because the meter has reported or a limit has changed."""
        self._news.set()
        if urgent:
            self._urgent.set()

    def take_news(self) -> bool:
        """Count the news as dealt with, and return whether it was urgent."""
        was_urgent = self._urgent.is_set()
        self._news.clear()
        self._urgent.clear()
        return was_urgent

    async def async_wait(self) -> None:
        """Return when the next step is due. A slow inverter finishes its write meanwhile."""
        await self._async_wait_for(self._writes, STEP_INTERVAL)
        await _wait(self._urgent, until=max(self._began + MIN_STEP_INTERVAL, self._rest_until))
        await _wait(self._news, until=self._began + STEP_INTERVAL)

    async def async_read(self, inverters: Iterable[Limitable]) -> None:
        """Begin a step by reading these outputs, unless or until a cut is due."""
        loop = self._hass.loop
        self._began = loop.time()
        if not self._urgent.is_set():
            reads = [self._start(inverter.async_refresh()) for inverter in inverters]
            await self._async_wait_for(reads)
            for read in reads:
                read.cancel()
        # These reads go ahead of the polls, so leave the polls as much of the line as they took.
        self._rest_until = loop.time() + min(loop.time() - self._began, STEP_INTERVAL)

    def write(self, writes: Iterable[Coroutine[Any, Any, None]]) -> None:
        """Start the writes in their order, and do not wait for them."""
        self._writes = [self._start(write) for write in writes]

    async def async_stop(self) -> None:
        """Abandon the reads and writes that are under way."""
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks)

    def _start(self, job: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = self._entry.async_create_background_task(self._hass, job, self._entry.title)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _async_wait_for(
        self, tasks: Sequence[asyncio.Task[Any]], timeout: float | None = None
    ) -> None:
        """Wait until the tasks are done, the time is up or a cut is due."""
        if all(task.done() for task in tasks):
            return
        ends = [self._start(asyncio.wait(tasks)), self._start(self._urgent.wait())]
        await asyncio.wait(ends, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
        for end in ends:
            end.cancel()


async def _wait(event: asyncio.Event, *, until: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout_at(until):
            await event.wait()
