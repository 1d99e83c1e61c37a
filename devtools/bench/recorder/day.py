"""A summer day, of which some minutes of each hour are played."""

from dataclasses import dataclass

from simulator.house import HOUR, SUNRISE, SUNSET

DAYLIGHT_MINUTES = (SUNSET - SUNRISE) / 60


@dataclass(frozen=True, slots=True)
class Day:
    """The middle of each hour of daylight, joined up. The joins add a few rows of their own."""

    seed: int
    minutes_an_hour: int

    @property
    def minutes(self) -> int:
        """Return how many minutes are played."""
        return round(DAYLIGHT_MINUTES / 60 * self.minutes_an_hour)

    def time(self, played: float) -> float:
        """Return the seconds since midnight, after so many seconds have been played."""
        window = 60 * self.minutes_an_hour
        hours, seconds = divmod(max(played, 0), window)
        return SUNRISE + hours * HOUR + (HOUR - window) / 2 + seconds
