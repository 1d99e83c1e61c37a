"""Work out the site's load from production and a meter of unknown lag.

Load is production plus grid flow, but only if both are from the same moment. Paired wrongly, our
own cut looks like a fall in load and calls for another: that is how such loops oscillate.
"""

from collections import deque
from math import exp

from .history import Trace
from .model import Report

# Seconds by which the meter may trail the inverters' readings. Below zero, they trail the meter.
LAGS = (-5, -4, -3, -2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12)
MIN_LAG, MAX_LAG = LAGS[0], LAGS[-1]
# A lag stays in the running while it explains this share of what the best one explains.
PLAUSIBLE = 0.9
# Watts of production change that count as evidence, and after which old evidence has faded.
EVIDENCE = 500.0
MEMORY = 100_000.0
# Smaller changes between two reports may be rounding in an inverter's reading.
NOISE = 100.0


class LoadObserver:
    """Brackets the load, and learns the meter's lag and sign from how it follows production."""

    def __init__(self) -> None:
        """Start with every lag plausible."""
        self._production = Trace(2 * MAX_LAG)
        # Reports wait here until production is known for each lag.
        self._waiting: deque[Report] = deque()
        self._previous: tuple[float, list[float]] | None = None
        # For each lag: watts by which the meter has followed production, less those it opposed.
        self._followed = [0.0] * len(LAGS)
        self._opposed_since: float | None = None
        self._least_lag: float = MIN_LAG
        #: The longest that the meter may be lagging, in seconds.
        self.lag: float = MAX_LAG
        self.reversed = False

    def note_production(self, now: float, watts: float) -> None:
        """Record the site's production."""
        self._production.add(now, watts)
        while self._waiting and self._waiting[0].time - MIN_LAG <= now:
            self._learn(self._waiting.popleft())

    def lose_meter(self) -> None:
        """Draw no conclusion from the change across a gap in the reports."""
        self._waiting.clear()
        self._previous = None

    def bracket(self, report: Report) -> tuple[float, float]:
        """Return the lowest and the highest load that a new report can mean."""
        self._waiting.append(report)
        self._check_sign(report)
        low, high = self._production.span(report.time - self.lag, report.time - self._least_lag)
        return low + report.grid, high + report.grid

    def _learn(self, report: Report) -> None:
        produced = [self._production.at(report.time - lag) for lag in LAGS]
        previous, self._previous = self._previous, (report.grid, produced)
        if previous is None:
            return
        grid, before = previous
        changes = [late - early for late, early in zip(produced, before, strict=True)]
        if max(map(abs, changes)) <= NOISE:
            return
        export_change = grid - report.grid
        fade = exp(-abs(changes[0]) / MEMORY)
        self._followed = [
            # The smaller of the two changes: positive if they agree in direction.
            followed * fade + (abs(change + export_change) - abs(change - export_change)) / 2
            for followed, change in zip(self._followed, changes, strict=True)
        ]
        enough = max(self._followed) * PLAUSIBLE - EVIDENCE
        good = [lag for lag, watts in zip(LAGS, self._followed, strict=True) if watts >= enough]
        self._least_lag, self.lag = min(good, default=MIN_LAG), max(good, default=MAX_LAG)

    def _check_sign(self, report: Report) -> None:
        if self.reversed:
            _, produced = self._production.span(report.time - MAX_LAG, report.time)
            if produced <= NOISE < report.grid - produced:
                # A site that produces nothing can only import, and the meter says that it does.
                self._followed = [0.0] * len(LAGS)
        if -min(self._followed) < max(EVIDENCE, 2 * max(self._followed)):
            self._opposed_since = None
        elif self._opposed_since is None:
            self._opposed_since = report.time
        # A load can change just as we cut. The slowest meter gets time to show the cut itself.
        self.reversed = (
            self._opposed_since is not None and report.time - self._opposed_since > MAX_LAG
        )
