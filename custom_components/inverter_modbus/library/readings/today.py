"""Count today's energy from the guarded total, where no daily counter tells it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

from .counter import LONGEST_INTERVAL, STEP_ALLOWANCE, CounterState, Recorded
from .presence import LONGEST_NIGHT
from .saved_numbers import number, optional_number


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
    #: Whether this is shown in place of a daily counter that does not restart.
    replaces_counter: bool = False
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
                data.get("replaces_counter") is True,  # Version 1 lacks it.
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
        if day == self.day:
            self.energy += rise
        elif (
            0 <= _midnight(now) - self.seen_at <= (LONGEST_NIGHT if self.idle else LONGEST_INTERVAL)
        ):
            # The recorder takes only a clear drop for a new day. So the day begins with zero, and
            # the rise is left for the next reading.
            self.energy, total = 0.0, total - rise
        else:
            self.energy = self._recorded_on(day)
        self.day, self.total, self.seen_at, self.idle = day, total, now.timestamp(), idle

    def judge_counter(self, before: CounterState, after: CounterState, now: datetime) -> None:
        """Decide from a daily counter's first move of the day whether to replace it.

        On one SG3.6RS it never restarts, and after some days it is too high to be read at all.
        """
        day = now.toordinal()
        so_far = self.energy if day == self.day else 0.0
        if after.raw is not None and after.raw != before.raw and before.day != day:
            if not before.raw or after.raw < before.raw:
                # A counter that overflows in the afternoon has not begun the day anew.
                self.replaces_counter &= after.raw < so_far - STEP_ALLOWANCE
            elif after.raw - before.raw <= STEP_ALLOWANCE:
                self.replaces_counter = True  # It carries on from yesterday's count.
        elif after.seen_at < _midnight(now) and so_far > STEP_ALLOWANCE:
            self.replaces_counter = True

    def _recorded_on(self, day: int) -> float:
        return self.recorded if day == self.recorded_day else 0.0


def _midnight(now: datetime) -> float:
    return now.replace(hour=0, minute=0, second=0, microsecond=0, fold=0).timestamp()
