"""Find the production that belongs to a meter report, by learning how late the meter is.

Load is production plus grid flow, but only if both are from the same moment. Paired wrongly, our
own cut looks like a fall in load and calls for another: that is how such loops oscillate.
"""

from collections import deque
from itertools import takewhile
from math import exp

from .history import Trace

# Seconds by which the meter may trail the inverters' readings. Below zero, they trail the meter.
LAGS = (
    *(-10, -8, -6, -4, -3, -2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6),
    *range(8, 34, 2),
    *(36, 42, 50, 62, 76, 92),
)
# The latest meter that is expected. One that averages is later by up to its interval.
MAX_LAG = 32.0
# Reports are compared over at least this many seconds, so that a lag between two in the list fits.
BASELINE = 1.9
# Watts of production change that count as evidence, and after which old evidence has faded.
EVIDENCE = 300.0
MEMORY = 100_000.0
# A lag is ruled out if it fits less than a share as well as the best one. The share is the first
# figure if the best fits perfectly, and falls to the second. A fit below the third says nothing.
CLEARLY_WORSE = 0.9
MUCH_WORSE = 0.5
LEAST_FIT = 0.2
# The lag counts as known if it is certain to within this many seconds.
KNOWN = 3.5
# A meter that reports this often shows a load's rhythm, which a long lag can fit by chance.
FAST_INTERVAL = 3.5
# Seconds by which a single report may be later than the meter usually is.
HELD_UP = 2.0
# Smaller changes between two reports may be rounding in an inverter's reading.
ROUNDING = 100.0


class Lag:
    """Keeps the range of lags that explain how the meter has followed production."""

    def __init__(self) -> None:
        self.production = Trace(2 * LAGS[-1])
        self.least: float = LAGS[0]
        self._most: float = LAGS[-1]
        self._interval = 0.0
        # Reports wait here until production is known for each lag.
        self._waiting: deque[tuple[float, float]] = deque()
        self._previous: tuple[float, float, list[float] | None] | None = None
        self._latest: tuple[float, float] | None = None
        # For each lag, the watts of production change that the meter has shown too.
        self._matched = [0.0] * len(LAGS)
        self._changed = [0.0] * len(LAGS)

    @property
    def most(self) -> float:
        """The longest that the meter may be lagging, in seconds."""
        return min(max(self._most, 0.0), MAX_LAG + self._interval)

    @property
    def is_known(self) -> bool:
        """Whether the lag has been narrowed down to a few seconds."""
        return self.most - self.least <= KNOWN

    def note_production(self, now: float, watts: float, noise: float) -> None:
        """Record the site's production. `noise` is that of the meter."""
        self.production.add(now, watts)
        while self._waiting and self._waiting[0][0] - LAGS[0] <= now:
            self._learn(*self._waiting.popleft(), max(ROUNDING, 2 * noise))

    def note_report(self, time: float, grid: float, interval: float) -> tuple[float, float]:
        """Return the lowest and the highest production that a new report may have measured."""
        self._interval = interval
        has_moved = self._latest is None or abs(grid - self._latest[1]) > ROUNDING
        if self._latest is not None and time - self._latest[0] > 2 * max(interval, BASELINE):
            # A sensor that reports changes only still had its old value a moment ago.
            self._waiting.append((time - max(interval, BASELINE), self._latest[1]))
        self._latest = (time, grid)
        self._waiting.append(self._latest)
        # A report that shows nothing new may be one that was held up on its way.
        most = self.most if has_moved else self.most + HELD_UP
        return self.production.span(time - most, time - self.least)

    def lose_meter(self) -> None:
        """Draw no conclusion from the change across a gap in the reports."""
        self._waiting.clear()
        self._previous = self._latest = None

    def forget(self) -> None:
        """Make every lag plausible again. A meter with the wrong sign teaches a wrong one."""
        self.least, self._most = LAGS[0], LAGS[-1]
        self._matched, self._changed = [0.0] * len(LAGS), [0.0] * len(LAGS)
        self.lose_meter()

    def _learn(self, time: float, grid: float, least_change: float) -> None:
        if self._previous is None:
            self._previous = (time, grid, None)
            return
        earlier, earlier_grid, before = self._previous
        if time - earlier < BASELINE:
            return
        low, high = self.production.span(earlier - MAX_LAG - self._interval, time - LAGS[0])
        if high - low <= least_change:
            self._previous = (time, grid, None)
            return
        at = self.production.at
        before = before or [at(earlier - lag) for lag in LAGS]
        shown = earlier_grid - grid
        after = [at(time - lag, early + shown) for lag, early in zip(LAGS, before, strict=True)]
        self._previous = (time, grid, after)
        for index, (early, late) in enumerate(zip(before, after, strict=True)):
            if (size := abs(late - early)) > least_change:
                fade = exp(-size / MEMORY)
                match = max(size - abs(late - early - shown), 0.0)
                self._matched[index] = self._matched[index] * fade + match
                self._changed[index] = self._changed[index] * fade + size
        self._narrow()

    def _narrow(self) -> None:
        """Rule out lags that fit clearly worse than the best, the more so the better that fits.

        On a fast meter, lags beyond one that is ruled out go too: they fit a load's rhythm only.
        """
        pairs = list(zip(self._matched, self._changed, strict=True))
        fits = [matched / (changed + EVIDENCE) for matched, changed in pairs]
        best = max(fits)
        enough = best * max(CLEARLY_WORSE * best**2, MUCH_WORSE) if best >= LEAST_FIT else 0.0
        good = [lag for lag, fit in zip(LAGS, fits, strict=True) if fit >= enough]
        self.least, self._most = good[0], good[-1]
        if self._interval <= FAST_INTERVAL:
            self._most = list(takewhile(good.__contains__, LAGS[fits.index(best) :]))[-1]
