"""Hand out one line per port, and close it behind its last user."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace

from .errors import SettingsClashError
from .line import Line
from .link import Link
from .memory import LineMemory
from .settings import LineSettings


class LinePool:
    """The open lines and how many users each has."""

    def __init__(self, new_link: Callable[[LineSettings], Link]) -> None:
        self._new_link = new_link
        self._memories: defaultdict[LineSettings, LineMemory] = defaultdict(LineMemory)
        self._users: dict[Line, int] = {}
        self._lock = asyncio.Lock()

    async def find(self, settings: LineSettings) -> Line | None:
        """Return the line in use on this port, under whichever name and settings."""
        lines = list(self._users)

        # Paths are resolved each time, since a replugged adapter comes back under another name.
        def search() -> Line | None:
            endpoint = settings.endpoint()
            return next((line for line in lines if line.settings.endpoint() == endpoint), None)

        found = await asyncio.get_running_loop().run_in_executor(None, search)
        return found if found in self._users else None

    @asynccontextmanager
    async def use(self, settings: LineSettings) -> AsyncIterator[Line]:
        """Hold the line inside the block. It opens with its first request."""
        async with self._lock:
            line = await self.find(settings)
            if line is None:
                line = Line(settings, self._new_link(settings), self._memories[settings])
            elif replace(line.settings, target=settings.target) != settings:
                raise SettingsClashError(f"{settings} is in use with other line settings")
            self._users[line] = self._users.get(line, 0) + 1
        try:
            yield line
        finally:
            self._users[line] -= 1
            if not self._users[line]:
                del self._users[line]
                await line.close()
