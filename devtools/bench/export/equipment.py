"""Cheap models of an inverter, a battery and a meter's sensors. Watts and seconds throughout."""

from collections import deque
from collections.abc import Callable
from math import floor, inf
from random import Random

from custom_components.inverter_modbus.library.control.budget import WriteBudget

from .sites import BatteryModel, InverterModel, MeterModel

GRID, EXPORT, BATTERY = "sensor.grid", "sensor.export", "sensor.battery"
BLINK, BLINK_EVERY = 2.0, 400.0
# A battery that is nearly full takes no more than would fill it in this many seconds.
TAPER = 60.0

type Publish = Callable[[str, float, float | None], None]
"""Takes a sensor's name, the time, and its watts or None for no number."""


class Inverter:
    """Ramps towards its limit, and follows a fading sun at once."""

    def __init__(self, model: InverterModel, tick: float, phase: float, sun: float) -> None:
        """Start running, without a limit. Its reading is first refreshed at `phase`."""
        self.model = model
        self.limit = self._target = model.size
        self.output = self._shown = sun
        self.writes = 0
        self.budget = WriteBudget()
        self._up, self._down = model.ramp_up * tick, model.ramp_down * tick
        self._starts_at = -inf
        self._refresh_at = phase if model.reading_interval else inf

    def advance(self, now: float, sun: float) -> float:
        """Run for one tick, and return the output."""
        output = self.output
        target = self._target if now >= self._starts_at else 0.0
        if target > output + self._up:
            target = output + self._up
        elif target < output - self._down:
            target = output - self._down
        self.output = output = min(sun, target)
        if now >= self._refresh_at:
            self._shown, self._refresh_at = output, self._refresh_at + self.model.reading_interval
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
        """Set a limit that it accepts."""
        model = self.model
        if model.stored:
            self.budget = self.budget.spend(now)
        self.limit, self._target = limit, limit * (1 + model.tracking_error)
        self.writes += 1
        if limit <= 0 or limit < model.standby_below * model.size:
            self._starts_at = inf
        elif self._starts_at == inf:
            self._starts_at = now + model.restart_delay


class Battery:
    """Steers the grid flow to zero, as far as its power and its charge allow."""

    def __init__(self, model: BatteryModel, demand: float) -> None:
        """Start settled on what the site would import without it."""
        self.model = model
        #: Discharging is positive.
        self.power = 0.0
        self._energy = model.charged * model.capacity
        self._report_at = inf if model.sensor_interval is None else 0.0
        self._under_way: deque[tuple[float, float]] = deque()
        self.advance(model.response, demand)

    @property
    def room(self) -> float:
        """The power that it could take now."""
        return min(self.model.power, max(self.model.capacity - self._energy, 0.0) * 3600 / TAPER)

    def advance(self, tick: float, demand: float) -> float:
        """Run for one tick on what the site would import without it, and return its power."""
        model = self.model
        most = model.power if model.discharges and self._energy > 0 else 0.0
        wanted = min(max(demand, -self.room), most)
        self.power += (wanted - self.power) * min(tick / model.response, 1)
        self._energy -= self.power * tick / 3600
        return self.power

    def publish(self, now: float, publish: Publish) -> None:
        """Report its power if that is due."""
        if now >= self._report_at:
            self._report_at = now + (self.model.sensor_interval or inf)
            self._under_way.append((now + self.model.sensor_lag, round(self.power)))
        if self._under_way and self._under_way[0][0] <= now:
            publish(BATTERY, now, self._under_way.popleft()[1])


class Sensors:
    """A meter that measures at intervals, and the sensors on which that arrives."""

    def __init__(self, model: MeterModel, seed: int) -> None:
        """Draw the phase of its reports and of its blinks."""
        self._model = model
        self._random = Random(f"meter {seed}")
        # It has been running for a while, so reports of the first flow are under way.
        self._due = -model.lag - self._random.uniform(0, model.interval)
        self._blink_at = self._random.uniform(60, BLINK_EVERY) if model.blinks else inf
        self._back_at = inf
        self._sum, self._count = 0.0, 0
        self._under_way: deque[tuple[float, float]] = deque()
        self._latest: float | None = None
        self._shown: dict[str, float] = {}

    def advance(self, now: float, grid: float, publish: Publish) -> None:
        """Show the meter the true flow, and publish what arrives now."""
        self._sum += grid
        self._count += 1
        while now >= self._due:
            model = self._model
            watts = self._sum / self._count if model.averages and self._count else grid
            lag = model.lag + model.jitter * self._random.random()
            watts = round(watts + self._random.gauss(0, model.noise))
            self._under_way.append(
                (
                    (now or self._due) + lag - 1e-6,
                    -watts if model.reversed else watts,
                )
            )
            self._due, self._sum, self._count = self._due + model.interval, 0.0, 0
        if self._under_way and self._under_way[0][0] <= now:
            self._latest = self._under_way.popleft()[1]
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
