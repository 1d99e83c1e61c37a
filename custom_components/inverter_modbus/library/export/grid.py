"""What the meter's reports say about the site: its load, and how far to trust the meter."""

from math import inf

from .battery import LARGEST_STEP, TAKE_UP, Battery, Supply
from .checks import Checks, Reading
from .fleet import Fleet
from .history import Lowest
from .lag import ROUNDING, Lag
from .load import JUMP, LoadEstimate
from .model import Report, Settings
from .repeats import Repeats

# A meter that reports at least this often must show more room twice before it is used.
FAST_INTERVAL = 1.5
CONFIRM = 0.5
# A load that drops by this many watts may be pulsing, as a hob does. The end of each pulse causes
# export, so a share of it is left to the grid until it has lasted some seconds.
LEAST_PULSE = 500.0
HELD_BACK = 0.2
PULSE = 22.0
# Seconds for which nothing at all must be allowed before a limit of zero is written.
BLIP = 8.0
# Beside a battery, an excess of this many watts is its own inaccuracy and no reason to cut.
BATTERY_JITTER = 20.0
# A battery without a sensor is forgotten once this many steps in a row were exported.
FORGET_AFTER = 30
# Seconds that a write, a ramp and a battery take on top of the meter's lag.
RESPONSE = 3.0
# A meter that leaves more seconds than this between reports, or is that late, is called slow.
SLOW_INTERVAL = 16.0
SLOW_LAG = 12.0


class Grid:
    """Follows the meter's reports, and derives the production that the export limit allows."""

    def __init__(self) -> None:
        """Start with no knowledge of the site."""
        self.lag = Lag()
        self.load = LoadEstimate()
        self.checks = Checks()
        self.repeats = Repeats()
        self.battery = Battery()
        self.report: Report | None = None
        #: The number of phases whose limits add up: 3 if production spreads over limited phases.
        self.phases = 1
        self.over_since: float | None = None
        self._loads = Lowest(PULSE)
        self._reading: Reading | None = None
        self._dropped_at = -inf
        # The production that the meter's last report agreed with, until it changes.
        self._shown = -inf
        self._negated_allowed = Lowest(BLIP)

    @property
    def is_slow(self) -> bool:
        """Whether the meter is known to report seldom or late."""
        interval = (self.report and self.report.interval) or 0.0
        return interval > SLOW_INTERVAL or self.lag.least > SLOW_LAG

    @property
    def suspects_battery(self) -> bool:
        """Whether something for which there is no sensor seems to hold the grid at zero."""
        has_sensor = self.report is not None and self.report.has_battery_sensor
        return self.checks.suspects_battery and not has_sensor

    @property
    def is_held_at_zero(self) -> bool:
        """Whether a known battery keeps the grid flow at zero, so that production is not cut."""
        return self._reading is not None and self._reading.is_at_zero and self.battery.level > -inf

    @property
    def is_raising_for_battery(self) -> bool:
        """Whether it is not yet known how much more a battery takes."""
        battery = self.battery
        is_at_zero = self._reading is not None and self._reading.is_at_zero
        return battery.is_climbing or (
            is_at_zero and battery.is_in_use and not battery.is_saturated
        )

    def flow(self, settings: Settings, report: Report) -> float:
        """Return the grid flow as if all phases were like the one that is nearest its limit."""
        if settings.per_phase and report.phases:
            return self.phases * min(report.phases)
        return report.grid

    def is_over(self, settings: Settings, report: Report) -> bool:
        """Tell whether a report shows more export than the limit, beyond the meter's noise."""
        if settings.export_limit is None:
            return False
        excess = -self.flow(settings, report) - self.phases * settings.export_limit
        return excess > max(JUMP * self.load.noise - settings.margin, 0.0)

    def stays_over(self, settings: Settings) -> bool:
        """Tell whether the last report bears out an excess, and by more than a battery's jitter."""
        if self.over_since is None or self._reading is None or settings.export_limit is None:
            return False
        return -self._reading.raw - self.phases * settings.export_limit > BATTERY_JITTER

    def note_production(self, now: float, fleet: Fleet, miscounted: float) -> None:
        """Record the production, and correct the past for an inverter that was not counted."""
        if miscounted:
            self.lag.production.shift(miscounted)
            self.repeats.forget()
            if self.load.watts is not None:
                self.load.watts += miscounted
                self._loads = Lowest(PULSE)
        self.lag.note_production(now, fleet.production, self.load.noise)

    def note_report(self, now: float, settings: Settings, report: Report, fleet: Fleet) -> None:
        """Take in a report. The same one is passed again at each step until the next arrives."""
        assert settings.export_limit is not None
        limit = self.phases * settings.export_limit
        old, self.report = self.report, report
        if old is None or (old.time, old.grid) != (report.time, report.grid):
            self._reading = reading = self._estimate(now, settings, report, fleet)
            is_over = self.is_over(settings, report)
            if not is_over:
                self.over_since = None
            elif self.over_since is None:
                self.over_since = report.time
            interval = report.interval or 0.0
            stuck = is_over and all(t.source.limit <= t.source.lowest_limit for t in fleet.trackers)
            self.checks.note(reading, limit)
            if self.checks.sign_is_doubted:
                self.lag.forget()
            self.checks.doubt_sign(reading, limit, interval, stuck=stuck)
            if self.repeats.is_suspicious and fleet.is_held:
                self.checks.doubt_meter(reading, interval)
            if not report.has_battery_sensor and limit < LARGEST_STEP * fleet.size:
                aim = settings.margin - limit if fleet.is_held and limit >= 0 else None
                is_free = any(t.source.tokens is None for t in fleet.trackers)
                self.checks.doubt_battery(reading, interval, aim, may_write=is_free)
        if report.has_battery_sensor or self.checks.has_battery:
            self.battery.is_in_use = limit >= 0
            self._serve_battery(now, report, fleet, limit, settings.margin)
        else:
            self.battery.is_in_use = False
            self.battery.forget()
            may_have_one = self.checks.suspects_battery or self.checks.tries_battery
            if may_have_one and self.over_since is None:
                # Production stops walking down, so that the trial has a steady start.
                self.battery.level = fleet.production

    def _estimate(self, now: float, settings: Settings, report: Report, fleet: Fleet) -> Reading:
        flow, interval = self.flow(settings, report), report.interval or 0.0
        low, high = self.lag.note_report(report.time, flow, interval)
        self.load.note_jitter(flow, fleet.production)
        # The meter may show a write before the inverter's own reading does.
        pending = [t.pending for t in fleet.trackers if t.is_still or self.lag.least < -1]
        if cuts := sum(watts for watts in pending if watts < 0):
            low = min(low, fleet.production + cuts)
        if raises := sum(watts for watts in pending if watts > 0):
            high = max(high, fleet.production + raises)
        low, high = self.repeats.note(report, low, high, self.load.noise)
        is_over = self.is_over(settings, report)
        if is_over and (unread := sum(t.pending for t in fleet.trackers if t.is_still)) > 0:
            # The cut may undo a raise before any reading shows it, yet later reports still will.
            self.lag.production.add(now, fleet.production + unread)
        if is_over and abs(fleet.production - self._shown) <= ROUNDING:
            # The meter has already shown this production, so a new excess is a new drop in load.
            high = max(min(high, self._shown), low)
        hurry = is_over and self.lag.is_known and not self.battery.is_in_use
        load = self.load.update(low + flow, high + flow, interval, hurry=hurry)
        noise = self.load.noise
        if not is_over and abs(fleet.production + flow - load) <= ROUNDING + 2 * noise:
            self._shown = fleet.production
        elif abs(fleet.production - self._shown) > ROUNDING or fleet.is_rising or fleet.is_falling:
            self._shown = -inf
        measured = report.time - self.lag.most
        if high - low <= 2 * noise:
            smooth = load - (low + high) / 2
        else:
            earlier = self._reading.grid if self._reading else flow
            smooth = min(max(earlier, flow - 3 * noise), flow + 3 * noise)
        earlier_low, earlier_high = self.lag.production.span(measured - TAKE_UP, measured)
        return Reading(
            time=report.time,
            raw=flow,
            grid=smooth,
            low=low,
            high=high,
            unrest=max(high, earlier_high) - min(low, earlier_low),
            noise=noise,
            error=self.load.error,
            wait=self.lag.most + RESPONSE,
        )

    def _serve_battery(
        self, now: float, report: Report, fleet: Fleet, limit: float, margin: float
    ) -> None:
        battery, reading = self.battery, self._reading
        assert reading is not None
        excess = -reading.grid - limit
        span = self.lag.production.span
        unread = sum(max(t.pending, 0.0) for t in fleet.trackers)
        supply = Supply(
            production=fleet.production,
            lately=span(now - RESPONSE, now)[0],
            risen=fleet.production + unread - span(now - reading.wait - 2 * TAKE_UP, now)[0],
            size=fleet.size,
            step=min((t.source.step for t in fleet.trackers), default=0.0),
            is_held=fleet.is_held and self.checks.trial is None and not fleet.saved,
            is_rising=fleet.is_rising,
            is_stored=all(t.source.tokens is not None for t in fleet.trackers),
        )
        if limit < 0 or (self.phases > 1 and excess > 0 and report.grid > -reading.zero_band):
            battery.cover_house(reading, report.battery, limit - margin)
        elif excess <= BATTERY_JITTER + 2 * reading.error:
            self.over_since = None
            battery.update(now, reading, report.battery, supply, limit - margin)
        else:
            self.over_since = since = self.over_since or report.time
            if not battery.excuses(now, excess, since, report.battery, supply):
                was_in_charge = battery.level > -inf
                trusted = battery.back_off(now, excess, report.battery) - limit
                if was_in_charge:
                    # The estimate has trailed the steps, since the meter did not show them.
                    shown = reading.high + reading.grid
                    self.load.watts = shown if self.lag.is_known else min(trusted, shown)
        if battery.failures >= FORGET_AFTER:
            battery.failures = 0
            self.checks.forget_battery()

    def lose_meter(self) -> None:
        """Forget what only an unbroken run of reports can support."""
        self.lag.lose_meter()
        self.battery.forget()
        self.over_since = self.checks.trial = None

    def allowed(self, now: float, settings: Settings, fleet: Fleet) -> float:
        """Return the production that keeps export at the limit, less the margin."""
        assert settings.export_limit is not None
        assert self.load.watts is not None
        assert self.report is not None
        load, spare = self.load.watts, self.phases * settings.export_limit - settings.margin
        if (self.report.interval or 0.0) <= FAST_INTERVAL:
            load = self._lasting(now, load, -spare)
        allowed = max(load + spare, self.battery.level)
        # Some inverters take minutes to return from a limit of zero, so a blip must not cause one.
        self._negated_allowed.add(now, -allowed)
        lately = -self._negated_allowed.since(now - BLIP)
        allowed = max(allowed, min(lately, fleet.least_production))
        if (trial := self.checks.trial) is not None:
            return max(allowed, trial) if self.checks.trial_raises else min(allowed, trial)
        return allowed

    def _lasting(self, now: float, load: float, least: float) -> float:
        """Return the part of the load to rely on, given how it has lately come and gone.

        Below a load of `least`, nothing may be produced anyway.
        """
        if load < self._loads.latest - LEAST_PULSE:
            self._dropped_at = now
        self._loads.add(now, load)
        if now - self._dropped_at < 2 * PULSE:
            return load - HELD_BACK * max(load - max(self._loads.since(now - PULSE), least), 0.0)
        return self._loads.since(now - CONFIRM)
