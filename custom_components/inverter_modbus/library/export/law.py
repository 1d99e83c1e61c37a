"""Allowed production = load + export limit - margin. Cut to it at once, rise to it gently."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, isclose

from .history import Lowest
from .model import Decision, Report, Settings, Source, Status
from .observer import MAX_LAG, NOISE, LoadObserver
from .sharing import Taker, fill, share
from .tracker import MAX_PATIENCE, SETTLE, Tracker, at_limit, cushion, patience

# Seconds between steps while the meter is silent: a slow meter needs the outputs in between.
STEP_INTERVAL = 2.0
# More room is used once it has lasted this many seconds, at this share of the site's size a second.
RAISE_AFTER = 0.5
RAISE_RATE = 0.05
MIN_DEADBAND = 50.0
# A stored limit is raised only for this share of its inverter's size, or more.
STORED_DEADBAND = 0.01


class ExportLaw:
    """Call `step` with fresh outputs on each meter report, and every few seconds without one."""

    def __init__(self, now: float) -> None:
        """Start with no knowledge of the site."""
        self._started = self._stepped = now
        self._observer = LoadObserver()
        self._trackers: dict[str, Tracker] = {}
        self._report: Report | None = None
        self._load: float | None = None
        self._loads = Lowest(RAISE_AFTER)
        self._net_loads = Lowest(MAX_PATIENCE)
        self._allowed = inf
        self._last_raise = -inf
        self._cutting = False
        self._over_since: float | None = None

    @property
    def meter_lag(self) -> float:
        """The longest that the meter may be lagging, in seconds, on the evidence so far."""
        return self._observer.lag

    def is_urgent(self, settings: Settings, report: Report | None) -> bool:
        """Tell whether a report has just broken the limit, so that the last outputs must do."""
        return self._load is not None and self._over_since is None and _is_over(settings, report)

    def step(
        self, now: float, settings: Settings, report: Report | None, sources: Sequence[Source]
    ) -> Decision:
        """Decide on the limits. `report` is None while the meter gives no number."""
        elapsed, self._stepped = now - self._stepped, now
        self._observer.note_production(now, sum(s.output for s in sources))

        controlled = [s for s in sources if s.controllable]
        self._trackers = {s.key: self._trackers.get(s.key) or Tracker(now) for s in controlled}
        over = _is_over(settings, report)
        takers = [self._trackers[s.key].observe(now, s, over=over) for s in controlled]
        self._cutting = any(tracker.is_falling(now) for tracker in self._trackers.values())
        beyond_control = sum(s.output for s in sources if not s.controllable)
        beyond_control += sum(tracker.overrun(now) for tracker in self._trackers.values())

        fault = self._read_meter(now, settings, report, over)
        if fault is Status.STARTING:
            return Decision(fault, None, {})
        if fault is not None:
            fallback = settings.export_limit if settings.fallback is None else settings.fallback
            self._allowed = fallback
            limits = _fall_back(controlled, takers, fallback - beyond_control)
            return Decision(fault, fallback, self._changes(now, takers, limits))

        assert self._load is not None
        size = sum(s.max_power for s in sources)
        spare = settings.export_limit - settings.margin
        self._loads.add(now, self._load)
        self._net_loads.add(now, self._load - beyond_control)
        self._allowed = min(
            self._loads.since(now - RAISE_AFTER) + spare,
            max(self._allowed, beyond_control) + RAISE_RATE * size * elapsed,
        )
        aim = self._allowed - beyond_control
        wait = max(map(patience, controlled), default=0.0)
        lasting = self._net_loads.since(now - wait) + spare
        room = self._load + spare - beyond_control
        limits = _hold(controlled, takers, aim, min(lasting, room), room, settings.margin)
        changes = self._changes(now, takers, limits)
        after = [replace(s, limit=changes[s.key]) if s.key in changes else s for s in controlled]
        status = self._status(now, settings, after, aim)
        return Decision(status, min(max(self._allowed, 0.0), size), changes)

    def _read_meter(
        self, now: float, settings: Settings, report: Report | None, over: bool
    ) -> Status | None:
        """Take in a report if it is new. Return what is wrong with the meter, if anything."""
        if report is None or now - report.time > settings.meter_timeout:
            self._observer.lose_meter()
            self._load = self._over_since = None
            if report is not None:
                return Status.METER_STALE
            # After a restart the saved limits stand until the meter has had time to load.
            loading = self._report is None and now - self._started < settings.meter_timeout
            return Status.STARTING if loading else Status.METER_UNAVAILABLE
        if report != self._report or self._load is None:
            self._load = self._estimate(report, over)
            self._report = report
        return Status.METER_REVERSED if self._observer.reversed else None

    def _estimate(self, report: Report, over: bool) -> float:
        """Move the load only as far as the report proves, whatever the meter's true lag."""
        low, high = self._observer.bracket(report)
        was_over = self._over_since is not None
        if not (over and was_over):
            self._over_since = report.time if over else None
        if self._load is None:
            return low
        if over:
            # After a drop in load, cut too deep rather than twice. Then wait for the meter.
            dropped = not was_over or high < self._load - NOISE
            return min(self._load, low if dropped else high)
        if report.time - self._last_raise < max(self._observer.lag, 0) + 2 * SETTLE:
            # The meter may show our raise before the inverters' own readings do.
            high = inf
        if self._cutting:
            # The same goes for a cut.
            low = -inf
        return min(max(self._load, low), high)

    def _changes(
        self, now: float, takers: Sequence[Taker], limits: dict[str, float]
    ) -> dict[str, float]:
        changes = {}
        for taker in sorted(takers, key=lambda t: limits[t.key] - t.gives(t.limit)):
            limit = limits[taker.key]
            if isclose(limit, taker.limit):
                continue
            changes[taker.key] = limit
            self._trackers[taker.key].note_write(now, taker, limit)
            if limit > taker.limit and taker.shaded_at is None:
                self._last_raise = now
        return changes

    def _status(
        self, now: float, settings: Settings, controlled: Sequence[Source], aim: float
    ) -> Status:
        if self._over_since is not None and now - self._over_since > 2 * MAX_LAG:
            return Status.CANNOT_HOLD
        rising = now - self._last_raise <= SETTLE
        held = [s for s in controlled if s.limit < s.ceiling and (rising or at_limit(s))]
        if not held:
            return Status.WATCHING
        stored = [s for s in held if s.tokens is not None]
        unused = aim - sum(s.limit if s in held else s.output for s in controlled)
        if len(stored) == len(held) and unused > _stored_deadband(stored, settings.margin):
            return Status.SAVING_WRITES
        return Status.LIMITING


def _is_over(settings: Settings, report: Report | None) -> bool:
    return report is not None and -report.grid > settings.export_limit


def _stored_deadband(stored: Sequence[Source], margin: float) -> float:
    return max(2 * margin, *(max(STORED_DEADBAND * s.max_power, s.step) for s in stored))


def _hold(
    sources: Sequence[Source],
    takers: Sequence[Taker],
    aim: float,
    lasting: float,
    room: float,
    margin: float,
) -> dict[str, float]:
    """Give stored limits their part of the room that lasts, and volatile ones all the rest."""
    stored = [s for s in sources if s.tokens is not None]
    slow = [t for s, t in zip(sources, takers, strict=True) if s.tokens is not None]
    fast = [t for s, t in zip(sources, takers, strict=True) if s.tokens is None]
    limits: dict[str, float] = {}
    top = max(room + margin, 0.0)
    if slow:
        everyone = [*slow, *fast]
        parts = fill(lasting, everyone, [0.0] * len(everyone), [t.capacity for t in everyone])
        part = lasting - sum(parts[len(slow) :]) - sum(map(cushion, stored))
        held = share(slow, max(part, 0.0), top, _stored_deadband(stored, margin))
        limits.update(zip((t.key for t in slow), held, strict=True))
        taken = sum(
            limit if t.shaded_at is None else min(limit, s.output)
            for s, t, limit in zip(stored, slow, held, strict=True)
        )
        aim, top = aim - taken, max(top - taken, 0.0)
    if fast:
        deadband = max(margin / 2, MIN_DEADBAND, min(t.step for t in fast))
        held = share(fast, max(aim, 0.0), top, deadband)
        limits.update(zip((t.key for t in fast), held, strict=True))
    return limits


def _fall_back(sources: Sequence[Source], takers: Sequence[Taker], room: float) -> dict[str, float]:
    """Divide by size alone: with no meter to catch it, nobody may borrow another's share."""
    parts = fill(room, takers, [0.0] * len(takers), [s.ceiling for s in sources])
    limits = {}
    for source, taker, part in zip(sources, takers, parts, strict=True):
        limit = taker.round_down(part - cushion(source))
        deadband = 0.0 if source.tokens is None else _stored_deadband([source], 0.0)
        keep = limit - deadband <= taker.limit <= part
        limits[taker.key] = taker.limit if keep else limit
    return limits
