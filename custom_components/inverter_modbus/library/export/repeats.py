"""Tell a meter that measures the same again from a sensor that only repeats its last number.

A sensor that is polled more often than its meter measures does the latter, and so does one whose
meter has hung. Taken for new measurements, such reports would raise or cut production each time.
"""

from math import inf

from .meter import MAX_INTERVAL, RESIDUE
from .model import STEP_INTERVAL, Report

# A meter that misses a change of production of this many watts is not measuring.
MISSED = 250.0
# Seconds that the slowest meter may need to show it after all.
GRACE = MAX_INTERVAL + 2 * STEP_INTERVAL
# Seconds for which a meter that used to jitter must stand still before it is put to a trial.
SUSPICIOUS = 300.0


class Repeats:
    """Follows the reports that show the same number as the one before."""

    def __init__(self) -> None:
        """Start with no report."""
        self._watts: float | None = None
        self._has_shown_export = False
        self._time = 0.0
        self._suspicious_at = self._missed_at = inf
        # The productions that the first of these reports may have measured, and that all may.
        self._first = self._all = (0.0, 0.0)

    @property
    def is_suspicious(self) -> bool:
        """Whether the number has stood for too long, but production has not put it to the test."""
        return self._time >= self._suspicious_at and self._missed_at == inf

    def is_stuck(self, timeout: float) -> bool:
        """Tell whether the number has stood for too long after production changed."""
        return self._time - self._missed_at > max(timeout, GRACE)

    def forget(self) -> None:
        """Take the next report for a new measurement."""
        self._watts = None

    def note(self, report: Report, low: float, high: float, noise: float) -> tuple[float, float]:
        """Return the range of production that a report measured. A repeat stays in the first's."""
        self._time = report.time
        self._has_shown_export = self._has_shown_export or report.grid < 0
        is_zero = abs(report.grid) <= RESIDUE
        # A battery can hold the flow at zero. But so does a sensor that measures import only.
        is_steered = is_zero and (self._has_shown_export or report.has_battery_sensor)
        if report.grid != self._watts or is_steered:
            self._watts, self._missed_at = report.grid, inf
            self._suspicious_at = report.time + SUSPICIOUS if noise else inf
            self._first = self._all = (low, high)
        self._all = max(self._all[0], low), min(self._all[1], high)
        if self._all[0] - self._all[1] > MISSED:
            self._missed_at = min(self._missed_at, report.time)
        least, most = (-inf, inf) if is_zero else self._first
        return min(max(low, least), most), min(max(high, least), most)
