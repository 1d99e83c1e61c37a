"""Say why production is what it is, so that it is never silently low."""

from math import inf

from .battery import LARGEST_STEP
from .fleet import Fleet
from .grid import Grid
from .model import Settings, Status

# Production this share of the site's size below what is allowed needs a reason. The promise is 5 %,
# of which the margin and the estimate's error may take a part.
LOW = 0.03
# Seconds that inverters may take to follow a raise before they are given as that reason.
SLOW_RAISE = 20.0
# Seconds for which production must stay too high before the limit counts as broken.
BROKEN_AFTER = 24.0
# Seconds for which an inverter must be silent before it is given as a reason.
SILENT_AFTER = 45.0
# Production takes a while to recover, so these reasons outlast their cause by some seconds.
LINGERING = (Status.WAITING_FOR_INVERTER, Status.BATTERY_SUSPECTED, Status.RAISING_FOR_BATTERY)
LINGER = 30.0


class Reasons:
    """Derives the status from the meter's side and the inverters' side. It never feeds back."""

    def __init__(self, now: float, grid: Grid, fleet: Fleet) -> None:
        """Start with nothing amiss."""
        self._grid, self._fleet = grid, fleet
        self._not_low_at = self._not_high_at = self._not_silent_at = now
        self._lingering, self._linger_until = Status.LIMITING, -inf

    def status(self, now: float, settings: Settings, allowed: float, reserved: float) -> Status:
        """Return the status of a site whose meter works, or is not needed.

        `reserved` is the part of the limit that is left to inverters which do not answer.
        """
        if reserved <= LOW * self._fleet.size:
            self._not_silent_at = now
        status = self._first_reason(now, settings, allowed)
        if status in LINGERING:
            self._lingering, self._linger_until = status, now + LINGER
        elif status in (Status.LIMITING, Status.WATCHING) and now < self._linger_until:
            return self._lingering
        return status

    def needs_owner(self, status: Status, allowed: float | None) -> bool:
        """Tell whether a status breaks the limit or costs yield now, and counts for a repair."""
        fleet = self._fleet
        match status:
            case Status.CANNOT_HOLD | Status.METER_REVERSED | Status.BATTERY_UNAVAILABLE:
                return True
            case Status.METER_STALE | Status.METER_UNAVAILABLE | Status.INVERTER_SILENT:
                return fleet.is_held
            case Status.BATTERY_SUSPECTED:
                return self._grid.checks.has_battery
            case Status.SAVING_WRITES | Status.WAITING_FOR_INVERTER | Status.METER_SLOW:
                return self._is_low(allowed or 0.0)
        return False

    def _first_reason(self, now: float, settings: Settings, allowed: float) -> Status:
        grid, fleet, limit = self._grid, self._fleet, settings.export_limit
        is_held = fleet.is_held or fleet.is_rising or fleet.is_falling
        is_metered = is_held and limit is not None
        is_hidden = is_held and limit is not None and limit < LARGEST_STEP * fleet.size
        lost_battery = grid.report is not None and grid.report.battery_lost
        reasons = (
            (Status.CANNOT_HOLD, self._is_broken(now, settings, allowed)),
            (Status.WAITING_FOR_INVERTER, self._is_waiting(now, allowed)),
            (Status.INVERTER_SILENT, is_held and now - self._not_silent_at > SILENT_AFTER),
            (Status.SAVING_WRITES, fleet.saved > 0),
            (Status.BATTERY_UNAVAILABLE, is_metered and lost_battery),
            (Status.BATTERY_SUSPECTED, is_hidden and grid.suspects_battery),
            (Status.RAISING_FOR_BATTERY, is_metered and grid.is_raising_for_battery),
            (Status.METER_SLOW, is_metered and (grid.is_slow or fleet.reads_late)),
            (Status.LIMITING, is_held),
        )
        return next((status for status, applies in reasons if applies), Status.WATCHING)

    def _is_low(self, allowed: float) -> bool:
        return allowed - self._fleet.production > LOW * self._fleet.size

    def _is_waiting(self, now: float, allowed: float) -> bool:
        fleet, is_low = self._fleet, self._is_low(allowed)
        if not (is_low and fleet.is_held):
            self._not_low_at = now
        is_late = fleet.is_rising and now - self._not_low_at > SLOW_RAISE
        return is_late or (is_low and any(t.is_stopped for t in fleet.trackers))

    def _is_broken(self, now: float, settings: Settings, allowed: float) -> bool:
        """Tell whether production stays above what is allowed, rather than the meter being late."""
        production, most = self._fleet.production, settings.production_limit
        is_over = self._grid.stays_over(settings) or (most is not None and production > most)
        is_too_high = production > allowed + settings.margin / 2 or self._grid.is_held_at_zero
        if not (is_over and is_too_high):
            self._not_high_at = now
        return now - self._not_high_at > BROKEN_AFTER and not self._fleet.is_falling
