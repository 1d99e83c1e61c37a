"""Say why production is what it is, and which part is at fault. None of it feeds back."""

from math import inf

from .fleet import Fleet
from .grid import Grid
from .health import Health
from .history import Timer
from .model import STEP_INTERVAL, LawSettings, LimiterStatus, Storage, Trouble, Troubles
from .reading import JITTER, SURE
from .room import Room

# Production this share of the site's size below what is allowed needs a reason. The promise is 5 %,
# of which the margin and the estimate's error may take a part.
LOW = 0.03
# Seconds that inverters may take to follow a raise before they are given as that reason.
SLOW_RAISE = 20.0
# Seconds for which production must stay too high before the limit counts as broken, and for which
# export must, on top of the time that the meter needs, whatever production seems to be.
BROKEN_AFTER = 24.0
SURELY_BROKEN_AFTER = 90.0
# Seconds for which an inverter must be silent before it is given as a reason.
SILENT_AFTER = 25.0
# One that last gave this share of its limit was held by it, not by the sun.
AT_LIMIT = 0.9
# A part that leaves more seconds than this between reports, or is that late, is called slow.
SLOW_INTERVAL = 16.0
SLOW_LAG = 12.0
# Production takes a while to recover, so these reasons outlast their cause by some seconds.
LINGERING = (
    LimiterStatus.WAITING_FOR_INVERTER,
    LimiterStatus.RAISING_FOR_BATTERY,
    LimiterStatus.SAVING_WRITES,
)
LINGER = 30.0
# These explain a wait at any time, but need the owner only while production is low.
HARMLESS_UNLESS_LOW = (Trouble.SAVING_WRITES, Trouble.METER_SLOW, Trouble.INVERTER_SLOW)


class Reasons:
    """Derives the status and the troubles of a site whose meter works, or is not needed."""

    def __init__(self, grid: Grid, room: Room, health: Health, fleet: Fleet) -> None:
        self._grid, self._room, self._health, self._fleet = grid, room, health, fleet
        self._low, self._high, self._over, self._silent = Timer(), Timer(), Timer(), Timer()
        self._lingering, self._linger_until = LimiterStatus.LIMITING, -inf

    def explain(
        self, now: float, settings: LawSettings, allowed: float, *, by_export: bool
    ) -> tuple[LimiterStatus, Troubles]:
        """Return the status, and the troubles that break the limit or cost yield now."""
        grid, fleet = self._grid, self._fleet
        over = grid.reading if self._room.is_over else None
        excess = -over.raw - over.limit if over else 0.0
        excess = max(
            excess if excess > JITTER else 0.0, fleet.production - settings.most_production
        )
        # A slow meter's one report proves nothing, however long it stands.
        seen = over.time if over else now
        over_for = self._over.lasted(seen, holds=excess > 0)
        is_low = allowed - fleet.production > LOW * fleet.size
        is_busy = fleet.is_held or fleet.is_rising or fleet.is_falling
        is_metered = is_busy and by_export
        found = {
            Trouble.CANNOT_HOLD: self._too_high(seen, allowed + settings.margin / 2, over_for),
            Trouble.WAITING_FOR_INVERTER: self._awaited(now, is_low=is_low),
            Trouble.INVERTER_SILENT: self._unheard(
                now, needs_room=is_busy and not by_export, is_low=is_low
            ),
            Trouble.SAVING_WRITES: self._with_stored_limit() if fleet.unused_room else None,
            **(self._storage_troubles(settings) if is_metered else {}),
            **(self._slow() if is_metered else {}),
        }
        troubles = {trouble: keys for trouble, keys in found.items() if keys is not None}

        # The first trouble gives the status, which has the same name.
        status = LimiterStatus.LIMITING if is_busy or excess > 0 else LimiterStatus.WATCHING
        if troubles:
            status = LimiterStatus(next(iter(troubles)))
        elif is_metered and self._is_raising_for_battery(settings):
            status = LimiterStatus.RAISING_FOR_BATTERY
        elif by_export and now < self._linger_until and not self._room.battery.is_overrun:
            return self._lingering, {}
        if status in LINGERING:
            self._lingering, self._linger_until = status, now + LINGER + 2 * grid.interval

        chosen = sum(min(t.state.lowest_limit * t.gain.factor, t.output) for t in fleet.trackers)
        if chosen and excess <= chosen + settings.margin and not troubles.get(Trouble.CANNOT_HOLD):
            # The owner has set least limits, and was told that they cause this.
            troubles.pop(Trouble.CANNOT_HOLD, None)
        return status, {t: k for t, k in troubles.items() if is_low or t not in HARMLESS_UNLESS_LOW}

    def _too_high(self, now: float, most: float, over_for: float) -> tuple[str, ...] | None:
        """Name the inverters that produce too much, if more than the meter's lag is to blame."""
        grid, fleet = self._grid, self._fleet
        # A battery covers the import that a negative limit asks for.
        is_covered = self._room.has_storage and not self._room.battery.is_followed
        is_high = fleet.production > most or is_covered or bool(self._health.prober.probe)
        high_for = self._high.lasted(now, holds=over_for > 0 and is_high)
        # An excess may take three rounds of report, write and reading to end.
        over_for -= 3 * (grid.lag.most + grid.interval + fleet.trails_by)
        if (high_for <= BROKEN_AFTER or fleet.is_falling) and over_for <= SURELY_BROKEN_AFTER:
            return None
        beyond = [i.key for i in fleet.inverters.values() if not i.controllable and i.most > 0]
        return (*beyond, *(t.state.key for t in fleet.trackers if t.gain.overrun))

    def _awaited(self, now: float, *, is_low: bool) -> tuple[str, ...] | None:
        fleet = self._fleet
        is_late = (
            self._low.lasted(now, holds=is_low and fleet.is_held) > SLOW_RAISE + 2 * fleet.trails_by
        )
        late = (t for t in fleet.trackers if (is_low and t.is_stopped) or (is_late and t.is_rising))
        return tuple(t.state.key for t in late) or None

    def _unheard(self, now: float, *, needs_room: bool, is_low: bool) -> tuple[str, ...] | None:
        """Name the silent inverters that keep a part of the production limit, or are left low."""
        beyond = (i for i in self._fleet.inverters.values() if not i.controllable)
        silent = [i for i in beyond if i.ceiling > 0 or i.output is None]
        limited = [i for i in silent if i.limit < i.ceiling]
        is_blind = any(i.output is None for i in limited)
        is_left_low = is_low and any((i.output or 0.0) > AT_LIMIT * i.limit for i in limited)
        is_much = sum(i.most for i in silent) > LOW * self._fleet.size
        is_due = self._silent.lasted(now, holds=is_blind or is_left_low or is_much) > SILENT_AFTER
        matters = needs_room or is_blind or is_left_low
        return tuple(i.key for i in silent) if is_due and matters else None

    def _with_stored_limit(self) -> tuple[str, ...]:
        return tuple(t.state.key for t in self._fleet.trackers if t.state.is_stored)

    def _storage_troubles(self, settings: LawSettings) -> Troubles:
        grid = self._grid
        is_steered = (
            self._health.evidence.is_steered
            and grid.reading is not None
            and grid.reading.is_at_zero
        )
        if self._room.lacks_sensor:
            return {Trouble.BATTERY_UNAVAILABLE: ()}
        if settings.storage is Storage.NONE and is_steered:
            return {Trouble.BATTERY_SUSPECTED: ()}
        return {}

    def _slow(self) -> Troubles:
        grid, slow = self._grid, dict[Trouble, tuple[str, ...]]()
        is_late = grid.lag.least > SLOW_LAG and not self._fleet.trails_by
        # A noisy meter needs many reports to say anything.
        is_vague = SURE * grid.load.error > LOW * self._fleet.size and grid.interval > STEP_INTERVAL
        if grid.interval > SLOW_INTERVAL or is_late or is_vague:
            slow[Trouble.METER_SLOW] = ()
        late = (t for t in self._fleet.trackers if t.trails_by > SLOW_INTERVAL or t.reads_late)
        if keys := tuple(t.state.key for t in late):
            slow[Trouble.INVERTER_SLOW] = keys
        return slow

    def _is_raising_for_battery(self, settings: LawSettings) -> bool:
        """Tell whether it is not yet known how much more storage takes."""
        grid = self._grid
        if not self._room.has_storage or grid.reading is None or self._health.prober.probe:
            return False
        may_take_more = self._room.battery.may_take_more
        return may_take_more and not grid.reading.shows_export and grid.limit(settings) >= 0
