"""What the meter's reports say about the site: the flow at the grid, and the load behind it."""

from dataclasses import replace
from math import inf

from .fleet import Fleet
from .history import Timer
from .lag import ROUNDING, Lag
from .load import JUMP, WANTED_ERROR, Estimate, Noise
from .meter import RESIDUE
from .model import LawSettings, Report, Storage
from .reading import Reading

# Seconds that a write, a ramp and a battery take on top of the meter's lag.
RESPONSE = 3.0
# Seconds after a change of production for which a battery lets some of it through.
CATCHING_UP = 12.0


class Grid:
    """Pairs each report with the production that it measured. Their sum is the load."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self.lag, self.noise = Lag(), Noise()
        self.load, self._flow = Estimate(self.noise), Estimate(self.noise)
        self.report: Report | None = None
        self.reading: Reading | None = None
        #: The number of phases whose limits add up: 3 if production spreads over limited phases.
        self.phases = 1
        #: Whether the last report showed more export than the limit.
        self.shows_excess = False
        # The production that the meter's last report agreed with, until it changes.
        self._shown = -inf
        # The range of production that the first report of the present number may have measured.
        self._first_range = (-inf, inf)
        self._news = Timer()

    @property
    def interval(self) -> float:
        """The seconds between the meter's reports, or 0 while that is not known."""
        return (self.report and self.report.interval) or 0.0

    def limit(self, settings: LawSettings) -> float:
        """Return the export limit of all phases together."""
        return inf if settings.export_limit is None else self.phases * settings.export_limit

    def breaks_limit(self, settings: LawSettings, report: Report) -> bool:
        """Tell whether a report shows more export than the limit, beyond the meter's noise."""
        excess = -self._limited_flow(settings, report) - self.limit(settings)
        return excess > max(JUMP * self.noise.watts - settings.margin, 0.0)

    def note_production(self, now: float, miscounted: float) -> None:
        """Record the production, and correct the past for an inverter that was not counted."""
        if miscounted:
            self.lag.production.shift(miscounted)
            self._first_range = (-inf, inf)
            if self.load.watts is not None:
                self.load.watts += miscounted
        self.lag.note_production(now, self._fleet.production, self.noise.watts)

    def note_report(
        self, now: float, settings: LawSettings, report: Report, *, afresh: bool
    ) -> Reading:
        """Take in a report. The same one is passed again at each step until the next arrives.

        After a failure of the meter, the load is estimated `afresh`.
        """
        old, self.report = self.report, report
        if self.reading is None or not old or (old.time, old.grid) != (report.time, report.grid):
            # Storage holds the flow at zero anew each time. Any other repeat is no measurement.
            is_steered = settings.storage is not Storage.NONE and abs(report.grid) <= RESIDUE
            is_repeat = old is not None and old.grid == report.grid and not is_steered
            if afresh:
                self.load.watts = None
            self.reading = self._estimate(now, settings, report, is_repeat=is_repeat)
        elif self.reading.battery != report.battery:
            self.reading = replace(self.reading, battery=report.battery)
        return self.reading

    def cap_load(self, most: float) -> None:
        """Lower the estimate, which has counted what a battery took as load."""
        self.load.watts = min(self.load.watts or 0.0, most)

    def lose_meter(self) -> None:
        """Forget what only an unbroken run of reports can support."""
        self.lag.lose_meter()
        self.shows_excess = False

    def _limited_flow(self, settings: LawSettings, report: Report) -> float:
        """Return the grid flow as if all phases were like the one that is nearest its limit."""
        if settings.per_phase and report.phases:
            return self.phases * min(report.phases)
        return report.grid

    def _estimate(
        self, now: float, settings: LawSettings, report: Report, *, is_repeat: bool
    ) -> Reading:
        fleet, flow = self._fleet, self._limited_flow(settings, report)
        self.noise.note(flow, fleet.production, report.skipped)
        self.shows_excess = self.breaks_limit(settings, report)
        low, high = self._measured_production(now, report.time, flow)
        if not is_repeat:
            self._first_range = low, high
        # A sensor may be polled more often than its meter measures, or that may have hung.
        first_low, first_high = self._first_range
        least, most = (min(max(watts, first_low), first_high) for watts in (low, high))
        if self.shows_excess and abs(fleet.production - self._shown) <= ROUNDING:
            # The meter has already shown this production, so a new excess is a new drop in load.
            most = max(min(most, self._shown), least)

        is_sharp = self.lag.is_known and not fleet.trails_by and settings.storage is Storage.NONE
        has_fallen = (self.load.watts or 0.0) > most + flow + JUMP * self.noise.watts
        if self.shows_excess and has_fallen and is_sharp:
            # A load that drops just after a cut needs only one more, if that is the deepest.
            most = least
        if report.grid == 0 and not self.noise.jitters:
            # A meter that counts in steps of 100 W, or has a deadband, shows the margin as 0.
            most += settings.margin

        # A slow inverter gains nothing from a quick estimate, and would chase its noise.
        self.load.wanted_error = WANTED_ERROR / 3 if fleet.trails_by else WANTED_ERROR
        load = self.load.update(least + flow, most + flow, self.interval)
        self._note_shown(load - flow)
        lowest, highest = self.lag.production.span(report.time - self.lag.most - CATCHING_UP, now)
        if highest - lowest > ROUNDING / 2:
            self._flow.watts = None
        return Reading(
            time=report.time,
            raw=report.grid,
            smooth=self._flow.update(report.grid, report.grid, self.interval),
            noise=self.noise.watts,
            error=self._flow.error,
            jitters=self.noise.jitters,
            repeats=report.repeats,
            limit=self.limit(settings) + flow - report.grid,
            battery=report.battery,
            low=low,
            high=high,
            wait=self.lag.most + RESPONSE + fleet.trails_by,
        )

    def _measured_production(self, now: float, time: float, flow: float) -> tuple[float, float]:
        """Return the lowest and the highest production that a report may have measured."""
        fleet, lag = self._fleet, self.lag
        low, high = lag.note_report(time, flow, self.interval)
        if self.shows_excess and fleet.trails_by:
            # Old readings teach no lag. To cut too deep for a late meter is the safer error.
            start = time - max(lag.least, 0.0) - RESPONSE
            high = max(min(high, lag.production.span(start, now)[1]), low)
        # The meter may show a write before the inverter's own reading does.
        unread = [t.unread for t in fleet.trackers if t.is_still or t.trails_by]
        if cuts := sum(lower for lower, _ in unread):
            low = min(low, fleet.production + cuts)
        if raises := sum(higher for _, higher in unread):
            high = max(high, fleet.production + raises)
        if self.load.watts is None or self.shows_excess:
            return low, high
        return self._without_haste(now, self.load.watts - flow, low, high)

    def _without_haste(
        self, now: float, expected: float, low: float, high: float
    ) -> tuple[float, float]:
        """Widen the range of a report within the limit to what an unchanged load would mean."""
        fleet = self._fleet
        # A report may come earlier than usual.
        low = min(low, max(expected, fleet.production))
        high = max(high, min(expected, fleet.production))
        # Beside an old reading, a cloud looks like a new load, and its end like a load's end.
        wait = fleet.unseen_sun if expected > high else fleet.unseen_shade
        is_news = not low - ROUNDING <= expected <= high + ROUNDING
        if self._news.lasted(now, holds=is_news) < wait and is_news:
            return min(low, expected), max(high, expected)
        return low, high

    def _note_shown(self, measured: float) -> None:
        """Remember the present production if it is what the last report measured."""
        fleet = self._fleet
        agrees = abs(fleet.production - measured) <= ROUNDING + 2 * self.noise.watts
        if agrees and not (self.shows_excess or fleet.trails_by):
            self._shown = fleet.production
        elif abs(fleet.production - self._shown) > ROUNDING or fleet.is_rising or fleet.is_falling:
            self._shown = -inf
