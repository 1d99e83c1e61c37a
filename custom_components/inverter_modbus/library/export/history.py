"""Short memories of a value over time."""

from bisect import bisect_left, bisect_right
from collections import deque
from math import inf

# A straight line says little between samples this many seconds apart, as on a crowded line.
FAR_APART = 3.0


class Timer:
    """For how long something has been true."""

    def __init__(self) -> None:
        self._since = inf

    def lasted(self, now: float, *, holds: bool) -> float:
        """Record whether it is true now, and return for how many seconds it has been."""
        self._since = min(self._since, now) if holds else inf
        return max(now - self._since, 0.0)


class Lowest:
    """The lowest that a value has been lately. A sample counts until the next one arrives."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        # Rising values, each with the time at which it was replaced.
        self._past: deque[tuple[float, float]] = deque()
        self._latest: float | None = None

    @property
    def latest(self) -> float:
        """The last sample, or 0 before the first."""
        return self._latest or 0.0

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
        latest = self.latest
        index = bisect_left(self._past, (start,))
        return min(latest, self._past[index][1]) if index < len(self._past) else latest


class Highest:
    """The highest that a value has been lately."""

    def __init__(self, memory: float) -> None:
        self._negated = Lowest(memory)

    def add(self, now: float, value: float) -> None:
        """Record a sample."""
        self._negated.add(now, -value)

    def since(self, start: float) -> float:
        """Return the highest value from `start` on, or 0 before the first sample."""
        return -self._negated.since(start)


class Trace:
    """A value's recent course, with straight lines between the samples."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._times: list[float] = []
        self._values: list[float] = []

    def add(self, now: float, value: float) -> None:
        """Record a sample."""
        self._times.append(now)
        self._values.append(value)
        if (old := bisect_left(self._times, now - self._memory) - 1) > 0:
            del self._times[:old], self._values[:old]

    def shift(self, amount: float) -> None:
        """Correct all samples by the same amount."""
        self._values = [value + amount for value in self._values]

    def at(self, time: float, expected: float | None = None) -> float:
        """Return the value at `time`, or the nearest sample outside the span recorded.

        Between samples that are far apart, it is as near to `expected` as it can have been.
        """
        times, values = self._times, self._values
        index = bisect_left(times, time)
        if index == len(times):
            return values[-1]
        if index == 0:
            return values[0]
        start, first = times[index - 1], values[index - 1]
        if expected is not None and times[index] - start > FAR_APART:
            low, high = sorted((first, values[index]))
            return min(max(expected, low), high)
        return first + (values[index] - first) * (time - start) / (times[index] - start)

    def span(self, start: float, end: float) -> tuple[float, float]:
        """Return the lowest and highest value in a period. It may have jumped between samples."""
        first = max(bisect_right(self._times, start) - 1, 0)
        values = self._values[first : max(bisect_left(self._times, end), first) + 1]
        return min(values), max(values)
