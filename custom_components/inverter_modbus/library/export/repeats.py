"""Tell a meter that measures the same again from a sensor that only repeats its last number.

A sensor that is polled more often than its meter measures does the latter, and so does one whose
meter has hung, or that shows 0 W in place of export. Taken for new measurements, such reports would
raise or cut production each time.
"""

from math import inf

from .meter import MAX_INTERVAL, RESIDUE
from .model import STEP_INTERVAL, Report, Storage
from .reading import Reading

# A meter that misses a change of production of this many watts is not measuring.
MISSED = 250.0
# Seconds that the slowest meter may need to show it after all.
GRACE = MAX_INTERVAL + 2 * STEP_INTERVAL
# Seconds for which a number may stand before it is doubted, if it used to jitter, and if it is 0.
STANDING = 90.0
STANDING_AT_ZERO = 20.0
# One that used to jitter is stuck after this long, even if production could not be changed.
FROZEN = 300.0
# Storage can hold the flow at the very same number, so it gets this many seconds more for each.
STEERED = 120.0
# The law aims at some import. A flow whose mean is within this many watts of zero is not its work.
PARKED = 8.0


class Repeats:
    """Follows the reports that show the same number as the one before."""

    def __init__(self) -> None:
        #: Whether the number has stood for too long, but production has not put it to the test.
        self.is_doubted = False
        #: Whether it has stood for too long to be a measurement.
        self.is_stuck = False
        self._first: Report | None = None
        self._jittered = False
        self._missed_at = inf
        # The productions that the first of these reports may have measured, and that all may.
        self._measured = self._common = (0.0, 0.0)

    def forget(self) -> None:
        """Take the next report for a new measurement."""
        self._first = None

    def note(
        self, report: Report, low: float, high: float, noise: float, storage: Storage
    ) -> tuple[float, float]:
        """Return the range of production that a report measured. A repeat stays in the first's."""
        is_zero = abs(report.grid) <= RESIDUE
        is_steered = is_zero and storage is not Storage.NONE
        # Its first repeat may be the one that shows that a sensor does not report changes only.
        first, jittered = self._first, self._jittered and report.repeats
        stored = abs((report.battery or 0.0) - (first.battery or 0.0)) if first else 0.0
        is_accounted = is_steered and stored > MISSED / 2
        if first is None or report.grid != first.grid or (is_accounted and not jittered):
            self._first = first = report
            self._jittered, self._missed_at = noise > 1, inf
            self._measured = self._common = (low, high)
        self._common = max(self._common[0], low), min(self._common[1], high)
        if self._common[0] - self._common[1] > MISSED:
            self._missed_at = min(self._missed_at, report.time)

        now = report.time - STEERED * is_steered
        patience = STANDING_AT_ZERO if is_zero else STANDING if jittered else inf
        self.is_doubted = now - first.time > patience and self._missed_at == inf
        self.is_stuck = now - self._missed_at > GRACE
        self.is_stuck |= jittered and now - first.time > FROZEN
        least, most = (-inf, inf) if is_steered else self._measured
        return min(max(low, least), most), min(max(high, least), most)


class Parking:
    """Follows the readings that stay about zero, as a clamp does that has come off its cable."""

    def __init__(self, first: Reading) -> None:
        self._first = first
        self._sum, self._count = 0.0, 0
        #: Whether that is too long, or production has changed and no sensor says where it went.
        self.is_doubted = False

    def lasts(self, reading: Reading) -> bool:
        """Take in a reading, unless the flow or the battery has moved."""
        first = self._first
        battery_moved = abs((reading.battery or 0.0) - (first.battery or 0.0))
        if not (first.is_at_zero and reading.is_at_zero) or battery_moved > MISSED / 2:
            return False
        self._sum, self._count = self._sum + reading.raw, self._count + 1
        moved = max(reading.low - first.high, first.low - reading.high)
        is_long = reading.time - first.time > FROZEN and reading.battery is None
        self.is_doubted = (moved > MISSED or is_long) and abs(self._sum) < PARKED * self._count
        return True
