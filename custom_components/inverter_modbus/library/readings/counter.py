"""Let through only those counter readings that the Energy dashboard may book."""

from dataclasses import dataclass
from typing import Any, Self

from .saved_numbers import number, optional_number

# A counter may be ahead of the rating by its coarsest step, in kWh.
STEP_ALLOWANCE = 1.0
# The output may exceed the rating by this factor.
POWER_ALLOWANCE = 1.2
# Some counters stand still for up to this many seconds and then catch up.
UPDATE_LAG = 900.0
# Readings that lie further apart than the longest poll interval have a gap between them.
LONGEST_INTERVAL = 330.0
# A surprising value is believed once this many readings have agreed for this long.
SUSTAINED_SECONDS = 600.0
SUSTAINED_READINGS = 4
# A wall clock that was wrong at boot is taken to be corrected within this many seconds.
CLOCK_CORRECTION = 3600.0
# A counter that fell may come back for this many seconds. After that the fall was real.
FALL_MEMORY = 7 * 86400.0
_EPSILON = 1e-6
# Totals are published with three decimals.
RESOLUTION = 1e-3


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
    #: For how many seconds the counter has stood still although the inverter was producing.
    frozen_for: float = 0.0
    #: The kWh by which recent jumps have lowered the counter in all, and when the last one did.
    fallen: float = 0.0
    fallen_at: float = 0.0
    #: The kWh in which `raw` counts, or 0 if that was not saved.
    step: float = 0.0
    #: For a counter that no rating bounds: the most watts that its device has shown.
    peak: float = 0.0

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
            number(data.get("frozen_for", 0)),
            number(data.get("fallen", 0)),
            number(data.get("fallen_at", 0)),
            number(data.get("step", 0), 0),
            number(data.get("peak", 0), 0),
        )


@dataclass(frozen=True, slots=True)
class Recorded:
    """The last value that Home Assistant's database has of a total."""

    value: float
    #: The total took this value at some time between these two, on the wall clock.
    not_before: float
    not_after: float
    #: The local day on which it did.
    day: int


@dataclass
class _Candidate:
    """Readings that agree with each other but not, or not yet, with the accepted ones."""

    first: float
    last: float
    #: When the first and the last were read, on the steady clock.
    first_at: float
    last_at: float
    #: Whether the counter may only have caught up, which needs no long confirmation.
    catching_up: bool
    #: The kWh by which the next reading may rise without any time passing.
    credit: float = STEP_ALLOWANCE
    readings: int = 1
    #: For how many seconds it has been watched. A gap counts as one poll interval.
    watched: float = 0.0

    @property
    def is_sustained(self) -> bool:
        """Return whether it has lasted too long to be a glitch."""
        return self.watched >= SUSTAINED_SECONDS and self.readings >= SUSTAINED_READINGS


@dataclass(frozen=True, slots=True)
class _Unbooked:
    """A rise that was too large for the time that Home Assistant seemed to have been off."""

    kwh: float
    #: When it was first read, on the steady clock.
    read_at: float
    #: It was production after all if that moment turns out to be this late on the wall clock.
    possible_from: float


class CounterGuard:
    """Publishes a total that never falls and never grows faster than the rating allows.

    Time earns credit at the rated power, and each rise spends it. A reading that falls, or that
    the credit does not cover, is held back. If later ones agree with it for long enough, the
    counter has really changed, and the total carries on from where it was. If it has fallen and
    later jumps back, only what lies above its old count is production.

    A counter that freezes while the inverter produces may make up for all of that time, as after
    a gap in the readings.

    Only the wall clock can tell how long Home Assistant was off, but it may be wrong after a
    boot. So confirmation is timed on a steady clock, and a rise is judged again whenever the
    wall clock has been put forward.
    """

    def __init__(self, state: CounterState, max_power: float, *, daily: bool = False) -> None:
        self.state = state
        self._kwh_per_second = POWER_ALLOWANCE * max_power / 3_600_000
        self._daily = daily
        self._candidate: _Candidate | None = None
        self._credit = self._credit_after(0, STEP_ALLOWANCE, state.seen_at - state.changed_at)
        #: When a reading was last accepted, on the steady clock, if one was since the start.
        self._accepted_at: float | None = None
        self._unbooked: _Unbooked | None = None
        # After a crash, the saved total may be lower than the last one recorded.
        self._confirmed = state.settled

    @property
    def value(self) -> float | None:
        """Return the total to publish."""
        if self.state.raw is None or not self._confirmed:
            return None
        return round(self.state.raw + self.state.offset, 3)

    def allow(self, power: float) -> None:
        """Let the counter grow at this many watts from now on, if that is more than before."""
        self._kwh_per_second = max(self._kwh_per_second, POWER_ALLOWANCE * power / 3_600_000)

    def count_in(self, step: float, reading: float) -> None:
        """Prepare for a reading from a register with this step.

        One that is finer than the last shows digits which are no new production.
        """
        state = self.state
        if state.raw is not None and step < state.step:
            if reading < state.raw:
                return
            digits = round(reading - (reading + _EPSILON) // state.step * state.step, 6)
            state.raw, state.offset = round(state.raw + digits, 6), round(state.offset - digits, 6)
        state.step = step

    def settle(self) -> None:
        """Mark the state as final for now. Save it then, and again once it is unsettled."""
        self.state.settled = self._confirmed

    def continue_from(self, recorded: Recorded) -> None:
        """Carry on from the database, if it knows of a later total than the saved state does."""
        state = self.state
        if state.raw is not None:
            ahead = recorded.value - state.raw - state.offset
            differs = (abs(ahead) if self._daily else ahead) > RESOLUTION
            if not differs or recorded.not_after < state.changed_at:
                return
        if self._daily:
            state.offset, state.day, state.reset_day = 0.0, recorded.day, 0
        state.raw = round(recorded.value - state.offset, 6)
        state.seen_at = state.changed_at = recorded.not_before
        state.frozen_for = 0.0
        self._candidate = self._accepted_at = None
        self._confirmed = True

    def feed(
        self,
        reading: float | None,
        now: float,
        day: int = 0,
        *,
        steady: float | None = None,
        idle: bool = False,
        producing: bool = False,
    ) -> bool:
        """Judge one reading, and return whether it was accepted.

        `now` is on the wall clock and `steady` on one that cannot jump. `day` numbers the local
        date. `idle` says that the light has faded, and `producing` that the counter should move.
        """
        if reading is None:
            return False
        state, steady = self.state, now if steady is None else steady
        self._book_if_clock_was_behind(now, steady)
        gap = max(0.0, now - state.seen_at)
        if self._accepted_at is not None:
            gap = max(gap, steady - self._accepted_at)
        candidate = self._candidate
        small_step = candidate is not None and self._is_small_step(candidate, reading, steady)
        if candidate and not self._extend(candidate, reading, steady):
            candidate = None
        booked = self._ordinary_rise(reading, gap, candidate)
        if booked is None and candidate is None:
            catching_up = gap <= LONGEST_INTERVAL and not idle
            self._candidate = _Candidate(reading, reading, steady, steady, catching_up)
        elif booked is None and candidate and small_step:
            booked = self._confirmed_rise(candidate, gap, day)
        if booked is None:
            return False
        owed = self._owed if booked > _EPSILON else 0.0
        self._credit = self._credit_after(booked, self._credit + owed, gap)
        if reading != state.raw:
            # The first reading after a gap may be an old one that a gateway has kept.
            may_be_old = producing and state.raw is not None and gap > LONGEST_INTERVAL
            state.frozen_for = max(0.0, gap - booked / self._kwh_per_second) if may_be_old else 0.0
            state.changed_at, state.day, state.settled = now, day, False
        elif producing:
            state.frozen_for += gap
        state.raw, state.seen_at, self._accepted_at = reading, now, steady
        self._candidate, self._confirmed = None, True
        return True

    def _book_if_clock_was_behind(self, now: float, steady: float) -> None:
        if (unbooked := self._unbooked) is None:
            return
        age = steady - unbooked.read_at
        if age <= CLOCK_CORRECTION and now - age >= unbooked.possible_from:
            self.state.offset, self._unbooked = round(self.state.offset + unbooked.kwh, 6), None

    def _ordinary_rise(
        self, reading: float, gap: float, candidate: _Candidate | None
    ) -> float | None:
        """Return the rise to a reading that needs no confirmation, or else `None`."""
        raw = self.state.raw
        # A jump that was impossible when it came does not become production by waiting.
        if raw is None or (candidate and candidate.first > raw):
            return None
        earned = self._earned(gap) if gap <= LONGEST_INTERVAL else 0.0
        fits = _within(reading - raw, min(self._credit, STEP_ALLOWANCE) + earned)
        return reading - raw if fits else None

    def _is_small_step(self, candidate: _Candidate, reading: float, steady: float) -> bool:
        earned = self._earned(steady - candidate.last_at)
        return _within(reading - candidate.last, STEP_ALLOWANCE + earned)

    def _extend(self, candidate: _Candidate, reading: float, steady: float) -> bool:
        """Add a reading to a candidate, if it follows from the ones before."""
        rise, seconds = reading - candidate.last, steady - candidate.last_at
        if not _within(rise, candidate.credit + self._earned(seconds)):
            return False
        candidate.credit = self._credit_after(rise, candidate.credit, seconds)
        candidate.last, candidate.last_at = reading, steady
        candidate.readings += 1
        candidate.watched += min(seconds, LONGEST_INTERVAL)
        return True

    def _confirmed_rise(self, candidate: _Candidate, gap: float, day: int) -> float | None:
        """Return the kWh that accepting a candidate books, or `None` if it has to wait."""
        state = self.state
        # A counter that stands at zero is an inverter that has not finished starting.
        alive = candidate.last > 0
        if state.raw is None:
            return 0.0 if alive or self._daily else None
        if self._daily and self._is_new_day(candidate, state.raw, day):
            state.offset, state.reset_day = 0.0, day
            state.fallen, state.fallen_at = state.raw - candidate.first, state.seen_at + gap
            return 0.0
        regained = self._regained(candidate.first - state.raw)
        jump, since = candidate.first - state.raw - regained, candidate.last - candidate.first
        credit = self._credit + self._earned(gap)
        credit_then = credit - self._earned(candidate.last_at - candidate.first_at)
        if _within(jump, credit_then + self._owed + STEP_ALLOWANCE):
            if candidate.is_sustained:
                credit += self._owed
            confirmed = (candidate.catching_up and not regained) or candidate.is_sustained
            if not (confirmed and _within(jump + since, credit)):
                return None
            if regained:
                self._skip(regained, gap)
            return jump + since
        small_drop = _within(-jump, STEP_ALLOWANCE)  # The counter will soon make up for it.
        if not (alive and candidate.is_sustained and _within(since, credit)) or small_drop:
            return None
        if jump > 0 and self._accepted_at is None and not self._daily:
            needed = (jump - self._credit) / self._kwh_per_second
            self._unbooked = _Unbooked(jump, candidate.first_at, state.seen_at + needed)
        self._skip(jump + regained, gap)
        return since

    def _regained(self, jump: float) -> float:
        """Return the kWh of a jump that only undo a recent fall."""
        fallen = self._fallen
        if self._daily:
            # It falls every day, so only the very count that it left for zero is no production.
            return jump if not self.state.raw and abs(jump - fallen) < RESOLUTION else 0.0
        return fallen if 0 < fallen <= jump + _EPSILON else 0.0

    def _skip(self, jump: float, gap: float) -> None:
        """Carry on across a jump without booking it."""
        state = self.state
        state.offset = round(state.offset - jump, 6)
        state.fallen, state.fallen_at = round(self._fallen - jump, 6), state.seen_at + gap

    @property
    def _fallen(self) -> float:
        state = self.state
        return state.fallen if state.seen_at - state.fallen_at < FALL_MEMORY else 0.0

    def _is_new_day(self, candidate: _Candidate, raw: float, day: int) -> bool:
        """Follow the inverter's own midnight, once a day, and never at ours alone."""
        if candidate.first > raw or day == self.state.reset_day:
            return False
        # Within one day, a drop is a restart only if it lasts: the clock may be off.
        return candidate.watched >= SUSTAINED_SECONDS or day != self.state.day

    @property
    def _owed(self) -> float:
        """Return the kWh by which a frozen counter may be behind, beyond its credit."""
        return max(0.0, self._earned(self.state.frozen_for) - self._credit)

    def _earned(self, seconds: float) -> float:
        return max(0.0, seconds) * self._kwh_per_second

    def _credit_after(self, rise: float, credit: float, seconds: float) -> float:
        """Return the credit that is left. Only a counter that stands still may save it up."""
        most = STEP_ALLOWANCE + (0.0 if rise > _EPSILON else self._earned(UPDATE_LAG))
        return min(most, credit + self._earned(seconds) - rise)


def _within(rise: float, allowance: float) -> bool:
    return -_EPSILON <= rise <= allowance + _EPSILON
