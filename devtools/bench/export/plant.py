"""The simulated site that every controller gets: inverters, line, house and meter."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from math import floor
from random import Random

from custom_components.inverter_modbus.library.control.budget import WriteBudget
from custom_components.inverter_modbus.library.export import Report
from simulator.house import House, Meter

TICK = 0.1
# Seconds on a 9600 baud line: a power reading, and a write with its serial check and read-back.
READ = 0.1
WRITE = 0.2
# Ordinary polls keep the line busy, and a request in flight cannot be interrupted.
POLL = 0.2
POLLING_SHARE = 0.15


@dataclass(frozen=True)
class Model:
    """A kind of inverter."""

    max_power: float
    step: float
    ramp: float
    """Watts a second, up and down."""
    resolution: float
    """Of its power reading."""
    stored: bool = False
    reading_age: float = 0.0
    """Seconds by which its power register trails its output."""


@dataclass
class Inverter:
    """An inverter that ramps towards its limit, and follows a fading sun at once."""

    model: Model
    limit: float
    output: float = 0.0
    writes: int = 0
    budget: WriteBudget = field(default_factory=WriteBudget)
    past: list[float] = field(default_factory=list)

    def reading(self) -> float:
        """Return its power register."""
        output = self.past[max(len(self.past) - 1 - round(self.model.reading_age / TICK), 0)]
        return round(output / self.model.resolution) * self.model.resolution

    def write(self, now: float, watts: float) -> None:
        """Set the limit by the limit keeper's rules."""
        limit = floor(watts / self.model.step + 1e-6) * self.model.step
        if limit == self.limit:
            return
        if self.model.stored:
            if limit > self.limit and self.budget.available(now) < 1:
                return
            self.budget.spend(now)
        self.limit = limit
        self.writes += 1


@dataclass(frozen=True)
class Conditions:
    """Load and sun for each tick."""

    start: float
    loads: Sequence[float]
    suns: Sequence[Sequence[float]]
    """For each tick, the watts that each inverter could give."""


@dataclass
class Record:
    """What happened in each tick."""

    production: list[float] = field(default_factory=list)
    ramping_down: list[bool] = field(default_factory=list)
    writes: list[int] = field(default_factory=list)
    """In all, for each inverter."""


type Controller = Callable[["Plant"], Generator[float]]
"""Runs for ever, and yields the seconds that it spends waiting or on the line."""


class Plant:
    """What a controller can see and touch."""

    def __init__(self, models: Sequence[Model], meter: Meter, seed: int) -> None:
        """Start with no limit set."""
        self.inverters = [Inverter(model, model.max_power) for model in models]
        self.now = 0.0
        self.report: Report | None = None
        self._production = 0.0
        self._house = House(lambda: self._production, meter=meter)
        self._random = Random(f"line {seed}")

    def line_wait(self) -> float:
        """Return the time until the line is free."""
        return POLL if self._random.random() < POLLING_SHARE else 0.0

    def run(self, controller: Controller, conditions: Conditions) -> Record:
        """Play the conditions to their end."""
        record = Record()
        self.now = wake = conditions.start
        steps = controller(self)
        for tick, (load, suns) in enumerate(zip(conditions.loads, conditions.suns, strict=True)):
            self.now = now = conditions.start + tick * TICK
            self._production, ramping_down = 0.0, False
            for inverter, sun in zip(self.inverters, suns, strict=True):
                stride, output = inverter.model.ramp * TICK, inverter.output
                ramping_down |= output > inverter.limit
                inverter.output = min(max(inverter.limit, output - stride), output + stride, sun)
                inverter.past.append(inverter.output)
                self._production += inverter.output
            record.production.append(self._production)
            record.ramping_down.append(ramping_down)
            self._house.load = load
            if (grid := self._house.advance(now)) is not None:
                self.report = Report(now, grid)
            while wake < now + TICK / 2:
                wake = now + next(steps)
        record.writes = [inverter.writes for inverter in self.inverters]
        return record
