"""Play a site under a controller, tick by tick."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from math import inf
from random import Random

from custom_components.inverter_modbus.library.export import (
    Decision,
    InverterState,
    LawSettings,
    LimiterStatus,
    Meter,
    Report,
    Trouble,
)
from simulator import house

from .conditions import Conditions
from .equipment import BATTERY, EXPORT, GRID, BatterySensor, GridSensors, Inverter, Publish
from .sites import InverterModel, Site

# Ordinary polls keep the line busy for this share of the time, and a request in flight, which
# takes up to so many seconds, cannot be interrupted.
POLLING_SHARE = 0.15
POLL = 0.2
# A battery that is nearly full takes no more than would fill it in this many seconds.
TAPER = 60.0


@dataclass
class Record:
    """The true flows of each tick, never what a controller was told."""

    production: list[float] = field(default_factory=list)
    export: list[float] = field(default_factory=list)
    allowed: list[float] = field(default_factory=list)
    """The most that the sun, the limit, the house and the battery would have let it produce."""
    discharge: list[float] = field(default_factory=list)
    status: list[LimiterStatus] = field(default_factory=list)
    writes: int = 0
    repairs: dict[Trouble, float] = field(default_factory=dict)
    """The second at which each was first raised."""
    misled_at: float = inf
    """The second at which a faulty sensor first made a difference."""


@dataclass(frozen=True)
class Step:
    """What the export law was told at one step, and what it decided."""

    now: float
    settings: LawSettings
    report: Report | None
    inverters: Sequence[InverterState]
    decision: Decision


class Watcher:
    """Sees a run as the limiter does. Override what is of interest."""

    def note_report(self, now: float, meter: Meter) -> None:
        """Hear that a grid sensor has published a state."""

    def note_step(self, step: Step) -> None:
        """Hear of a step of the export law."""


class Surroundings:
    """All of a site but its inverters: the house, other PV, the battery and the sensors."""

    def __init__(self, site: Site, conditions: Conditions) -> None:
        """Work out what the house needs of the inverters, and what the sun offers them."""
        self._tick, self._limit = site.tick, site.export_limit
        self.record = Record()
        self.suns = total_sun(site, conditions)
        pairs = zip(conditions.loads, conditions.light[0.0], strict=True)
        self._needs = [load - site.foreign * light for load, light in pairs]
        self._battery: house.Battery | None = None
        self._battery_sensor: BatterySensor | None = None
        self._flow = self._needs[0] - self.suns[0]
        if model := site.battery:
            self._battery = battery = house.Battery(
                capacity=model.capacity,
                charge=model.charged * model.capacity,
                max_power=model.power,
                response=model.response,
                taper=TAPER,
                discharges=model.discharges,
            )
            battery.advance(5 * model.response, self._flow)
            self._flow -= battery.power
            if model.sensor_interval:
                self._battery_sensor = BatterySensor(site, model.sensor_interval, model.sensor_lag)
        self.sensors = GridSensors(site, self._flow)
        #: What the limit, the house and the battery leave the inverters in the present tick.
        self.room = self.suns[0]

    @property
    def misled_at(self) -> float:
        """The second at which a faulty sensor first made a difference."""
        frozen_from = self._battery_sensor.frozen_from if self._battery_sensor else inf
        return min(self.sensors.misled_at, frozen_from)

    def look(self, index: int) -> float:
        """Begin a tick, and return the most that may be produced in it."""
        self.room = self._needs[index] + self._limit
        if self._battery:
            self.room += self._battery.room
        allowed = max(min(self.suns[index], self.room), 0.0)
        self.record.allowed.append(allowed)
        return allowed

    def advance(self, index: int, production: float, status: LimiterStatus) -> None:
        """Record the tick that `look` began."""
        record, flow, discharge = self.record, self._needs[index] - production, 0.0
        if self._battery:
            self._battery.advance(self._tick, flow)
            discharge = self._battery.power
        self._flow = flow - discharge
        record.production.append(production)
        record.export.append(-self._flow)
        record.discharge.append(discharge)
        record.status.append(status)

    def measure(self, now: float, publish: Publish) -> None:
        """Show the sensors the last tick, and publish what arrives now."""
        self.sensors.advance(now, self._flow, publish)
        if self._battery_sensor:
            self._battery_sensor.advance(now, self.record.discharge[-1], publish)


def total_sun(site: Site, conditions: Conditions) -> list[float]:
    """Return what all inverters together could give in each tick."""
    total = [0.0] * len(conditions.loads)
    for facing, light in conditions.light.items():
        if size := sum(model.peak for model in site.inverters if model.facing == facing):
            total = [watts + size * share for watts, share in zip(total, light, strict=True)]
    return total


class Plant:
    """What a controller can see and touch."""

    def __init__(self, site: Site, conditions: Conditions, watcher: Watcher) -> None:
        """Start with no limit set."""
        self.site = site
        self.around = Surroundings(site, conditions)
        self._watcher = watcher
        self._random = Random(f"line {site.seed}")
        self.inverters = [
            Inverter(
                model,
                site.tick,
                Random(f"inverter {site.seed} {index}"),
                model.peak * conditions.light[model.facing][0],
            )
            for index, model in enumerate(site.inverters)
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
        self.status = LimiterStatus.LIMITING

    def line_wait(self) -> float:
        """Return the time until the line is free."""
        return POLL * self._random.random() if self._random.random() < POLLING_SHARE else 0.0

    def publish(self, key: str, now: float, watts: float | None) -> None:
        """Pass a sensor's state on to the controller."""
        self.meter.note(key, now, watts)
        if key != BATTERY:
            self.reports += 1
            self._watcher.note_report(now, self.meter)

    def announce(self, step: Step) -> None:
        """Tell the owner what the export law has decided."""
        self.status = step.decision.status
        for trouble in step.decision.repairs:
            self.around.record.repairs.setdefault(trouble, step.now)
        self._watcher.note_step(step)


type Controller = Callable[[Plant], Generator[float]]
"""Runs for ever, and yields the seconds that it spends on the line, or 0 to wait for a tick."""


def play(
    site: Site, conditions: Conditions, controller: Controller, watcher: Watcher | None = None
) -> Record:
    """Run a controller on a fresh site."""
    plant = Plant(site, conditions, watcher or Watcher())
    tick, publish, around = site.tick, plant.publish, plant.around
    roofs = [(i.advance, i.model.peak, conditions.light[i.model.facing]) for i in plant.inverters]
    around.sensors.begin(publish)
    steps, wake = controller(plant), 0.0
    for index in range(len(conditions.loads)):
        now = index * tick
        production = 0.0
        for advance, peak, light in roofs:
            production += advance(now, peak * light[index])
        around.look(index)
        around.advance(index, production, plant.status)
        around.measure(now, publish)
        while wake < now + tick:
            plant.now = wake = max(wake, now)
            if not (busy := next(steps)):
                break
            wake += busy
    around.record.writes = sum(inverter.writes for inverter in plant.inverters)
    around.record.misled_at = around.misled_at
    return around.record


def play_ideal(site: Site, conditions: Conditions) -> Record:
    """Run a controller that knows everything at once, and has only the ramps to wait for."""
    around = Surroundings(site, conditions)
    up = site.tick * sum(model.ramp_up for model in site.inverters)
    down = site.tick * sum(model.ramp_down for model in site.inverters)
    production = around.suns[0]
    for index, sun in enumerate(around.suns):
        production = min(max(around.look(index), production - down), production + up, sun)
        around.advance(index, production, LimiterStatus.LIMITING)
    return around.record


def play_reference(site: Site, conditions: Conditions) -> Record:
    """Run a controller that learns the true room from each report, as of when that was measured.

    It has the limiter's margin and least limits, and one inverter with the site's size and ramps.
    That inverter obeys at once, and has no habits.
    """
    models = site.inverters
    whole = InverterModel(
        size=site.size,
        step=1,
        ramp_up=sum(model.ramp_up for model in models),
        ramp_down=sum(model.ramp_down for model in models),
    )
    around, margin = Surroundings(site, conditions), site.settings.margin
    inverter = Inverter(whole, site.tick, Random(0), around.suns[0])
    timing, least = site.meter, sum(model.least_limit for model in models)
    meter = house.Meter(interval=timing.interval, lag=timing.lag, jitter=timing.jitter, noise=0)
    for index, sun in enumerate(around.suns):
        now = index * site.tick
        around.look(index)
        around.advance(index, inverter.advance(now, sun), LimiterStatus.LIMITING)
        if (room := meter.advance(now, around.room)) is not None:
            inverter.write(now, max(room - margin, least))
    return around.record
