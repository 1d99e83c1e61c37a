"""The export law: allowed production = load + export limit - margin.

`Grid` estimates the load, `Health` says whether to believe it, `Room` turns it into the allowed
production, `Fleet` turns that into limits, and `Reasons` says why production is what it is. This
module chooses between following the meter and falling back.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from .evidence import SUSPECT
from .fallback import divide_by_size, fallback_production, limited_phases
from .fleet import Fleet
from .grid import RESPONSE, Grid
from .health import FOLLOWING, Health, Trust
from .meter import MAX_INTERVAL
from .model import (
    DEFAULT_METER_TIMEOUT,
    Decision,
    InverterState,
    Kind,
    LawSettings,
    LimiterStatus,
    Report,
    Trouble,
    Troubles,
)
from .notices import Notices
from .reasons import Reasons
from .room import Room
from .silence import silence_of, timeout_of, with_repeats

# Production may drift below its aim by this share of the margin before it is raised.
DEADBAND = 0.6
LEAST_DEADBAND = 10.0


class ExportLaw:
    """Call `step` with fresh outputs on each meter report, and every few seconds without one."""

    def __init__(self, now: float, *, loading_since: float | None = None) -> None:
        """Start with no knowledge of the site, whose meter and inverters may still be loading."""
        self._waits_until = -inf
        self._started = now if loading_since is None else loading_since
        self._fleet = Fleet()
        self._grid = Grid(self._fleet)
        self._room = Room(self._grid, self._fleet)
        self._health = Health(self._fleet)
        self._reasons = Reasons(self._grid, self._room, self._health, self._fleet)
        self._notices = Notices()
        self._fallback = 0.0
        self._settings: LawSettings | None = None
        # The load before any was measured, as far as the limits that were found in place tell.
        self._presumed_load: float | None = None

    @property
    def meter_lag(self) -> float:
        """The longest that the meter may be lagging, in seconds, on the evidence so far."""
        return self._grid.lag.most

    def diagnostics(self) -> dict[str, float | str | None]:
        """Return what has been learned about the site."""
        grid = self._grid
        return {
            "load": grid.load.watts,
            "meter_health": self._health.trust.name.lower(),
            "meter_noise": grid.noise.watts,
            "least_meter_lag": grid.lag.least,
            "most_meter_lag": grid.lag.most,
            "sign_confirmed": self._health.evidence.credit > 0,
            "output_per_limit": self._fleet.gain,
            "seconds_between_outputs": self._fleet.trails_by,
        }

    def is_urgent(self, settings: LawSettings, report: Report | None) -> bool:
        """Tell whether a report has just broken the limit, so that the last outputs must do."""
        grid = self._grid
        if report is None or grid.reading is None or self._health.trust not in FOLLOWING:
            return False
        return not self._room.is_over and grid.breaks_limit(settings, report)

    def step(
        self,
        now: float,
        settings: LawSettings,
        report: Report | None,
        inverters: Sequence[InverterState],
    ) -> Decision:
        """Decide on the limits. `report` is None while the meter has never given a number."""
        blind = [i for i in inverters if i.controllable and i.output is None]
        seen = [replace(i, controllable=False) if i in blind else i for i in inverters]
        decision = self._regulate(now, settings, report, seen)
        if not blind or decision.status is LimiterStatus.STARTING:
            return decision
        # One that takes limits but shows no output cannot be regulated, so it alone falls back.
        safe = divide_by_size(fallback_production(settings, inverters), inverters, {})
        shares = {i.key: safe[i.key] for i in blind if safe[i.key] != min(i.limit, i.ceiling)}
        return replace(decision, shares=shares | decision.shares)

    def _regulate(
        self,
        now: float,
        settings: LawSettings,
        report: Report | None,
        inverters: Sequence[InverterState],
    ) -> Decision:
        grid, fleet = self._grid, self._fleet
        if miscounted := fleet.observe(now, inverters):
            self._health.forget()
            self._room.forget_loads()
        grid.note_production(now, miscounted)
        if self._settings is None and fleet.is_held and report is not None:
            self._waits_until = now + RESPONSE
        if settings != self._settings:
            self._settings = settings
            fleet.follow_at_once()
        grid.phases = limited_phases(settings, inverters)
        self._fallback = fallback_production(settings, inverters)
        needs_meter = settings.export_limit is not None
        is_loading = now - self._started < self._time_to_load(settings)
        if not needs_meter:
            self._room.lose_meter()
        elif (report is None and is_loading) or now < self._waits_until:
            # The meter has yet to load, or to show the last cut that was made before this start.
            return Decision(LimiterStatus.STARTING, None, {})
        else:
            self._read_meter(now, settings, report)

        if not needs_meter and settings.production_limit is None:
            shares = fleet.write(now, {i.key: i.ceiling for i in inverters})
            return self._decide(now, Decision(LimiterStatus.NO_LIMIT, None, shares), {})
        if is_loading and not self._room.is_over and any(i.output is None for i in inverters):
            # After a restart, the saved limits stand until meter and inverters have loaded.
            return Decision(LimiterStatus.STARTING, None, {})
        if needs_meter and self._health.trust not in FOLLOWING:
            decision = self._fall_back(now, settings, inverters)
            return self._decide_in_doubt(now, decision, report)
        decision, troubles = self._follow(now, settings, inverters)
        is_metered = decision.limited_by is Kind.EXPORT and fleet.is_held
        if is_metered and self._health.trust is not Trust.TRUSTED:
            return self._decide_in_doubt(now, decision, report)
        return self._decide(now, decision, troubles)

    def _time_to_load(self, settings: LawSettings) -> float:
        """Return the wait after a start. A broken production limit waits for no slow meter."""
        is_broken = self._fleet.production > settings.most_production
        longest = DEFAULT_METER_TIMEOUT if is_broken else inf
        return min(settings.meter_timeout, longest)

    def _read_meter(self, now: float, settings: LawSettings, report: Report | None) -> None:
        grid, fleet, health = self._grid, self._fleet, self._health
        silence, timeout = inf, 0.0
        if report is not None:
            report = with_repeats(now, settings, report)
            # A resting sensor is stirred by a probe, or by the load where none is made.
            lag = max(grid.lag.least, 0)
            stirring = (report.interval or 0.0) + lag if fleet.has_volatile else MAX_INTERVAL
            timeout = timeout_of(
                settings, report, stirring, is_trusted=health.trust is Trust.TRUSTED
            )
            silence = silence_of(now, report)
        if report is None or silence > timeout:
            self._room.lose_meter()
            health.note_silence(now)
            return

        if has_failed := health.trust not in FOLLOWING:
            self._room.forget_loads()
        reading = grid.note_report(now, settings, report, afresh=has_failed)
        may_offer = health.trust in (Trust.TRUSTED, Trust.CROSSING)
        self._room.follow(now, settings, reading, may_offer=may_offer)
        health.step(now, settings, reading, reading.wait + timeout / 2)
        if health.evidence.credit < SUSPECT:
            grid.lag.forget()
        # A site that stays below its fall-back by itself has nothing to gain from a probe.
        if fleet.is_held or fleet.production > self._fallback:
            is_overdue = silence > timeout / 2 and report.lost_at is None and bool(report.interval)
            health.put_to_test(now, reading, is_overdue=is_overdue)

    def _fall_back(
        self, now: float, settings: LawSettings, inverters: Sequence[InverterState]
    ) -> Decision:
        """Hold the fall-back production, less what others were last seen to feed in."""
        grid, fleet = self._grid, self._fleet
        load, limit = grid.load.watts, grid.limit(settings)
        if load is None and self._presumed_load is None and fleet.trackers:
            others = sum(i.most for i in inverters if not i.controllable)
            spare = sum(t.limit for t in fleet.trackers) + others - limit
            self._presumed_load = spare if settings.fallback is None and fleet.is_held else 0.0
        # To the meter, an inverter whose output is unknown looked like less load.
        uncounted = sum(i.most for i in inverters if i.output is None)
        load = self._presumed_load if load is None else load + uncounted
        allowed = self._fallback
        if load is not None and load < 0 and self._health.trust is Trust.SILENT:
            allowed = max(min(allowed, load + limit - settings.margin), 0.0)
        overrun = sum(t.gain.overrun for t in fleet.trackers)
        cuts = {t.state.key: t.cuts for t in fleet.trackers}
        shares = fleet.write(now, divide_by_size(allowed - overrun, inverters, cuts))
        kind = Kind.PRODUCTION if allowed == settings.production_limit else Kind.EXPORT
        return Decision(LimiterStatus.METER_STALE, allowed, shares, limited_by=kind)

    def _follow(
        self, now: float, settings: LawSettings, inverters: Sequence[InverterState]
    ) -> tuple[Decision, Troubles]:
        """Hold production at the lower of what the export limit and the production limit allow."""
        grid, fleet = self._grid, self._fleet
        allowed, slack = inf, 0.0
        kind: Kind | None = None
        deadband = max(DEADBAND * settings.margin, LEAST_DEADBAND)
        if settings.export_limit is not None:
            kind, load, room = Kind.EXPORT, grid.load.watts or 0.0, self._room
            allowed, slack = room.allowed(now, settings)
            allowed = self._health.bound(
                allowed, load, self._fallback, has_storage=room.has_storage
            )
            deadband = max(deadband, grid.load.doubt)
        if settings.production_limit is not None:
            # An output that reads low may be right, so no limit is raised to make up for it.
            unseen = sum(i.most - (i.output or 0.0) for i in inverters)
            most = (settings.production_limit - unseen) * min(fleet.gain, 1.0)
            slack = min(slack, max(most - allowed, 0.0))
            if most < allowed:
                allowed, kind = most, Kind.PRODUCTION
        shares = fleet.hold(now, allowed, slack, deadband)
        status, troubles = self._reasons.explain(
            now, settings, allowed, by_export=kind is Kind.EXPORT
        )
        shown = min(max(allowed, 0.0), fleet.size)
        return Decision(status, shown, shares, limited_by=kind), troubles

    def _decide_in_doubt(self, now: float, decision: Decision, report: Report | None) -> Decision:
        """Name the meter's failure. One that sleeps with the inverters needs no repair."""
        match self._health.failure:
            case Trust.REVERSED:
                status, trouble = LimiterStatus.METER_REVERSED, Trouble.METER_REVERSED
            case Trust.STUCK:
                status, trouble = LimiterStatus.METER_STALE, Trouble.METER_STUCK
            case _ if report is None or report.lost_at is not None:
                status, trouble = LimiterStatus.METER_UNAVAILABLE, Trouble.METER_UNAVAILABLE
            case _:
                status, trouble = LimiterStatus.METER_STALE, Trouble.METER_STALE
        matters = (
            self._fleet.is_held or self._fleet.production > 0 or trouble is Trouble.METER_REVERSED
        )
        return self._decide(now, replace(decision, status=status), {trouble: ()} if matters else {})

    def _decide(self, now: float, decision: Decision, troubles: Troubles) -> Decision:
        notices, is_held = self._notices, self._fleet.is_held
        notices.update(now, troubles, is_held=is_held, is_barred=self._health.is_barred(now))
        return replace(
            decision,
            curtailing=notices.curtailing,
            repairs=notices.repairs,
            meter_noise=self._grid.noise.watts,
        )
