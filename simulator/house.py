"""A house with its weather, battery, diverter and grid meter.

Powers are in watts, and times in seconds since midnight.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from math import cos, exp, pi, sin
from random import Random

HOUR = 3600.0
DAY = 24 * HOUR
SUNRISE = 6 * HOUR
SUNSET = 20 * HOUR

BASE_LOAD = 450.0
FRIDGE = 120.0
KETTLE = 2200.0
HOB = 1800.0
MEALS = (7.5 * HOUR, 12 * HOUR, 17.5 * HOUR)

type Run = tuple[float, float, float]
"""An appliance's start, duration and power."""


def _appliances(random: Random) -> Iterator[Run]:
    time = 0.0
    while time < DAY:
        yield time, (duration := random.uniform(600, 900)), FRIDGE
        time += duration + random.uniform(1200, 1800)
    for _ in range(10):
        yield random.uniform(6.5 * HOUR, 21 * HOUR), random.uniform(90, 240), KETTLE
    for meal in MEALS:
        time = meal + random.uniform(0, HOUR / 2)
        end = time + random.uniform(20 * 60, 40 * 60)
        while time < end:
            yield time, (duration := random.uniform(4, 20)), HOB
            time += duration + random.uniform(4, 20)


class Household:
    """A day's load: a wandering base, a fridge, ten kettles, and a pulsing hob at three meals."""

    def __init__(self, seed: int = 0) -> None:
        """Draw the day, which then repeats."""
        random = Random(f"household {seed}")
        edges = sorted(
            edge
            for start, duration, watts in _appliances(random)
            for edge in ((start, watts), (start + duration, -watts))
        )
        self._times = [time for time, _ in edges]
        self._levels = [BASE_LOAD + level for level in accumulate(watts for _, watts in edges)]
        self._phase = random.uniform(0, 2 * pi)

    def load(self, time: float) -> float:
        """Return what the house draws."""
        time %= DAY
        wander = 60 * sin(time / 700 + self._phase) + 20 * sin(time / 23 + self._phase)
        return self._levels[bisect_right(self._times, time) - 1] + wander


class Sky:
    """A summer day on which clouds pass, each for half a minute to five minutes."""

    def __init__(self, seed: int = 0) -> None:
        """Draw the day, which then repeats."""
        random = Random(f"sky {seed}")
        self._times, self._light = [0.0], [1.0]
        while self._times[-1] < DAY:
            shade = random.uniform(0.15, 0.6)
            for duration, light in (
                (random.expovariate(1 / 600), 1.0),
                (random.uniform(5, 30), shade),
                (random.uniform(30, 300), shade),
                (random.uniform(5, 30), 1.0),
            ):
                self._times.append(self._times[-1] + duration)
                self._light.append(light)

    def sun(self, time: float, facing: float = 0.0) -> float:
        """Return the share of its peak that a roof gets. `facing` is -1 for east, 1 for west."""
        time %= DAY
        if not SUNRISE < time < SUNSET:
            return 0.0
        angle = pi * (time - SUNRISE) / (SUNSET - SUNRISE)
        clear = sin(angle) * (1 - 0.5 * facing * cos(angle))
        # Clouds come from the west, so they reach one roof a few seconds before the other.
        time += 4 * facing
        index = bisect_right(self._times, time)
        (start, end), (first, last) = (
            self._times[index - 1 : index + 1],
            self._light[index - 1 : index + 1],
        )
        return min(clear, 1.0) * (first + (last - first) * (time - start) / (end - start))


class Meter:
    """A power meter that measures at intervals and reports late. Import is positive."""

    def __init__(
        self,
        *,
        interval: float = 1.0,
        lag: float = 1.0,
        noise: float = 5.0,
        seed: int = 0,
        averaging: bool = False,
        jitter: float = 0.0,
    ) -> None:
        """Set the timing in seconds, and the standard deviation of the error in watts.

        An averaging meter reports the mean since its last measurement, not the latest value.
        Each report is later than `lag` by up to `jitter`.
        """
        self._interval, self._lag, self._noise, self._jitter = interval, lag, noise, jitter
        self._random = Random(f"meter {seed}")
        self._samples: deque[float] = deque(maxlen=None if averaging else 1)
        self._due: float | None = None
        self._under_way: deque[tuple[float, float]] = deque()

    def advance(self, time: float, grid: float) -> float | None:
        """Show the meter the true flow. Return a report if one arrives now."""
        self._samples.append(grid)
        # Sums of tenths of a second fall just short of whole seconds.
        reached = time + 1e-6
        if self._due is None or reached >= self._due:
            self._due = max((time if self._due is None else self._due) + self._interval, time)
            mean = sum(self._samples) / len(self._samples)
            self._samples.clear()
            watts = round(mean + self._random.gauss(0, self._noise))
            held_up = self._random.uniform(0, self._jitter) if self._jitter else 0.0
            self._under_way.append((time + self._lag + held_up, watts))
        report = None
        while self._under_way and self._under_way[0][0] <= reached:
            report = self._under_way.popleft()[1]
        return report


@dataclass(kw_only=True)
class Battery:
    """A home battery that steers the grid flow to zero, with a meter of its own."""

    #: The energy that it can hold, and holds now, in Wh.
    capacity: float = 10_000.0
    charge: float = 5000.0
    max_power: float = 5000.0
    #: The time constant with which it follows the house, in seconds.
    response: float = 1.0
    #: Nearly full, it takes no more than would fill it in this many seconds.
    taper: float = 0.0
    #: Without this it is a water heater, whose tank fills.
    discharges: bool = True
    #: Positive while it discharges.
    power: float = 0.0

    @property
    def room(self) -> float:
        """The power that it could take now."""
        missing = self.capacity - self.charge
        if self.taper:
            return min(self.max_power, missing * HOUR / self.taper)
        return self.max_power if missing > 0 else 0.0

    def advance(self, seconds: float, demand: float) -> None:
        """Cover what the house would otherwise import, or take up what it would export."""
        high = self.max_power if self.discharges and self.charge > 0 else 0.0
        self.power += (demand - self.power) * (1 - exp(-seconds / self.response))
        self.power = min(max(self.power, -self.room), high)
        self.charge = min(max(self.charge - self.power * seconds / HOUR, 0.0), self.capacity)


@dataclass(kw_only=True)
class Diverter:
    """A water heater that takes whatever export exceeds its threshold."""

    max_power: float = 3000.0
    threshold: float = 0.0
    #: The time constant with which it follows the export, in seconds.
    response: float = 1.0
    power: float = 0.0

    def advance(self, seconds: float, export: float) -> None:
        """Follow the export that is left with the heater as it is now."""
        self.power += (export - self.threshold) * (1 - exp(-seconds / self.response))
        self.power = min(max(self.power, 0.0), self.max_power)


class House:
    """A load and a meter on one grid connection with some inverters."""

    def __init__(
        self,
        production: Callable[[], float],
        *,
        load: float = 0.0,
        meter: Meter | None = None,
        battery: Battery | None = None,
        diverter: Diverter | None = None,
    ) -> None:
        """Connect the inverters, whose total output `production` returns."""
        self._production = production
        self.load = load
        self.meter = meter or Meter()
        self.battery = battery
        self.diverter = diverter
        #: What generators that the integration does not know feed in behind the meter.
        self.other_production = 0.0
        #: How the load is spread over the phases. Everything else is spread evenly.
        self.load_shares = (1 / 3, 1 / 3, 1 / 3)
        self._time: float | None = None

    @property
    def export(self) -> float:
        """What truly flows into the grid now."""
        discharge = self.battery.power if self.battery else 0.0
        diverted = self.diverter.power if self.diverter else 0.0
        return self._production() + self.other_production + discharge - self.load - diverted

    @property
    def phase_exports(self) -> tuple[float, ...]:
        """What truly flows into the grid on each phase now."""
        supply = (self.export + self.load) / len(self.load_shares)
        return tuple(supply - self.load * share for share in self.load_shares)

    def advance(self, time: float) -> float | None:
        """Let the house work. Call several times a second; returns a report if one arrives."""
        seconds = 0.0 if self._time is None else time - self._time
        self._time = time
        if self.battery:
            self.battery.advance(seconds, self.battery.power - self.export)
        if self.diverter:
            # A diverter is wired so that it does not run from the battery.
            discharge = max(self.battery.power, 0.0) if self.battery else 0.0
            self.diverter.advance(seconds, self.export - discharge)
        return self.meter.advance(time, -self.export)
