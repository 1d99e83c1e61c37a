"""A cheap model of an inverter, and the sensors that show the simulator's meter and battery."""

from collections import deque
from collections.abc import Callable
from math import floor, inf
from random import Random

from custom_components.inverter_modbus.library.control.budget import WriteBudget
from simulator.house import Meter

from .sites import Fault, InverterModel, Site

GRID, EXPORT, BATTERY = "sensor.grid", "sensor.export", "sensor.battery"
BLINK, BLINK_EVERY = 2.0, 400.0
FROZEN_AT = 2000
# A faulty sensor begins to mislead when it is this many watts from what a sound one would show.
MISLEADING = 100

type Publish = Callable[[str, float, float | None], None]
"""Takes a sensor's name, the time, and its watts or None for no number."""


class Inverter:
    """Ramps towards its limit, and follows a fading sun at once."""

    def __init__(self, model: InverterModel, tick: float, random: Random, sun: float) -> None:
        """Start running, without a limit."""
        self.model = model
        #: The last limit that was sent, whether or not it has arrived.
        self.limit = self._target = model.size
        self.output = self._shown = sun
        self.measured_at = 0.0
        self.writes = 0
        self.budget = WriteBudget()
        self._random = random
        self._up, self._down = model.ramp_up * tick, model.ramp_down * tick
        self._starts_at = -inf
        self._refresh_at = random.random() if model.reading_interval else inf
        self._commands: deque[tuple[float, float]] = deque()

    def advance(self, now: float, sun: float) -> float:
        """Run for one tick, and return the output."""
        while self._commands and self._commands[0][0] <= now:
            self._obey(now, self._commands.popleft()[1])
        output = self.output
        target = self._target if now >= self._starts_at else 0.0
        if target > output + self._up:
            target = output + self._up
        elif target < output - self._down:
            target = output - self._down
        self.output = output = min(sun, target)
        if now >= self._refresh_at:
            self._shown, self.measured_at = output, now
            self._refresh_at += self.model.reading_interval
        return output

    def reading(self) -> float:
        """Return its power register."""
        model = self.model
        watts = (self._shown if model.reading_interval else self.output) * (1 + model.reading_error)
        return round(watts / model.resolution) * model.resolution

    def accepts(self, now: float, watts: float) -> float:
        """Return the limit that a request would leave, by the integration's rules."""
        model = self.model
        limit = min(watts, model.size)
        if limit < model.size:
            limit = floor(limit / model.step + 1e-6) * model.step
        if model.stored and limit > self.limit and self.budget.available(now) < 1:
            return self.limit
        return limit

    def write(self, now: float, limit: float) -> None:
        """Send a limit that it accepts."""
        model = self.model
        if model.stored:
            self.budget = self.budget.spend(now)
        self.limit = limit
        self.writes += 1
        if self._random.random() >= model.lost_commands:
            self._commands.append((now + model.delay * self._random.uniform(2 / 3, 1), limit))

    def _obey(self, now: float, limit: float) -> None:
        model = self.model
        self._target = limit * model.fraction * (1 + model.tracking_error)
        if limit <= 0 or limit < model.standby_below * model.size:
            self._starts_at = inf
        elif self._starts_at == inf:
            self._starts_at = now + model.restart_delay


class GridSensors:
    """The sensors on which the reports of the simulator's meter arrive."""

    def __init__(self, site: Site, flow: float) -> None:
        """Start with a meter that has been measuring this flow for a while."""
        self._site, self._model = site, (model := site.meter)
        self._meter = Meter(
            interval=model.interval,
            lag=model.lag,
            jitter=model.jitter,
            noise=model.noise,
            averaging=model.averages,
            seed=site.seed,
        )
        random = Random(f"sensors {site.seed}")
        ticks = round(
            (model.lag + model.jitter + random.uniform(1, 2) * model.interval) / site.tick
        )
        reports = {
            t * site.tick: self._meter.advance(t * site.tick, flow) for t in range(-ticks, 0)
        }
        #: When the last report before the start arrived.
        self.began_at = max(time for time, watts in reports.items() if watts is not None)
        self._blink_at = random.uniform(60, BLINK_EVERY) if model.blinks else inf
        self._back_at = inf
        self._shown: dict[str, float] = {}
        #: When a fault first made a difference.
        self.misled_at = inf
        self._latest: float | None = None
        self._latest = self._spoil(0, round(flow))

    def begin(self, publish: Publish) -> None:
        """Publish the states that the sensors have at the start."""
        self._show(self.began_at, publish)

    def advance(self, now: float, grid: float, publish: Publish) -> None:
        """Show the meter the true flow, and publish what arrives now."""
        if (watts := self._meter.advance(now, grid)) is not None:
            self._latest = self._spoil(now, watts)
            if self._back_at == inf:
                self._show(now, publish)
        if now >= self._blink_at:
            self._blink_at, self._back_at = now + BLINK_EVERY, now + BLINK
            for key in self._shown:
                publish(key, now, None)
            self._shown.clear()
        elif now >= self._back_at:
            self._back_at = inf
            self._show(now, publish)

    def _spoil(self, now: float, watts: float) -> float | None:
        shown: float | None
        match self._site.fault if now >= self._site.fault_from else None:
            case Fault.IMPORT_ONLY:
                shown = max(watts, 0)
            case Fault.ZERO:
                shown = 0
            case Fault.SILENT_ON_EXPORT:
                shown = watts if watts >= 0 else None
            case Fault.STUCK:
                shown = self._latest
            case Fault.REVERSED:
                shown = -watts
            case _:
                return watts
        if abs(watts - (shown or 0)) > MISLEADING:
            self.misled_at = min(self.misled_at, now)
        return shown

    def _show(self, now: float, publish: Publish) -> None:
        if (watts := self._latest) is None:
            return
        states = (
            {GRID: max(watts, 0), EXPORT: max(-watts, 0)} if self._model.split else {GRID: watts}
        )
        for key, state in states.items():
            if abs(state - self._shown.get(key, inf)) >= self._model.least_change:
                self._shown[key] = state
                publish(key, now, state)


class BatterySensor:
    """Reports a battery's power at intervals, and late."""

    def __init__(self, site: Site, interval: float, lag: float) -> None:
        """Start with a report."""
        self._meter = Meter(interval=interval, lag=lag, noise=0)
        self.frozen_from = site.fault_from if site.fault is Fault.BATTERY_FROZEN else inf

    def advance(self, now: float, power: float, publish: Publish) -> None:
        """Show it the true power, and publish what arrives now."""
        if (watts := self._meter.advance(now, power)) is not None:
            publish(BATTERY, now, watts if now < self.frozen_from else FROZEN_AT)
