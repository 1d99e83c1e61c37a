"""Let the sun serve the house and the battery, although a battery hides both from the meter.

A battery or a diverter steers the grid flow to zero. Under an export limit near zero, the meter
then never shows room to raise production, and the safety margin would walk it down to nothing. So
while the grid is at zero, production is held, and raised in steps until some of it is exported.
"""

from math import inf

from .checks import Checks, Reading
from .model import Report

# The first step in watts. Each one that is taken up is followed by one twice as large, up to a
# share of the site's size.
FIRST_STEP = 150.0
LARGEST_STEP = 0.15
# Seconds between steps that are not taken up. They double from the first to the second figure.
# Without a battery sensor, only a step can reveal a new load, so the pause stays short.
FIRST_PAUSE = 30.0
LONGEST_PAUSE = 600.0
LONGEST_BLIND_PAUSE = 60.0
# A battery that was only suspected is forgotten after this many such steps in a row.
FORGET_AFTER = 30
# Cuts that leave the grid at zero raise a suspicion once there are this many in a row.
UNANSWERED_CUTS = 2
# A battery's reading must change by this many watts to say something new.
NEWS = 100.0


class Battery:
    """Keeps the production that the site is believed to take without exporting."""

    def __init__(self) -> None:
        """Start with no sign of a battery."""
        #: Production need not go below this, whatever the meter says about the margin.
        self.level = -inf
        #: Whether trials have shown a battery for which there is no sensor.
        self.is_found = False
        #: Whether the last step was taken up, so that there may be room for more.
        self.is_climbing = False
        self._unanswered = 0
        self._cut: tuple[float, float] | None = None
        self._charge = 0.0
        self._reading: float | None = None
        self._refuted: float | None = None
        self._step = 0.0
        self._raised_at: float | None = None
        self._failures = 0
        self._pause_until = -inf

    @property
    def is_suspected(self) -> bool:
        """Whether something seems to hold the grid at zero that has no sensor."""
        return self.is_found or self._unanswered >= UNANSWERED_CUTS

    def note_cut(self, now: float, grid: float) -> None:
        """Remember a cut, and the grid flow that it should change."""
        self._cut = self._cut or (now, grid)

    def look_for(self, reading: Reading, grid: float, checks: Checks, wait: float) -> None:
        """Watch for a battery that has no sensor. `grid` is the flow without its noise."""
        if checks.absorbed >= 2:
            checks.absorbed, self.is_found, self._failures = 0, True, 0
        if abs(grid) > reading.zero_band:
            self._unanswered, self._cut = 0, None
        elif self._cut is not None and reading.time - self._cut[0] >= wait:
            before, self._cut = self._cut[1], None
            unanswered = abs(before) <= reading.zero_band and grid - before < 20 + reading.noise / 4
            self._unanswered = self._unanswered + 1 if unanswered else 0
        if self.is_suspected and not self.is_found:
            checks.doubt_battery(reading, wait)

    def update(
        self,
        reading: Reading,
        report: Report,
        *,
        load: float,
        limit: float,
        is_over: bool,
        is_held: bool,
        size: float,
        wait: float,
    ) -> None:
        """Take in a report. `load` includes what the battery charges, less what it discharges."""
        if report.battery is None and not (report.battery_lost or self.is_found):
            self.level, self.is_climbing = -inf, False
            return
        now = reading.time
        if is_over and report.grid < 0:
            self._back_off(now, report)
            return
        is_settled = self._raised_at is None or now - self._raised_at >= wait
        if is_settled:
            if self._raised_at is not None and self._step:
                self.is_climbing, self._failures = True, 0
            self._raised_at = None
            if limit >= 0 and report.grid <= reading.zero_band + 2 * reading.noise:
                self.level = min(max(self.level, reading.low), reading.high)
        if report.battery is not None and report.battery != self._reading:
            self._serve(reading, report.battery, load, limit)
        if not is_held or limit < 0 or report.grid < -reading.zero_band - 2 * reading.noise:
            self.is_climbing = self.is_climbing and not is_settled
        elif self._raised_at is None and now >= self._pause_until:
            first = max(FIRST_STEP, 2 * reading.noise)
            self._step = max(min(2 * self._step, LARGEST_STEP * size), first)
            self.level, self._raised_at = max(self.level, load + self._step), now

    def _serve(self, reading: Reading, battery: float, load: float, limit: float) -> None:
        """Cover the house, and as much charging as the battery has lately taken."""
        self._reading = battery
        if self._refuted is not None and abs(battery - self._refuted) < NEWS and battery > NEWS:
            return
        self._refuted = None
        self._charge = max(self._charge, -battery) if limit >= 0 else 0.0
        level = min(load, reading.low + reading.grid) + battery + self._charge + min(limit, 0.0)
        if limit < 0:
            self.level = level
        elif level > self.level:
            if level > reading.high + NEWS and self._raised_at is None:
                self._raised_at, self._step = reading.time, 0.0
            self.level = level

    def _back_off(self, now: float, report: Report) -> None:
        """Leave the cut to the meter, and pause if it was a raise of ours that overshot."""
        if self._raised_at is not None:
            longest = LONGEST_BLIND_PAUSE if report.battery is None else LONGEST_PAUSE
            self._pause_until = now + min(FIRST_PAUSE * 2 ** min(self._failures, 10), longest)
            self._failures += 1
            self._refuted = report.battery
            self.is_found = self.is_found and self._failures < FORGET_AFTER
        self._charge = min(self._charge, max(-(report.battery or 0.0), 0.0))
        self._reading = report.battery
        self.level, self._step, self._raised_at, self.is_climbing = -inf, 0.0, None, False
