"""One step of the export law on real inverters, and when the next one is due."""

import asyncio
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import suppress
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback

from ..library.export import MIN_STEP_INTERVAL, STEP_INTERVAL, Decision, ExportLaw, Settings, Source
from .members import Member
from .meter import SensorMeter

# An inverter's limit is read before it is written, in case someone else has lowered it. A cut
# skips that if it is urgent, or if there are more inverters than this.
_CROWD = 8


class Regulator:
    """Reads the outputs, asks the law and writes the shares. A cut waits for none of this.

    A round of reads or writes takes seconds on a crowded line. A report that breaks the limit
    ends the wait, and the law decides on the outputs that it has.
    """

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        self.meter = SensorMeter(hass, entry.options)
        self.law: ExportLaw | None = None
        #: The inverters as the law last saw them.
        self.sources: list[Source] = []
        self._news = asyncio.Event()
        self._urgent = asyncio.Event()
        self._was_urgent = False
        self._set_up_at = hass.loop.time()
        self._began = self._rest_until = 0.0
        self._writes: list[asyncio.Task[None]] = []
        self._tasks: set[asyncio.Task[None]] = set()

    @callback
    def note_news(self, settings: Settings) -> None:
        """Bring the next step forward, because the meter has reported or a limit has changed."""
        self._news.set()
        if self.law is not None and self.law.is_urgent(settings, self.meter.report()):
            self._urgent.set()

    async def async_wait(self) -> None:
        """Return when the next step is due. A slow inverter finishes its write meanwhile."""
        await self._async_wait_for(self._writes, STEP_INTERVAL)
        await _wait(self._urgent, until=max(self._began + MIN_STEP_INTERVAL, self._rest_until))
        await _wait(self._news, until=self._began + STEP_INTERVAL)

    async def async_read(self, members: Sequence[Member]) -> None:
        """Read the outputs, unless or until a cut is due."""
        loop = self._hass.loop
        self._began = loop.time()
        if not self._urgent.is_set():
            reads = [self._start(member.async_read()) for member in members]
            await self._async_wait_for(reads)
            for read in reads:
                read.cancel()
        # These reads go ahead of the polls, so leave the polls as much of the line as they took.
        self._rest_until = loop.time() + min(loop.time() - self._began, STEP_INTERVAL)

    def decide(self, settings: Settings, members: Sequence[Member]) -> Decision:
        """Ask the law."""
        now, self._was_urgent = self._hass.loop.time(), self._urgent.is_set()
        self._clear_news()
        self.law = self.law or ExportLaw(now, loading_since=self._set_up_at)
        self.sources = [member.source() for member in members]
        return self.law.step(now, settings, self.meter.report(), self.sources)

    def write(self, shares: Mapping[str, float], members: Sequence[Member]) -> None:
        """Start the writes in the law's order."""
        by_key = {member.key: member for member in members}
        hurry = self._was_urgent or len(members) > _CROWD
        self._writes = [
            self._start(by_key[key].async_set_share(watts, hurry=hurry))
            for key, watts in shares.items()
        ]

    def idle(self) -> None:
        """Let a step pass, and forget the site: the law cannot follow it without readings."""
        self._began = self._hass.loop.time()
        self._clear_news()
        self.law, self.sources = None, []

    async def async_stop(self) -> None:
        """Abandon the reads and writes that are under way."""
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks)

    def _clear_news(self) -> None:
        self._news.clear()
        self._urgent.clear()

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
