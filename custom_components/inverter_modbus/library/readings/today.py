"""Count today's energy from the guarded total, for inverters that have no daily counter."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

from .counter import LONGEST_INTERVAL, Recorded
from .presence import LONGEST_NIGHT
from .stored import number, optional_number


@dataclass
class EnergyToday:
    """Adds up the total's rises since local midnight. Its fields are what is saved.

    A rise across midnight counts for the new day only if the old day was over when the total was
    last read. Otherwise nobody knows how it divides, and it counts for neither day.
    """

    #: The local day that `energy` is of.
    day: int = 0
    energy: float = 0.0
    #: The total when it was last read, at `seen_at` on the wall clock.
    total: float | None = None
    seen_at: float = 0.0
    #: Whether the output had faded by then.
    idle: bool = False
    #: The database has already booked this much for this day, so less is never shown.
    recorded_day: int = 0
    recorded: float = 0.0

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """Return the state that was saved, or a fresh one if there is no usable one."""
        try:
            return cls(
                int(number(data["day"])),
                number(data["energy"], 0),
                optional_number(data["total"]),
                number(data["seen_at"]),
                data["idle"] is True,
            )
        except KeyError, TypeError, ValueError:
            return cls()

    def value(self, now: datetime, *, total_is_known: bool) -> float | None:
        """Return the kWh to publish."""
        day = now.toordinal()
        if self.total is None or (day == self.day and not total_is_known):
            return None
        return round(max(self.energy if day == self.day else 0.0, self._recorded_on(day)), 3)

    def continue_from(self, recorded: Recorded) -> None:
        """Take note of what the database has, which may be newer than the saved state."""
        if recorded.not_after > self.seen_at:
            self.recorded_day, self.recorded = recorded.day, recorded.value

    def feed(self, total: float, now: datetime, *, idle: bool) -> None:
        """Count up to a total that has just been confirmed."""
        day = now.toordinal()
        rise = 0.0 if self.total is None else max(0.0, total - self.total)
        midnight = now.replace(hour=0, minute=0, second=0, microsecond=0, fold=0).timestamp()
        if day == self.day:
            self.energy += rise
        elif 0 <= midnight - self.seen_at <= (LONGEST_NIGHT if self.idle else LONGEST_INTERVAL):
            # The recorder takes only a clear drop for a new day. So the day begins with zero, and
            # the rise is left for the next reading.
            self.energy, total = 0.0, total - rise
        else:
            self.energy = self._recorded_on(day)
        self.day, self.total, self.seen_at, self.idle = day, total, now.timestamp(), idle

    def _recorded_on(self, day: int) -> float:
        return self.recorded if day == self.recorded_day else 0.0
