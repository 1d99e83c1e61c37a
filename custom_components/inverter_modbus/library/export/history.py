"""Short memories of a value over time."""

from bisect import bisect_left, bisect_right
from collections import deque
from math import inf


class Lowest:
    """The lowest that a value has been lately. A sample counts until the next one arrives."""

    def __init__(self, memory: float) -> None:
        """Remember `memory` seconds."""
        self._memory = memory
        # Rising values, each with the time at which it was replaced.
        self._past: deque[tuple[float, float]] = deque()
        self._latest: float | None = None

    def add(self, now: float, value: float) -> None:
        """Record a sample."""
        if self._latest is not None:
            while self._past and self._past[-1][1] >= self._latest:
                self._past.pop()
            self._past.append((now, self._latest))
            while self._past[0][0] < now - self._memory:
                self._past.popleft()
        self._latest = value

    def since(self, start: float) -> float:
        """Return the lowest value from `start` on, or 0 before the first sample."""
        latest = self._latest or 0.0
        index = bisect_left(self._past, (start,))
        return min(latest, self._past[index][1]) if index < len(self._past) else latest


class Trace:
    """A value's recent course, with straight lines between the samples."""

    def __init__(self, memory: float) -> None:
        """Remember `memory` seconds."""
        self._memory = memory
        self._samples: list[tuple[float, float]] = []

    def add(self, now: float, value: float) -> None:
        """Record a sample."""
        self._samples.append((now, value))
        del self._samples[: max(0, bisect_left(self._samples, (now - self._memory,)) - 1)]

    def at(self, time: float) -> float:
        """Return the value at `time`, or the nearest sample outside the span recorded."""
        index = bisect_left(self._samples, (time,))
        if index == len(self._samples):
            return self._samples[-1][1]
        end, last = self._samples[index]
        if index == 0:
            return last
        start, first = self._samples[index - 1]
        return first + (last - first) * (time - start) / (end - start)

    def span(self, start: float, end: float) -> tuple[float, float]:
        """Return the lowest and highest value in a period. It may have jumped between samples."""
        first = max(bisect_right(self._samples, (start, inf)) - 1, 0)
        last = bisect_left(self._samples, (end,))
        values = [value for _, value in self._samples[first : last + 1]]
        return min(values), max(values)
