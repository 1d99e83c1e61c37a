"""Keep the disk in step with the states, and know whether it is."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace
import math

from .clock import Now
from .durable import Durable, Records
from .state import State

# A disk that has failed is left alone for this many seconds, unless someone calls.
_RETRY_PAUSE = 60.0


class Saver:
    """Saves when what must last has changed, and only then."""

    def __init__(
        self, records: Records, save: Callable[[], Awaitable[bool]], clock: Callable[[], Now]
    ) -> None:
        """`save` writes the records as they are, and returns whether they are on disk."""
        self.records, self._save, self._clock = records, save, clock
        self._on_disk = replace(records)
        #: How often what must last has changed, and how many of those changes the disk has.
        self._changes = self._saved_changes = 0
        self._saving = asyncio.Lock()
        self._retry_at = math.inf

    @property
    def is_failing(self) -> bool:
        """Return whether the last save has failed."""
        return self._retry_at < math.inf

    def has_baseline(self, name: str) -> bool:
        """Return whether the disk knows what the inverter held before our first write."""
        return getattr(self._on_disk, name).baseline.found is not None

    def note(self, name: str, state: State) -> None:
        """Take in a state, so that any save from now on has it."""
        before: Durable = getattr(self.records, name)
        if (after := before.updated(state, self._clock())) != before:
            setattr(self.records, name, after)
            self._changes += after.essence != before.essence

    async def save(self, *, insist: bool) -> bool:
        """Save if need be, and return whether all is on disk. A failing disk may take seconds."""
        retry_at = self._retry_at
        if self.is_failing and not insist and self._clock().at < retry_at:
            return False
        async with self._saving:
            if self.is_failing and self._retry_at != retry_at:
                return False  # It has failed meanwhile, which may have taken our change back.
            if self._changes == self._saved_changes:
                return True
            changes, records = self._changes, replace(self.records)
            if not await self._save():
                self._retry_at = self._clock().at + _RETRY_PAUSE
                return False
            self._on_disk, self._saved_changes, self._retry_at = records, changes, math.inf
            return True
