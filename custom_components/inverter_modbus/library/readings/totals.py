"""Guard all of an inverter's energy counters."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from ..modbus.registers import Point, Quantity, Register
from .counter import CounterGuard, CounterState, Recorded
from .today import EnergyToday

COUNTERS = (Quantity.ENERGY, Quantity.DAILY_ENERGY, Quantity.GRID_ENERGY)
TOTAL, TODAY = "energy_total", "energy_today"
# A meter sees the whole site, whatever the inverter's rating. It may show that there is more.
_METER_MAX_POWER = 100_000.0
# An inverter that has shown no more, and has no rating, is taken to give this much.
_UNRATED_POWER = 5000.0


def lacks_daily_counter(points: Mapping[str, Point]) -> bool:
    """Return whether today's energy has to be counted from the lifetime total."""
    return TOTAL in points and TODAY not in points


class Totals:
    """Turns the counters that an inverter reports into totals that are safe to book."""

    def __init__(
        self,
        points: Mapping[str, Point],
        max_power: float | None,
        states: dict[str, CounterState],
        today: EnergyToday,
    ) -> None:
        """Carry on from the saved `states` and `today`, which are kept up to date in place.

        Without a `max_power`, the counters may grow as fast as the highest output ever seen.
        """
        meter_power = max(_METER_MAX_POWER, max_power or 0)
        self._guards = {
            key: CounterGuard(
                states.setdefault(key, CounterState()),
                meter_power
                if point.quantity is Quantity.GRID_ENERGY
                else max_power or _UNRATED_POWER,
                daily=point.quantity is Quantity.DAILY_ENERGY,
            )
            for key, point in points.items()
            if point.quantity in COUNTERS
        }
        self._steps = {k: p.step for k, p in points.items() if isinstance(p, Register)}
        for key, guard in self._guards.items():
            guard.state.step = guard.state.step or self._steps.get(key, 0.0)
        self.today = today if TOTAL in points else None
        self._paused: set[str] = set()
        meter_keys = {k for k, p in points.items() if p.quantity is Quantity.GRID_ENERGY}
        # For each power, the counters that no rating bounds and that follow what it shows.
        self._bounded_by = {"meter_power": meter_keys}
        if max_power is None:
            unrated = self._guards.keys() - meter_keys
            self._bounded_by |= {"ac_power": unrated, "dc_power": unrated}
        self._last_powers: dict[str, float] = {}

    def values(self, now: datetime) -> dict[str, float | None]:
        """Return the totals to publish."""
        values = {key: guard.value for key, guard in self._guards.items()}
        if (today := self._counted_today()) is not None:
            values[TODAY] = today.value(now, total_is_known=values[TOTAL] is not None)
        return {key: value for key, value in values.items() if key not in self._paused}

    def pause(self, key: str) -> None:
        """Neither publish nor move a total until the database has been asked about it."""
        self._paused.add(key)

    def resume(self, key: str, recorded: Recorded | None) -> None:
        """Go on with a total, from what the database has of it, if anything."""
        self._paused.discard(key)
        total = (self._counted_today() if key == TODAY else None) or self._guards.get(key)
        if recorded is not None and total is not None:
            total.continue_from(recorded)

    def update(
        self,
        values: Mapping[str, Any],
        keys: Iterable[str],
        now: datetime,
        steady: float,
        *,
        idle: bool,
    ) -> bool:
        """Judge the points that were just read, and return whether to save at once."""
        must_save, keys = False, set(keys)
        for key in keys & self._bounded_by.keys():
            self._note_power(key, abs(values.get(key) or 0))
        producing = not idle and (values.get("ac_power") or 0) > 0
        # The total goes first, since it is what a daily counter is judged by.
        for key in sorted((self._guards.keys() & keys) - self._paused, key=TODAY.__eq__):
            guard = self._guards[key]
            before = replace(guard.state)
            if key in self._steps and (reading := values.get(key)) is not None:
                guard.count_in(self._steps[key], reading)
            accepted = guard.feed(
                values.get(key),
                now.timestamp(),
                now.toordinal(),
                steady=steady,
                idle=idle,
                producing=producing and key in (TOTAL, TODAY),
            )
            must_save |= _essentials(before) != _essentials(guard.state)
            if accepted and key == TOTAL and self.today and guard.value is not None:
                self.today.feed(guard.value, now, idle=idle)
            if key == TODAY and self.today:
                self.today.judge_counter(before, guard.state, now)
        return must_save

    def settle(self) -> None:
        """Note that the totals will not move for a while, so that a restart may show them."""
        for guard in self._guards.values():
            guard.settle()

    def _counted_today(self) -> EnergyToday | None:
        """Return the count from the lifetime total, if that is the one to show."""
        if self.today is not None and (TODAY not in self._guards or self.today.replaces_counter):
            return self.today
        return None

    def _note_power(self, power_key: str, watts: float) -> None:
        """Let counters follow the highest power that two readings in a row have shown."""
        shown = min(watts, self._last_powers.get(power_key, 0.0))
        for key in self._bounded_by[power_key]:
            guard = self._guards[key]
            guard.state.peak = max(guard.state.peak, shown)
            guard.allow(guard.state.peak)
        self._last_powers[power_key] = watts


def _essentials(state: CounterState) -> tuple[float, int, bool]:
    """Return the part of a state whose loss in a crash could book a wrong amount."""
    return state.offset, state.reset_day, state.settled
