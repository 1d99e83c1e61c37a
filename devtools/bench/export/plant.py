"""Play a site under a controller, tick by tick."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from random import Random

from custom_components.inverter_modbus.library.export import Meter, Status

from .conditions import Conditions
from .equipment import BATTERY, EXPORT, GRID, Battery, Inverter, Sensors
from .sites import Site

# Ordinary polls keep the line busy for this share of the time, and a request in flight, which
# takes up to so many seconds, cannot be interrupted.
POLLING_SHARE = 0.15
POLL = 0.2


@dataclass
class Record:
    """The true flows of each tick, never what a controller was told."""

    production: list[float] = field(default_factory=list)
    export: list[float] = field(default_factory=list)
    allowed: list[float] = field(default_factory=list)
    """The most that the sun, the limit, the house and the battery would have let it produce."""
    discharge: list[float] = field(default_factory=list)
    status: list[Status] = field(default_factory=list)
    writes: int = 0


class Surroundings:
    """All of a site but its inverters: the house, other PV, the battery and the meter."""

    def __init__(self, site: Site, conditions: Conditions) -> None:
        """Work out what the house needs of the inverters, and what the sun offers them."""
        self._site = site
        self.record = Record()
        self.sensors = Sensors(site.meter, site.seed)
        self.suns = total_sun(site, conditions)
        pairs = zip(conditions.loads, conditions.light[0.0], strict=True)
        self._needs = [load - site.foreign * light for load, light in pairs]
        self.battery = site.battery and Battery(site.battery, self._needs[0] - self.suns[0])

    def allowed(self, index: int) -> float:
        """Return the most that may be produced in a tick."""
        room = self._needs[index] + self._site.export_limit
        if self.battery:
            room += self.battery.room
        return max(min(self.suns[index], room), 0.0)

    def advance(self, index: int, production: float, status: Status) -> float:
        """Record one tick, and return the grid flow."""
        record, discharge = self.record, 0.0
        record.allowed.append(self.allowed(index))
        grid = self._needs[index] - production
        if self.battery:
            discharge = self.battery.advance(self._site.tick, grid)
            grid -= discharge
        record.production.append(production)
        record.export.append(-grid)
        record.discharge.append(discharge)
        record.status.append(status)
        return grid


def total_sun(site: Site, conditions: Conditions) -> list[float]:
    """Return what all inverters together could give in each tick."""
    total = [0.0] * len(conditions.loads)
    for facing, light in conditions.light.items():
        if size := sum(model.size for model in site.inverters if model.facing == facing):
            total = [watts + size * share for watts, share in zip(total, light, strict=True)]
    return total


class Plant:
    """What a controller can see and touch."""

    def __init__(self, site: Site, conditions: Conditions) -> None:
        """Start with no limit set."""
        self.site = site
        self._random = random = Random(f"line {site.seed}")
        self.inverters = [
            Inverter(
                model, site.tick, random.random(), model.size * conditions.light[model.facing][0]
            )
            for model in site.inverters
        ]
        has_sensor = site.battery is not None and site.battery.sensor_interval is not None
        self.meter = Meter(
            [GRID],
            export=EXPORT if site.meter.split else None,
            battery=BATTERY if has_sensor else None,
        )
        self.now = 0.0
        #: How many states the grid sensors have published.
        self.reports = 0
        #: What the controller tells the owner.
        self.status = Status.LIMITING

    def line_wait(self) -> float:
        """Return the time until the line is free."""
        return POLL * self._random.random() if self._random.random() < POLLING_SHARE else 0.0

    def publish(self, key: str, now: float, watts: float | None) -> None:
        """Pass a sensor's state on to the controller."""
        self.meter.note(key, now, watts)
        self.reports += key != BATTERY


type Controller = Callable[[Plant], Generator[float]]
"""Runs for ever, and yields the seconds that it spends on the line, or 0 to wait for a tick."""


def play(site: Site, conditions: Conditions, controller: Controller) -> Record:
    """Run a controller on a fresh site."""
    plant, around = Plant(site, conditions), Surroundings(site, conditions)
    tick, publish, battery = site.tick, plant.publish, around.battery
    roofs = [(i.advance, i.model.size, conditions.light[i.model.facing]) for i in plant.inverters]
    steps, wake = controller(plant), 0.0
    for index in range(len(conditions.loads)):
        now = index * tick
        production = 0.0
        for advance, size, light in roofs:
            production += advance(now, size * light[index])
        around.sensors.advance(now, around.advance(index, production, plant.status), publish)
        if battery:
            battery.publish(now, publish)
        while wake < now + tick:
            plant.now = wake = max(wake, now)
            if not (busy := next(steps)):
                break
            wake += busy
    around.record.writes = sum(inverter.writes for inverter in plant.inverters)
    return around.record


def play_ideal(site: Site, conditions: Conditions) -> Record:
    """Run a controller that knows everything at once, and has only the ramps to wait for."""
    around = Surroundings(site, conditions)
    up = site.tick * sum(model.ramp_up for model in site.inverters)
    down = site.tick * sum(model.ramp_down for model in site.inverters)
    production = around.suns[0]
    for index, sun in enumerate(around.suns):
        production = min(max(around.allowed(index), production - down), production + up, sun)
        around.advance(index, production, Status.LIMITING)
    return around.record
