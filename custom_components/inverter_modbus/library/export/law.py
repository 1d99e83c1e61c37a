"""The export law: allowed production = load + export limit - margin.

`Grid` estimates the load, `Fleet` turns the allowed production into limits, and `Reasons` says why
production is what it is. This module chooses between following the meter and falling back.
"""

from collections.abc import Sequence
from math import inf

from .fallback import (
    beyond_control,
    divide_by_size,
    fallback_production,
    kept_for_silent,
    limited_phases,
    uncounted,
    unseen_rise,
)
from .fleet import Fleet
from .grid import Grid
from .meter import MAX_INTERVAL
from .model import STEP_INTERVAL, Decision, InverterState, Kind, Report, Settings, Status, Trouble
from .notices import Notices
from .reasons import Reasons

# A meter may miss one report, and be late with the next, before it counts as stale.
INTERVALS_TO_STALE = 2.5
# The watts by which production is lowered to get a word from a sensor that reports changes only.
NUDGE = 60.0
# Production may drift above its aim by this share of the margin before it is cut, and below it by
# this many watts before it is raised.
DRIFT = 0.8
DEADBAND = 30.0


class ExportLaw:
    """Call `step` with fresh outputs on each meter report, and every few seconds without one."""

    def __init__(self, now: float, *, loading_since: float | None = None) -> None:
        """Start with no knowledge of the site, whose meter and inverters may still be loading."""
        self._started = now if loading_since is None else loading_since
        self._grid = Grid()
        self._fleet = Fleet()
        self._reasons = Reasons(now, self._grid, self._fleet)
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
        self,
        now: float,
        settings: Settings,
        report: Report | None,
        sources: Sequence[InverterState],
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
        heard = report.time
        if report.phases and report.lost_at is not None:
            # The other phases go on reporting, but their sum with an old number is no measurement.
            heard = min(heard, report.lost_at)
        if now - heard > _timeout(settings, report):
            grid.lose_meter()
            return Status.METER_STALE if report.lost_at is None else Status.METER_UNAVAILABLE
        grid.note_report(now, settings, report, self._fleet)
        if grid.repeats.is_stuck(settings.meter_timeout):
            return Status.METER_STALE
        return Status.METER_REVERSED if grid.checks.is_reversed else None

    def _fall_back(
        self, now: float, fault: Status, settings: Settings, sources: Sequence[InverterState]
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

    def _follow(self, now: float, settings: Settings, sources: Sequence[InverterState]) -> Decision:
        """Hold production at the lower of what the export limit and the production limit allow."""
        grid, fleet = self._grid, self._fleet
        allowed, slack = inf, 0.0
        kind: Kind | None = None
        deadband = DEADBAND
        if settings.export_limit is not None:
            allowed, kind = (
                min(grid.allowed(now, settings, fleet), self._nudge(now, settings, sources)),
                "export",
            )
            slack = max(DRIFT * settings.margin, 1.5 * grid.load.error)
            deadband = max(deadband, settings.margin / 2, 1.5 * grid.load.error)
        if settings.production_limit is not None:
            # An output that reads low may be right, so no limit is raised to make up for it.
            unseen = uncounted(sources) + unseen_rise(sources)
            most = (settings.production_limit - unseen) * min(fleet.gain, 1.0)
            slack = min(slack, max(most - allowed, 0.0))
            if most < allowed:
                allowed, kind = most, "production"
        shares = fleet.hold(now, allowed, slack, deadband, settings.margin)
        reserved = kept_for_silent(sources) if kind == "production" else 0.0
        status = self._reasons.status(now, settings, allowed, reserved)
        return self._decide(now, status, min(max(allowed, 0.0), fleet.size), shares, kind)

    def _nudge(self, now: float, settings: Settings, sources: Sequence[InverterState]) -> float:
        """Return a slightly lower production while the meter is overdue, and else infinity.

        A sensor that reports changes only is silent on a steady site. If it is alive, it reports
        this change before it counts as stale. That is not worth the write of a stored limit.
        """
        report, fleet = self._grid.report, self._fleet
        assert report is not None
        is_overdue = now - report.time > _timeout(settings, report) / 2
        is_free = any(t.source.tokens is None for t in fleet.trackers)
        if not (is_overdue and is_free) or report.lost_at is not None or report.interval is None:
            self._nudged = None
        elif self._nudged is None and (
            fleet.is_held or fleet.production > fallback_production(settings, sources)
        ):
            self._nudged = fleet.production - NUDGE - DRIFT * settings.margin
        return inf if self._nudged is None else self._nudged

    def _decide(
        self,
        now: float,
        status: Status,
        allowed: float | None,
        shares: dict[str, float],
        kind: Kind | None,
    ) -> Decision:
        notices, is_held = self._notices, self._fleet.is_held
        trouble = status if self._reasons.needs_owner(status, allowed) else None
        notices.update(now, is_held=is_held, trouble=trouble)
        repairs = {Trouble(notices.repair): ()} if notices.repair else {}
        return Decision(status, allowed, shares, notices.curtailing, notices.repair, kind, repairs)


def _timeout(settings: Settings, report: Report) -> float:
    """Return the age at which a report is stale. A meter not heard twice yet may be the slowest."""
    if report.interval is None:
        return max(settings.meter_timeout, MAX_INTERVAL + 2 * STEP_INTERVAL)
    return max(
        settings.meter_timeout, INTERVALS_TO_STALE * max(report.interval, report.longest_gap)
    )
