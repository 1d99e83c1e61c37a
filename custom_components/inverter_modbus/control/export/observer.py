"""Work out the site's load from production and a meter of unknown lag.

Load is production plus grid flow, but only if both are from the same moment. Paired wrongly, our
own cut looks like a fall in load and calls for another: that is how such loops oscillate.
"""

from math import exp

from .history import Trace
from .model import Report

LAGS = (0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12)
MAX_LAG = LAGS[-1]
# A lag stays in the running while it explains this share of what the best one explains.
PLAUSIBLE = 0.9
# Watts of production change that count as evidence, and after which old evidence has faded.
EVIDENCE = 500.0
MEMORY = 100_000.0
# Smaller changes between two reports may be rounding in the inverter's reading.
NOISE = 100.0


class LoadObserver:
    """Brackets the load, and learns the meter's lag and sign from how it follows production."""

    def __init__(self) -> None:
        """Start with every lag plausible."""
        self._production = Trace(2 * MAX_LAG)
        self._previous: tuple[float, list[float]] | None = None
        # For each lag: watts by which the meter has followed production, less those it opposed.
        self._followed = [0.0] * len(LAGS)
        self._opposed_since: float | None = None
        self._plausible = range(len(LAGS))
        self.reversed = False

    @property
    def lag(self) -> float:
        """The longest that the meter may be lagging, in seconds."""
        return LAGS[self._plausible[-1]]

    def note_production(self, now: float, watts: float) -> None:
        """Record the site's production."""
        self._production.add(now, watts)

    def lose_meter(self) -> None:
        """Draw no conclusion from the change across a gap in the reports."""
        self._previous = None

    def bracket(self, report: Report) -> tuple[float, float]:
        """Return the lowest and the highest load that a new report can mean."""
        produced = [self._production.at(report.time - lag) for lag in LAGS]
        if self._previous is not None:
            grid, before = self._previous
            self._learn(grid - report.grid, [a - b for a, b in zip(produced, before, strict=True)])
        self._previous = (report.grid, produced)
        self._check_sign(report, max(produced))
        candidates = [produced[index] for index in self._plausible]
        return min(candidates) + report.grid, max(candidates) + report.grid

    def _learn(self, export_change: float, production_changes: list[float]) -> None:
        if max(map(abs, production_changes)) <= NOISE:
            return
        fade = exp(-abs(production_changes[0]) / MEMORY)
        self._followed = [
            # The smaller of the two changes: positive if they agree in direction.
            followed * fade + (abs(change + export_change) - abs(change - export_change)) / 2
            for followed, change in zip(self._followed, production_changes, strict=True)
        ]
        enough = max(self._followed) * PLAUSIBLE - EVIDENCE
        good = [index for index, followed in enumerate(self._followed) if followed >= enough]
        self._plausible = range(good[0], good[-1] + 1) if good else range(len(LAGS))

    def _check_sign(self, report: Report, produced: float) -> None:
        if self.reversed and produced <= NOISE < report.grid - produced:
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
