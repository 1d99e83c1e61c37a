"""A site that obeys at once, in a closed loop with the export law."""

from collections import deque
from dataclasses import replace
from math import isclose

from custom_components.inverter_modbus.library.control.budget import WriteBudget
from custom_components.inverter_modbus.library.export import (
    ExportLaw,
    InverterState,
    LawSettings,
    Meter,
    Storage,
)

GRID, BATTERY, PHASES = "grid", "battery", ("l1", "l2", "l3")


class Unit:
    def __init__(self, size=20_000, *, sun=None, step=100, stored=False, controllable=True, **rest):
        self.size = self.limit = self.ceiling = size
        self.sun = size if sun is None else sun
        self.step, self.controllable, self.rest = step, controllable, rest
        self.budget = WriteBudget() if stored else None
        self.error = 0
        self.writes = 0
        #: False while Home Assistant has not heard from it since a restart.
        self.known = True

    @property
    def output(self):
        return min(self.sun, self.limit + self.error)

    def source(self, key, now):
        return InverterState(
            key=key,
            max_power=self.size,
            output=self.output if self.known else None,
            controllable=self.controllable and self.known,
            limit=self.limit,
            ceiling=self.ceiling if self.controllable else 0,
            step=self.step,
            tokens=self.budget and self.budget.available(now),
            **self.rest,
        )

    def write(self, now, watts):
        assert self.controllable
        assert 0 <= watts <= self.ceiling
        assert watts == self.ceiling or isclose(watts / self.step, round(watts / self.step))
        if self.budget:
            assert watts < self.limit or self.budget.available(now) >= 1
            self.budget = self.budget.spend(now)
        self.limit = watts
        self.writes += 1


class Site:
    """Steps once a second. `shares` are those of the load on three phases, each with a sensor."""

    def __init__(
        self, *units, load=1000, lag=0, interval=1, sign=1, export_limit=5000, shares=(), **options
    ):
        self.units, self.load, self.interval, self.sign = units, load, interval, sign
        self.settings = LawSettings(export_limit=export_limit, **options)
        self.shares = shares
        self.now = 0
        self.flows = deque(maxlen=lag + 1)
        self.reporting = True
        #: Turns the grid flow into what the sensor shows, or into None for no report.
        self.sensor = lambda watts: watts
        self.restart()

    def restart(self):
        self.law = ExportLaw(self.now)
        battery = BATTERY if self.settings.storage is Storage.BATTERY_WITH_SENSOR else None
        self.meter = Meter(PHASES if self.shares else [GRID], battery=battery)

    @property
    def production(self):
        return sum(unit.output for unit in self.units)

    @property
    def export(self):
        return self.production - self.load

    @property
    def phase_exports(self):
        return [self.production / 3 - share * self.load for share in self.shares]

    @property
    def writes(self):
        return sum(unit.writes for unit in self.units)

    @property
    def repairs(self):
        return set(self.decision.repairs)

    def set(self, **changes):
        self.settings = replace(self.settings, **changes)

    def run(self, seconds):
        for _ in range(seconds):
            self.now += 1
            exports = zip(PHASES, self.phase_exports, strict=False)
            self.flows.append(dict(exports) or {GRID: self.export})
            if self.reporting and self.now % self.interval == 0:
                for key, watts in self.flows[0].items():
                    if (shown := self.sensor(-self.sign * watts)) is not None:
                        self.meter.note(key, self.now, shown)
            sources = [unit.source(str(index), self.now) for index, unit in enumerate(self.units)]
            self.decision = self.law.step(self.now, self.settings, self.meter.report(), sources)
            for key, watts in self.decision.shares.items():
                self.units[int(key)].write(self.now, watts)
        return self.decision.status

    def statuses(self, seconds):
        return {self.run(1) for _ in range(seconds)}

    def exports(self, seconds):
        return [self.export for _ in range(seconds) if self.run(1)]

    def holds(self, slack=200):
        return self.settings.export_limit - slack <= self.export <= self.settings.export_limit
