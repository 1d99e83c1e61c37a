"""An event loop for code that does no I/O: it never waits, and skips to its next timer."""

import asyncio
from selectors import SelectorKey, SelectSelector


class VirtualLoop(asyncio.SelectorEventLoop):
    """Its time is `now`, which its user may also move on, as if the computer had been suspended."""

    def __init__(self) -> None:
        self.now = 0.0
        super().__init__(_NoWait(self))

    def time(self) -> float:
        """Return the virtual time."""
        return self.now


class _NoWait(SelectSelector):
    def __init__(self, loop: VirtualLoop) -> None:
        super().__init__()
        self._loop = loop

    def select(self, timeout: float | None = None) -> list[tuple[SelectorKey, int]]:
        if timeout is None:
            raise RuntimeError("every task waits, and no timer is set")
        if timeout:
            self._loop.now += timeout + 1e-6  # Or a wait for a rounding error would never end.
        return []
