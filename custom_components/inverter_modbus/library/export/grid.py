"""What the meter's reports say about the site: its load, and the production that it allows."""

from dataclasses import replace
from math import inf

from .battery import LARGEST_STEP, Battery, BatterySensor
from .doubts import Doubts
from .fleet import Fleet
from .health import Health, State
from .history import Highest, Lowest, Timer
from .lag import ROUNDING, Lag
from .load import JUMP, WANTED_ERROR, LoadEstimate
from .model import LawSettings, Report, Storage
from .reading import Reading
from .repeats import Repeats

# A meter that reports at least this often must show more room twice before it is used.
FAST_INTERVAL = 1.5
CONFIRM = 0.5
# A load that drops by this many watts may be pulsing, as a hob does. The end of each pulse causes
# export, so a share of it is left to the grid until it has lasted some seconds.
LEAST_PULSE = 500.0
HELD_BACK = 0.2
PULSE = 22.0
# Seconds for which the load from before an appliance is remembered.
APPLIANCE = 120.0
# Seconds for which nothing at all must be allowed before a limit of zero is written.
BLIP = 8.0
# Beside a battery, an excess of this many watts is its own inaccuracy and no reason to cut.
BATTERY_JITTER = 20.0
# Seconds that a write, a ramp and a battery take on top of the meter's lag.
RESPONSE = 3.0


class Grid:
    """Follows the meter's reports, and derives the production that the export limit allows."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._repeats = Repeats()
        self._battery_sensor = BatterySensor()
        self.lag = Lag()
        self.load = LoadEstimate()
        self.doubts = Doubts(fleet, self._repeats)
        self.health = Health(fleet, self.doubts)
        self.battery = Battery(fleet)
        self.report: Report | None = None
        self.reading: Reading | None = None
        #: The number of phases whose limits add up: 3 if production spreads over limited phases.
        self.phases = 1
        self.over_since: float | None = None
        #: Whether storage is known to be there, and can be followed.
        self.has_storage = False
        self._loads = Lowest(APPLIANCE)
        self._dropped_at = -inf
        # The production that the meter's last report agreed with, until it changes.
        self._shown = -inf
        self._allowed = Highest(BLIP)
        self._news = Timer()

    @property
    def interval(self) -> float:
        """The seconds between the meter's reports, or 0 while that is not known."""
        return (self.report and self.report.interval) or 0.0

    def limit(self, settings: LawSettings) -> float:
        """Return the export limit of all phases together."""
        return inf if settings.export_limit is None else self.phases * settings.export_limit

    def is_over(self, settings: LawSettings, report: Report) -> bool:
        """Tell whether a report shows more export than the limit, beyond the meter's noise."""
        excess = -self._flow(settings, report) - self.limit(settings)
        return excess > max(JUMP * self.load.noise - settings.margin, 0.0)

    def excess(self, settings: LawSettings) -> float:
        """Return the excess that the last report bears out, if it is more than a jitter."""
        if self.over_since is None or self.reading is None:
            return 0.0
        excess = -self.reading.raw - self.limit(settings)
        return excess if excess > BATTERY_JITTER else 0.0

    def note_production(self, now: float, miscounted: float) -> None:
        """Record the production, and correct the past for an inverter that was not counted."""
        if miscounted:
            self.lag.production.shift(miscounted)
            self._repeats.forget()
            if self.load.watts is not None:
                self.load.watts += miscounted
                self._loads = Lowest(APPLIANCE)
        self.lag.note_production(now, self._fleet.production, self.load.noise)

    def note_report(self, now: float, settings: LawSettings, report: Report) -> Reading:
        """Take in a report. The same one is passed again at each step until the next arrives."""
        old, self.report = self.report, report
        is_over = self.is_over(settings, report)
        if self.reading is None or not old or (old.time, old.grid) != (report.time, report.grid):
            self.reading = self._estimate(now, settings, report)
            self.over_since = (self.over_since or report.time) if is_over else None
            self.doubts.note(now, self.reading)
            if self.doubts.sign < 0:
                self.lag.forget()
        elif self.reading.battery != report.battery:
            self.reading = replace(self.reading, battery=report.battery)

        self._battery_sensor.note(self.reading, is_over=is_over)
        is_measured = self._battery_sensor.is_believed(self.reading)
        self.has_storage = settings.storage is Storage.WITHOUT_SENSOR or (
            settings.storage is Storage.BATTERY_WITH_SENSOR and is_measured
        )
        if self.has_storage and self.health.state in (State.TRUSTED, State.CROSSING):
            self._serve_storage(now, settings, report, self.reading)
        else:
            self.battery.forget()
        return self.reading

    def lose_meter(self) -> None:
        """Forget what only an unbroken run of reports can support."""
        self.lag.lose_meter()
        self.battery.forget()
        self.over_since = None

    def allowed(self, now: float, settings: LawSettings) -> float:
        """Return the production that keeps export at the limit, less the margin."""
        assert self.load.watts is not None
        load, spare = self.load.watts, self.limit(settings) - settings.margin
        if load < self._loads.latest - LEAST_PULSE:
            self._dropped_at = now
        self._loads.add(now, load)
        if self.interval <= FAST_INTERVAL:
            load = self._lasting(now, load, -spare)
        allowed = max(load + spare, self.battery.level)
        self._allowed.add(now, allowed)
        # Some inverters take minutes to return from a limit of zero, so a blip must not cause one.
        lately = self._allowed.since(now - BLIP)
        allowed = max(allowed, min(lately, self._fleet.least_production))
        return self.health.bound(allowed, self.load.watts, has_storage=self.has_storage)

    def _flow(self, settings: LawSettings, report: Report) -> float:
        """Return the grid flow as if all phases were like the one that is nearest its limit."""
        if settings.per_phase and report.phases:
            return self.phases * min(report.phases)
        return report.grid

    def _measured_production(
        self, now: float, time: float, flow: float, *, is_over: bool
    ) -> tuple[float, float]:
        """Return the lowest and the highest production that a report may have measured."""
        fleet, lag = self._fleet, self.lag
        low, high = lag.note_report(time, flow, self.interval)
        if is_over and fleet.age:
            # Old readings teach no lag. To cut too deep for a late meter is the safer error.
            start = time - max(lag.least, 0.0) - RESPONSE
            high = max(min(high, lag.production.span(start, now)[1]), low)
        # The meter may show a write before the inverter's own reading does.
        unread = [t.unread for t in fleet.trackers if t.is_still or t.age or lag.least < -1]
        if cuts := sum(lower for lower, _ in unread):
            low = min(low, fleet.production + cuts)
        if raises := sum(higher for _, higher in unread):
            high = max(high, fleet.production + raises)
        if self.load.watts is not None and not is_over:
            # Within the limit, a report that is earlier than usual is no reason to move.
            expected = self.load.watts - flow
            low = min(low, max(expected, fleet.production))
            high = max(high, min(expected, fleet.production))
            # Beside an old reading, a cloud looks like a new load, and its end like a load's end.
            wait = fleet.unseen_sun if expected > high else fleet.unseen_shade
            is_news = not low - ROUNDING <= expected <= high + ROUNDING
            if self._news.lasted(now, holds=is_news) < wait and is_news:
                low, high = min(low, expected), max(high, expected)
        return low, high

    def _falls_to(self, now: float) -> float:
        """Return the load to assume behind an excess, where a report leaves that open."""
        if not self._fleet.age:
            # The deepest fall needs only one cut, but is too deep while the lag is not known.
            return -inf if self.lag.is_known else inf
        # Without a limit, only an old reading tells the output. An appliance ends where it began.
        is_unlimited = any(t.limit >= t.state.ceiling for t in self._fleet.trackers)
        return self._loads.since(now - APPLIANCE) if is_unlimited else inf

    def _estimate(self, now: float, settings: LawSettings, report: Report) -> Reading:
        fleet, flow = self._fleet, self._flow(settings, report)
        self.load.note_jitter(flow, fleet.production)
        is_over = self.is_over(settings, report)
        low, high = self._measured_production(now, report.time, flow, is_over=is_over)
        low, high = self._repeats.note(report, low, high, self.load.noise, settings.storage)
        if is_over and abs(fleet.production - self._shown) <= ROUNDING:
            # The meter has already shown this production, so a new excess is a new drop in load.
            high = max(min(high, self._shown), low)
        # A slow inverter gains nothing from a quick estimate, and would chase its noise.
        self.load.wanted_error = WANTED_ERROR / 3 if fleet.age else WANTED_ERROR
        falls_to = self._falls_to(now) if is_over and not self.has_storage else inf
        load = self.load.update(low + flow, high + flow, self.interval, falls_to=falls_to)
        noise = self.load.noise
        is_shown = abs(fleet.production + flow - load) <= ROUNDING + 2 * noise
        if is_shown and not (is_over or fleet.age):
            self._shown = fleet.production
        elif abs(fleet.production - self._shown) > ROUNDING or fleet.is_rising or fleet.is_falling:
            self._shown = -inf
        if high - low <= 2 * noise:
            smooth = load - (low + high) / 2
        else:
            earlier = self.reading.smooth if self.reading else flow
            smooth = min(max(earlier, flow - 3 * noise), flow + 3 * noise)
        return Reading(
            time=report.time,
            raw=flow,
            smooth=smooth,
            noise=noise,
            error=self.load.error,
            battery=report.battery,
            low=low,
            high=high,
            least_lately=self.lag.production.span(now - RESPONSE, now)[0],
            wait=self.lag.most + RESPONSE + fleet.age,
        )

    def _serve_storage(
        self, now: float, settings: LawSettings, report: Report, reading: Reading
    ) -> None:
        battery, limit = self.battery, self.limit(settings)
        excess, spare = -reading.smooth - limit, limit - settings.margin
        if limit < 0 or (self.phases > 1 and excess > 0 and report.grid > -reading.zero_band):
            battery.cover_house(reading, spare)
        elif excess <= max(BATTERY_JITTER + 2 * reading.error, battery.echo(reading)):
            self.over_since = None
            one_step = LARGEST_STEP * self._fleet.size
            unseen = settings.storage_power if reading.battery is None else one_step
            battery.offer(now, reading, spare, unseen)
        else:
            self.over_since = self.over_since or report.time
            if not battery.may_take_up(now) and battery.level > -inf:
                self._battery_sensor.note_refusal(reading)
                trusted = battery.back_off(now, reading, excess) - limit
                # The estimate has trailed the steps, since the meter did not show them.
                shown = reading.high + reading.smooth
                self.load.watts = shown if self.lag.is_known else min(trusted, shown)

    def _lasting(self, now: float, load: float, least: float) -> float:
        """Return the part of the load to rely on, given how it has lately come and gone.

        Below a load of `least`, nothing may be produced anyway.
        """
        if now - self._dropped_at < 2 * PULSE:
            return load - HELD_BACK * max(load - max(self._loads.since(now - PULSE), least), 0.0)
        return self._loads.since(now - CONFIRM)
