"""Keep the disk in step with the states, and know whether it is."""

import asyncio
from collections.abc import Awaitable, Callable
import math

from .clock import Now
from .durable import NAMES, Durable, Records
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
        self._saved: dict[str, Durable] = {name: getattr(records, name) for name in NAMES}
        self._essences = {name: saved.essence for name, saved in self._saved.items()}
        self._saved_essences: dict[str, object] | None = dict(self._essences)
        self._saving = asyncio.Lock()
        self._retry_at = math.inf

    @property
    def is_failing(self) -> bool:
        """Return whether the last save has failed."""
        return self._retry_at < math.inf

    def has_baseline(self, name: str) -> bool:
        """Return whether the disk knows what the inverter held before our first write."""
        return self._saved[name].baseline.found is not None

    def note(self, name: str, state: State) -> None:
        """Take in a state, so that any save from now on has it."""
        before: Durable = getattr(self.records, name)
        if (after := before.following(state, self._clock())) != before:
            setattr(self.records, name, after)
            self._essences[name] = after.essence

    async def save(self, *, insist: bool) -> bool:
        """Save if need be, and return whether all is on disk. A failing disk may take seconds."""
        if self._essences == self._saved_essences:
            return True
        if self.is_failing and not insist and self._clock().at < self._retry_at:
            return False
        async with self._saving:
            essences = dict(self._essences)
            if essences == self._saved_essences:
                return True
            saved = {name: getattr(self.records, name) for name in NAMES}
            self._saved_essences = None
            if not await self._save():
                self._retry_at = self._clock().at + _RETRY_PAUSE
                return False
            self._saved, self._saved_essences, self._retry_at = saved, essences, math.inf
            return True
