"""Virtual time for an event loop that still talks through real sockets and pseudo-terminals."""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime, timedelta
import math
import select
from selectors import EVENT_READ, EVENT_WRITE, BaseSelector, SelectorKey
from typing import Any, Self, cast
from unittest.mock import patch

import time_machine

type _Events = list[tuple[SelectorKey, int]]

_TICKS_PER_SECOND = 1_000_000
_BUSY_POLL_SECONDS = 0.0005


class FastClock:
    """Skip to the running loop's next timer whenever there is nothing else to do.

    `loop.time()`, `time.time()` and `datetime.now()` follow this clock. `time.monotonic()` and
    `time.perf_counter()` stay real. Both ends of a connection must live in the same loop.
    """

    def __init__(self, start: datetime) -> None:
        self._start = start
        self._ticks = 0
        self._jobs: set[asyncio.Future[Any]] = set()
        self._busy_sources: list[Callable[[], bool]] = []
        self._polled_keys: dict[int, SelectorKey] = {}
        self._poller = select.poll()
        self._undo = ExitStack()

    @property
    def elapsed(self) -> float:
        """Return the virtual seconds since the start, not counting `jump`."""
        return self._ticks / _TICKS_PER_SECOND

    def wait_for(self, is_busy: Callable[[], bool]) -> None:
        """Hold time still whenever `is_busy()` is true, as for a thread with work left."""
        self._busy_sources.append(is_busy)

    def jump(self, seconds: float) -> None:
        """Step the wall clock alone, either way, as a time server does."""
        self._wall.shift(seconds)

    def __enter__(self) -> Self:
        # asyncio has no public hook for its selector or its clock.
        self._loop = cast(Any, asyncio.get_running_loop())
        self._selector: BaseSelector = self._loop._selector  # noqa: SLF001
        self._keys: dict[int, SelectorKey] = self._loop._selector._fd_to_key  # noqa: SLF001
        self._real_select: Callable[[float | None], _Events] = self._selector.select
        self._real_run_in_executor = self._loop.run_in_executor
        self._real_time: Callable[[], float] = self._loop.time
        # Start on a whole second, because Home Assistant aligns its polls to those.
        self._origin = self._now = float(math.ceil(self._real_time()))

        self._wall = self._undo.enter_context(time_machine.travel(self._start, tick=False))
        for target, name, value in (
            (self._selector, "select", self._select),
            (self._loop, "run_in_executor", self._run_in_executor),
            (self._loop, "_clock_resolution", 1 / _TICKS_PER_SECOND),
        ):
            self._undo.enter_context(patch.object(target, name, value))
        self._loop.time = lambda: self._now
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()
        # Loop time must not run backwards under the timers that are still set.
        lead = self._now - self._real_time()
        self._loop.time = lambda: self._real_time() + lead

    def _run_in_executor(self, *args: Any) -> asyncio.Future[Any]:
        job: asyncio.Future[Any] = self._real_run_in_executor(*args)
        self._jobs.add(job)
        job.add_done_callback(self._jobs.discard)
        return job

    def _select(self, timeout: float | None = None) -> _Events:
        if timeout is None or (timeout == 0 and self._loop._ready):  # noqa: SLF001
            return self._real_select(timeout)
        # Look at threads first, since one that has just finished has by then woken a descriptor.
        if self._jobs or any(is_busy() for is_busy in self._busy_sources) or self._has_events():
            return self._real_select(min(timeout, _BUSY_POLL_SECONDS))
        # Advance at least one tick, or a wait for a mere rounding error would never end.
        ticks = max(1, round(timeout * _TICKS_PER_SECOND))
        self._ticks += ticks
        self._now = self._origin + self._ticks / _TICKS_PER_SECOND
        self._wall.shift(timedelta(microseconds=ticks))
        return []

    def _has_events(self) -> bool:
        """Return whether a descriptor is ready, even if the selector does not know yet.

        A kernel worker carries bytes across a pseudo-terminal, and only then tells epoll. poll()
        waits until they are across.
        """
        if self._keys != self._polled_keys:
            self._polled_keys = dict(self._keys)
            self._poller = select.poll()
            for descriptor, key in self._keys.items():
                reads = select.POLLIN if key.events & EVENT_READ else 0
                writes = select.POLLOUT if key.events & EVENT_WRITE else 0
                self._poller.register(descriptor, reads | writes)
        return any(flags != select.POLLNVAL for _, flags in self._poller.poll(0))
