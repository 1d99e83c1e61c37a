"""The export law: allowed production = load + export limit - margin, for as long as the meter works.

`Grid` estimates the load, `Fleet` turns the allowed production into limits, and this module
chooses between following the meter and falling back, and says why production is held.
"""

from collections.abc import Sequence
from math import inf

from .fallback import beyond_control, divide_by_size, fallback_production, limited_phases, uncounted
from .fleet import Fleet
from .grid import Grid
from .meter import MAX_INTERVAL
from .model import DEFAULT_MARGIN, STEP_INTERVAL, Decision, Kind, Report, Settings, Source, Status
from .notices import Notices

# A meter may miss one report, and be late with the next, before it counts as stale.
INTERVALS_TO_STALE = 2.5
# The watts by which production is lowered to get a word from a sensor that reports changes only.
NUDGE = 60.0
# Production may drift this share of the margin from its aim before a limit is written.
DRIFT = 0.8
# Production this share of the site's size below what is allowed needs a reason.
LOW = 0.05
# Seconds that inverters may take to follow a raise before they are given as that reason.
SLOW_RAISE = 20.0
# Seconds for which production must stay too high before the limit counts as broken.
BROKEN_AFTER = 24.0


class ExportLaw:
    """Call `step` with fresh outputs on each meter report, and every few seconds without one."""

    def __init__(self, now: float) -> None:
        """Start with no knowledge of the site."""
        self._started = self._followed_at = self._held_at = now
        self._grid = Grid()
        self._fleet = Fleet()
        self._notices = Notices(now)
        self._settings: Settings | None = None
        self._is_following = False
        self._nudged: float | None = None
        # The load before any was measured, as far as the limits that were found in place tell.
        self._presumed_load: float | None = None

    @property
    def meter_lag(self) -> float:
        """The longest that the meter may be lagging, in seconds, on the evidence so far."""
        return self._grid.lag.most

    def diagnostics(self) -> dict[str, float | None]:
        """Return what has been learned about the site."""
        grid = self._grid
        return {
            "load": grid.load.watts,
            "meter_noise": grid.load.noise,
            "least_meter_lag": grid.lag.least,
            "most_meter_lag": grid.lag.most,
            "sign_confirmed": grid.checks.sign_is_confirmed,
            "battery_found": grid.checks.has_battery,
            "output_per_limit": self._fleet.gain,
        }

    def is_urgent(self, settings: Settings, report: Report | None) -> bool:
        """Tell whether a report has just broken the limit, so that the last outputs must do."""
        grid = self._grid
        if report is None or not self._is_following or grid.over_since is not None:
            return False
        return grid.is_over(settings, report)

    def step(
        self, now: float, settings: Settings, report: Report | None, sources: Sequence[Source]
    ) -> Decision:
        """Decide on the limits. `report` is None while the meter has never given a number."""
        grid, fleet = self._grid, self._fleet
        grid.note_production(now, fleet, fleet.observe(now, sources))
        if settings != self._settings:
            self._settings = settings
            fleet.forget_room()
        grid.phases = limited_phases(settings, sources)

        fault = self._read_meter(now, settings, report)
        self._is_following = fault is None and settings.export_limit is not None
        is_loading = now - self._started < settings.meter_timeout and grid.over_since is None
        if settings.export_limit is None and settings.production_limit is None:
            shares = fleet.write(now, {s.key: s.ceiling for s in sources})
            return self._decide(now, Status.NO_LIMIT, None, shares, None)
        if fault is Status.STARTING or (is_loading and any(s.output is None for s in sources)):
            # After a restart, the saved limits stand until meter and inverters have loaded.
            return Decision(Status.STARTING, None, {})
        if fault is not None:
            return self._fall_back(now, fault, settings, sources)
        return self._follow(now, settings, sources)

    def _read_meter(self, now: float, settings: Settings, report: Report | None) -> Status | None:
        """Pass a usable report on, and return what is wrong with the meter, if anything."""
        grid = self._grid
        if settings.export_limit is None:
            grid.lose_meter()
            return None
        if report is None:
            grid.lose_meter()
            loading = grid.report is None and now - self._started < settings.meter_timeout
            return Status.STARTING if loading else Status.METER_UNAVAILABLE
        if now - report.time > _timeout(settings, report):
            grid.lose_meter()
            return Status.METER_STALE if report.lost_at is None else Status.METER_UNAVAILABLE
        grid.note_report(now, settings, report, self._fleet)
        return Status.METER_REVERSED if grid.checks.is_reversed else None

    def _fall_back(
        self, now: float, fault: Status, settings: Settings, sources: Sequence[Source]
    ) -> Decision:
        """Hold the fall-back production, less what others were last seen to feed in."""
        assert settings.export_limit is not None
        load = self._grid.load.watts
        if load is None and self._presumed_load is None and self._fleet.trackers:
            standing = sum(min(s.limit, s.ceiling) for s in sources if s.controllable)
            is_ours = settings.fallback is None and self._fleet.is_held
            spare = standing + beyond_control(sources) - self._grid.phases * settings.export_limit
            self._presumed_load = spare if is_ours else 0.0
        # To the meter, an inverter whose output is unknown looked like less load.
        load = self._presumed_load if load is None else load + uncounted(sources)
        allowed = fallback_production(settings, sources)
        if load is not None and load < 0 and fault is not Status.METER_REVERSED:
            room = load + self._grid.phases * settings.export_limit - settings.margin
            allowed = max(min(allowed, room), 0.0)
        overrun = sum(tracker.overrun for tracker in self._fleet.trackers)
        shares = self._fleet.write(now, divide_by_size(allowed - overrun, sources))
        kind: Kind = "production" if allowed == settings.production_limit else "export"
        return self._decide(now, fault, allowed, shares, kind)

    def _follow(self, now: float, settings: Settings, sources: Sequence[Source]) -> Decision:
        """Hold production at the lower of what the export limit and the production limit allow."""
        grid, fleet = self._grid, self._fleet
        allowed, slack, kind = inf, 0.0, None
        deadband = DRIFT * DEFAULT_MARGIN
        if settings.export_limit is not None:
            allowed, kind = (
                min(grid.allowed(now, settings), self._nudge(now, settings, sources)),
                "export",
            )
            slack = max(DRIFT * settings.margin, 1.5 * grid.load.error)
            deadband = max(deadband, settings.margin / 2, 1.5 * grid.load.error)
        if settings.production_limit is not None:
            # An output that reads low may be right, so no limit is raised to make up for it.
            most = (settings.production_limit - uncounted(sources)) * min(fleet.gain, 1.0)
            slack = min(slack, max(most - allowed, 0.0))
            if most < allowed:
                allowed, kind = most, "production"
        shares = fleet.hold(now, allowed, slack, deadband, settings.margin)
        status = self._status(now, settings, allowed)
        return self._decide(now, status, min(max(allowed, 0.0), fleet.size), shares, kind)

    def _nudge(self, now: float, settings: Settings, sources: Sequence[Source]) -> float:
        """Return a slightly lower production while the meter is overdue, and else infinity.

        A sensor that reports changes only is silent on a steady site. If it is alive, it reports
        this change before it counts as stale.
        """
        report, fleet = self._grid.report, self._fleet
        assert report is not None
        is_overdue = now - report.time > _timeout(settings, report) / 2
        if not is_overdue or report.lost_at is not None or report.interval is None:
            self._nudged = None
        elif self._nudged is None and fleet.production > fallback_production(settings, sources):
            self._nudged = fleet.production - NUDGE - DRIFT * settings.margin
        return inf if self._nudged is None else self._nudged

    def _status(self, now: float, settings: Settings, allowed: float) -> Status:
        """Return the first reason that applies for what production is."""
        grid, fleet, report = self._grid, self._fleet, self._grid.report
        most = settings.production_limit
        is_over = grid.over_since is not None or (most is not None and fleet.production > most)
        if not is_over or fleet.production <= allowed + settings.margin / 2:
            self._held_at = now
        is_broken = now - self._held_at > BROKEN_AFTER and not fleet.is_falling
        is_low = allowed - fleet.production > LOW * fleet.size
        if not (is_low and fleet.is_held):
            self._followed_at = now
        is_late = now - self._followed_at > SLOW_RAISE and any(t.is_rising for t in fleet.trackers)
        is_stopped = is_low and any(t.is_stopped for t in fleet.trackers)
        is_held = fleet.is_held or any(t.pending for t in fleet.trackers)
        metered = self._is_following and is_held
        near_zero = metered and (settings.export_limit or 0.0) < LOW * fleet.size
        reasons = (
            (Status.CANNOT_HOLD, is_broken),
            (Status.WAITING_FOR_INVERTER, is_stopped or is_late),
            (Status.SAVING_WRITES, fleet.saved > 0),
            (Status.BATTERY_UNAVAILABLE, metered and report is not None and report.battery_lost),
            (Status.BATTERY_SUSPECTED, near_zero and grid.suspects_battery),
            (Status.RAISING_FOR_BATTERY, metered and grid.battery.is_climbing),
            (Status.METER_SLOW, metered and grid.is_slow),
            (Status.LIMITING, is_held),
        )
        return next((status for status, applies in reasons if applies), Status.WATCHING)

    def _decide(
        self,
        now: float,
        status: Status,
        allowed: float | None,
        shares: dict[str, float],
        kind: Kind | None,
    ) -> Decision:
        notices, is_held = self._notices, self._fleet.is_held
        trouble = status if self._needs_owner(status, allowed) else None
        notices.update(now, is_held=is_held, trouble=trouble)
        return Decision(status, allowed, shares, notices.curtailing, notices.repair, kind)

    def _needs_owner(self, status: Status, allowed: float | None) -> bool:
        """Tell whether a status breaks the limit or costs yield now, and counts for a repair."""
        fleet = self._fleet
        match status:
            case Status.CANNOT_HOLD | Status.METER_REVERSED | Status.BATTERY_UNAVAILABLE:
                return True
            case Status.METER_STALE | Status.METER_UNAVAILABLE:
                return fleet.is_held
            case Status.BATTERY_SUSPECTED:
                return self._grid.checks.has_battery
            case Status.SAVING_WRITES | Status.WAITING_FOR_INVERTER | Status.METER_SLOW:
                return (allowed or 0.0) - fleet.production > LOW * fleet.size
        return False


def _timeout(settings: Settings, report: Report) -> float:
    """Return the age at which a report is stale. A meter not heard twice yet may be the slowest."""
    if report.interval is None:
        return max(settings.meter_timeout, MAX_INTERVAL + 2 * STEP_INTERVAL)
    return max(
        settings.meter_timeout, INTERVALS_TO_STALE * max(report.interval, report.longest_gap)
    )
