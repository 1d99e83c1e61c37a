"""Let through only those counter readings that the Energy dashboard may book."""

from dataclasses import dataclass
from typing import Any, Self

from .stored import number, optional_number

# Room for a counter's coarsest step, and for output above the rating.
STEP_ALLOWANCE = 1.0
POWER_ALLOWANCE = 1.2
# Some counters stand still for minutes and then catch up.
UPDATE_LAG = 900.0
# A rise that took longer than this to produce is not believed on one reading.
TRUSTED_SECONDS = 330.0
SUSTAINED_SECONDS = 600.0
SUSTAINED_READINGS = 4
_EPSILON = 1e-6


@dataclass
class CounterState:
    """What a guard must remember across restarts. Times are on the wall clock."""

    #: The last accepted reading.
    raw: float | None = None
    #: The sum of all jumps that were not booked.
    offset: float = 0.0
    seen_at: float = 0.0
    changed_at: float = 0.0
    #: For a daily counter: the local day of its last change, and of the last restart.
    day: int = 0
    reset_day: int = 0
    #: Whether no higher total has been published since this was saved.
    settled: bool = False

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """Return the state that was saved, or raise if it is damaged."""
        return cls(
            optional_number(data["raw"]),
            number(data["offset"]),
            number(data["seen_at"]),
            number(data["changed_at"]),
            int(data["day"]),
            int(data["reset_day"]),
            data["settled"] is True,
        )


@dataclass
class _Candidate:
    """Readings that agree with each other but not, or not yet, with the accepted ones."""

    first: float
    last: float
    first_at: float
    last_at: float
    #: Whether the inverter could have produced its way there.
    reachable: bool
    readings: int = 1


class CounterGuard:
    """Publishes a total that never falls and never grows faster than the rating allows.

    A reading that breaks this is held back. If later ones agree with it for long enough,
    the counter has really changed: the total then carries on from where it was.
    """

    def __init__(self, state: CounterState, max_power: float, *, daily: bool = False) -> None:
        self.state = state
        self._kwh_per_second = POWER_ALLOWANCE * max_power / 3_600_000
        self._daily = daily
        self._candidate: _Candidate | None = None
        # After a crash, the saved total may be lower than the last one recorded.
        self._released = state.settled

    @property
    def value(self) -> float | None:
        """Return the total to publish."""
        if self.state.raw is None or not self._released:
            return None
        return round(self.state.raw + self.state.offset, 3)

    def settle(self) -> None:
        """Mark the state as final for now. Save it then, and again once it is unsettled."""
        self.state.settled = self._released

    def feed(self, reading: float | None, now: float, day: int = 0) -> None:
        """Judge one reading. `day` numbers the local date."""
        if reading is None:
            return
        state = self.state
        candidate = self._candidate
        if candidate and not self._follows(candidate.last, reading, now - candidate.last_at):
            candidate = None
        rise = None if state.raw is None else reading - state.raw
        if rise is not None and self._is_ordinary(rise, now, candidate):
            self._accept(reading, now, day)
        elif candidate is None:
            reachable = rise is not None and 0 <= rise <= self._allowance(self._idle(now))
            self._candidate = _Candidate(reading, reading, now, now, reachable)
        else:
            candidate.last, candidate.last_at = reading, now
            candidate.readings += 1
            self._weigh(candidate, now, day)

    def _is_ordinary(self, rise: float, now: float, candidate: _Candidate | None) -> bool:
        # A jump that was impossible when it came does not become production by waiting.
        if candidate and self.state.raw is not None and candidate.first > self.state.raw:
            return False
        seconds = min(now - self.state.seen_at, TRUSTED_SECONDS)
        return -_EPSILON <= rise <= self._allowance(seconds)

    def _weigh(self, candidate: _Candidate, now: float, day: int) -> None:
        state = self.state
        # A counter that stands at zero is an inverter that has not finished starting.
        alive = candidate.last > 0
        if state.raw is None:
            if alive or self._daily:
                self._accept(candidate.last, now, day)
        elif self._daily and self._is_new_day(candidate, state.raw, day):
            state.offset, state.reset_day = 0.0, day
            self._accept(candidate.last, now, day)
        elif candidate.reachable:
            self._accept(candidate.last, now, day)
        elif (
            alive
            and now - candidate.first_at >= SUSTAINED_SECONDS
            and candidate.readings >= SUSTAINED_READINGS
        ):
            state.offset = round(state.offset + state.raw - candidate.first, 6)
            self._accept(candidate.last, now, day)

    def _is_new_day(self, candidate: _Candidate, raw: float, day: int) -> bool:
        """Follow the inverter's own midnight, once a day, and never at ours alone."""
        state = self.state
        if candidate.first > raw or day == state.reset_day:
            return False
        # Within one day, a drop is a restart only if it lasts: the clock may be off.
        lasted = candidate.last_at - candidate.first_at >= SUSTAINED_SECONDS
        return lasted or day != state.day

    def _accept(self, reading: float, now: float, day: int) -> None:
        state = self.state
        if reading != state.raw:
            state.changed_at, state.day, state.settled = now, day, False
        state.raw, state.seen_at = reading, now
        self._candidate = None
        self._released = True

    def _idle(self, now: float) -> float:
        """Return for how long production may have gone uncounted."""
        return now - max(self.state.changed_at, self.state.seen_at - UPDATE_LAG)

    def _follows(self, before: float, after: float, seconds: float) -> bool:
        return -_EPSILON <= after - before <= self._allowance(seconds)

    def _allowance(self, seconds: float) -> float:
        return max(0.0, seconds) * self._kwh_per_second + STEP_ALLOWANCE + _EPSILON
