"""Estimate a power from reports that are noisy, and of uncertain age."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from math import sqrt

# A report this many standard deviations from the estimate shows a new load, not noise.
JUMP = 4.0
# Reports are averaged until the estimate is this good in watts, but over no more than so many.
WANTED_ERROR = 12.0
MAX_AVERAGED = 40
MAX_AVERAGED_SECONDS = 240.0
NOISE_SAMPLES = 240
MIN_NOISE_SAMPLES = 6
# Once the noise is roughly known, a change of this many times the noise is an appliance's.
KNOWN_AFTER = 16
APPLIANCE_IN_NOISE = 6.0
MAX_NOISE = 400.0
# Differences between two readings above this multiple of their lower third are left out. The mean
# of the others is the second figure in standard deviations.
OUTLIER = 6.0
MEAN_DIFFERENCE = 1.1


def noise_of(differences: Iterable[float]) -> float:
    """Return the standard deviation of readings, given how far each was from the one before."""
    ranked = sorted(differences)
    usual = ranked[: bisect_right(ranked, OUTLIER * ranked[len(ranked) // 3])]
    return min(sum(usual) / len(usual) / MEAN_DIFFERENCE, MAX_NOISE)


class Noise:
    """Learns the meter's noise from the smaller changes between reports."""

    def __init__(self) -> None:
        #: The standard deviation of its readings. It is taken to be exact until they show more.
        self.watts = 0.0
        self._differences: deque[float] = deque(maxlen=NOISE_SAMPLES)
        self._previous: tuple[float, float] | None = None
        self._count = 0

    @property
    def jitters(self) -> bool:
        """Whether a steady load moves the readings. A slow meter's first few must do."""
        if len(self._differences) < MIN_NOISE_SAMPLES:
            return sum(0 < d < APPLIANCE_IN_NOISE * WANTED_ERROR for d in self._differences) > 1
        return self.watts > 1

    def note(self, grid: float, production: float, skipped: int) -> None:
        """Take in a report, after a sensor that reports changes only has `skipped` so many."""
        previous, self._previous = self._previous, (grid, production)
        if previous is None:
            return
        change, differences = grid - previous[0], self._differences
        differences.extend([0.0] * min(skipped, KNOWN_AFTER))
        difference = min(abs(change), abs(change + production - previous[1]))
        if len(differences) < KNOWN_AFTER or difference < APPLIANCE_IN_NOISE * (
            self.watts + WANTED_ERROR
        ):
            differences.append(difference)
        self._count += 1
        is_due = len(differences) < 2 * KNOWN_AFTER or self._count % 8 == 0
        if len(differences) >= MIN_NOISE_SAMPLES and is_due:
            self.watts = noise_of(differences)


class Estimate:
    """Moves only as far as a report proves, whichever of the plausible lags is the true one."""

    def __init__(self, noise: Noise) -> None:
        self.watts: float | None = None
        self.wanted_error = WANTED_ERROR
        self._noise, self._averaged = noise, 1

    @property
    def error(self) -> float:
        """Its standard deviation."""
        return self._noise.watts / sqrt(self._averaged)

    @property
    def doubt(self) -> float:
        """The watts by which it must move to be worth a write."""
        return 1.5 * self.error

    def update(self, low: float, high: float, interval: float) -> float:
        """Take in a report that puts it between `low` and `high`, and return the estimate."""
        noise = self._noise.watts
        if self.watts is None:
            self.watts, self._averaged = low, 1
            return low
        surprise = min(max(self.watts, low), high) - self.watts
        if abs(surprise) > JUMP * noise:
            self._averaged = 1
        elif high - low <= 2 * noise:
            surprise = (low + high) / 2 - self.watts
            most = min((noise / self.wanted_error) ** 2, MAX_AVERAGED_SECONDS / max(interval, 1))
            self._averaged = max(min(self._averaged + 1, int(most), MAX_AVERAGED), 1)
        else:
            # While production moves, a report says too little to be worth averaging.
            return self.watts
        self.watts += surprise / self._averaged
        return self.watts
