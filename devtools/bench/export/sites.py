"""The benchmark's sites: three seeded populations, and the single plant of release 0.1.0.

The ranges are assumptions, chosen to cover what owners report. None comes from a measurement.
"""

from dataclasses import dataclass, replace
from enum import StrEnum
from random import Random

from custom_components.inverter_modbus.library.export import LawSettings, Storage, propose_margin
from simulator.house import HOUR, SUNRISE, SUNSET

# Each site is played for this many seconds of weather and appliances, and then in a calm.
BUSY = 2400.0
CALM = 600.0


@dataclass(frozen=True, kw_only=True)
class InverterModel:
    """An inverter and its habits. Errors and thresholds are shares, and ramps watts a second."""

    size: float
    step: float
    ramp_up: float
    ramp_down: float
    resolution: float = 1.0
    facing: float = 0.0
    stored: bool = False
    tracking_error: float = 0.0
    reading_error: float = 0.0
    reading_interval: float = 0.0
    standby_below: float = 0.0
    restart_delay: float = 0.0
    least_limit: float = 0.0
    is_external: bool = False
    """Whether another integration reads it, so that the time of each reading is known."""
    delay: float = 0.0
    """The seconds that a command takes at most. Each takes at least two thirds of that."""
    lost_commands: float = 0.0
    fraction: float = 1.0
    """The share of its inputs that have a panel. It divides its limit among all of them."""

    @property
    def peak(self) -> float:
        """The most that its panels can give."""
        return self.size * self.fraction


class Fault(StrEnum):
    """What can be wrong with a sensor."""

    IMPORT_ONLY = "shows 0 W in place of export"
    ZERO = "falls to 0 W and stays"
    SILENT_ON_EXPORT = "reports nothing during export"
    STUCK = "repeats its last number"
    REVERSED = "has the wrong sign"
    BATTERY_FROZEN = "the battery's freezes at 2000 W"


@dataclass(frozen=True, kw_only=True)
class MeterModel:
    """A grid meter, and how its sensors reach Home Assistant."""

    interval: float = 1.0
    lag: float = 1.0
    jitter: float = 0.0
    """Each report is later still, by up to this many seconds."""
    noise: float = 5.0
    averages: bool = False
    least_change: float = 0.0
    """Above zero, a sensor reports only when it has changed by this many watts."""
    split: bool = False
    blinks: bool = False
    """Whether it is unavailable for two seconds now and then."""

    @property
    def speed(self) -> float:
        """The longer of its interval and its lag. A meter "of 2 s or better" is so in both."""
        return max(self.interval, self.lag)


@dataclass(frozen=True, kw_only=True)
class BatteryModel:
    """A battery that steers the grid flow to zero, or a diverter, which cannot discharge."""

    power: float
    capacity: float
    """In watt-hours."""
    charged: float = 1.0
    response: float = 2.0
    discharges: bool = True
    sensor_interval: float | None = None
    """The seconds between reports of its power sensor, if the limiter is given one."""
    sensor_lag: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Site:
    """Everything that a run depends on."""

    seed: int = 0
    inverters: tuple[InverterModel, ...]
    export_limit: float
    meter: MeterModel = MeterModel()
    battery: BatteryModel | None = None
    foreign: float = 0.0
    """The peak of someone else's PV behind the same meter."""
    fault: Fault | None = None
    fault_from: float = 0.0
    load_scale: float = 1.0
    start: float = 12 * HOUR
    busy: float = BUSY
    calm: float = CALM
    tick: float = 0.25

    @property
    def size(self) -> float:
        """The rating of all inverters."""
        return sum(inverter.size for inverter in self.inverters)

    @property
    def is_volatile(self) -> bool:
        """Whether no limit is stored."""
        return not any(inverter.stored for inverter in self.inverters)

    @property
    def settings(self) -> LawSettings:
        """The true answer about storage, and the margin that set-up proposes."""
        random = Random(f"dialog {self.seed}")
        readings = [random.gauss(0, self.meter.noise) for _ in range(30)]
        margin = propose_margin(self.size, readings)
        settings = LawSettings(export_limit=self.export_limit, margin=margin)
        if self.battery is None:
            return settings
        if self.battery.sensor_interval:
            return replace(settings, storage=Storage.BATTERY_WITH_SENSOR)
        return replace(settings, storage=Storage.WITHOUT_SENSOR, storage_power=self.battery.power)


# The steps and resolutions are those of a Conext CL36 and a Conext TL. The ramps are assumed.
CL36 = InverterModel(size=36_000, step=36, ramp_up=3600, ramp_down=3600)
TL = InverterModel(size=15_000, step=100, ramp_up=1500, ramp_down=1500, resolution=100)


def draw_site(seed: int) -> Site:
    """Return one site of the population. Every feature is drawn independently of the others."""
    random = Random(f"site {seed}")
    inverters = _draw_inverters(random)
    size = sum(inverter.size for inverter in inverters)
    meter = MeterModel(
        interval=random.choice((1, 1, 1, 1, 2, 2, 5, 5, 10, 10, 15, 31, 60)),
        lag=random.choice((0, 0.5, 0.5, 1, 1, 1, 2, 2, 5, 10, 30)),
        noise=random.choice((2, 5, 5, 5, 10, 20, 50, 150, 300)),
        averages=random.random() < 0.3,
        least_change=random.choice((0, 0, 0, 1, 10)),
        split=random.random() < 0.25,
        blinks=random.random() < 0.2,
        jitter=Random(f"jitter {seed}").choice((0, 0, 0.3, 0.8)),
    )
    return Site(
        seed=seed,
        inverters=inverters,
        export_limit=round(random.choice((0, 0, 0, 0.02, 0.1, 0.2, 0.3, 0.5, 0.6, 0.7)) * size),
        meter=meter,
        battery=_draw_battery(random, size),
        foreign=random.uniform(0.1, 0.5) * size if random.random() < 0.12 else 0.0,
        load_scale=max(size / 10_000, 1) ** random.random(),
        start=random.uniform(8 * HOUR, 16.5 * HOUR),
    )


def _draw_inverters(random: Random) -> tuple[InverterModel, ...]:
    count = random.choices((1, 2, 3, 5, 8, 16, 31), (46, 24, 12, 8, 5, 3, 2))[0]
    kinds = [_draw_kind(random) for _ in range(random.choice((1, 1, 2)))]
    roofs = random.choice(((0.0,), (-0.5, 0.5), (-1.0, 0.0, 1.0)))
    return tuple(
        replace(kinds[index % len(kinds)], facing=roofs[index % len(roofs)])
        for index in range(count)
    )


def _draw_kind(random: Random) -> InverterModel:
    size = random.choice((5000, 8000, 10_000, 15_000, 20_000, 25_000, 36_000))
    # The seconds that a ramp over the whole range takes.
    up, down = random.choice(((2, 2), (10, 10), (10, 10), (10, 10), (10, 2), (60, 10), (60, 60)))
    error = random.choice((0, 0, 0, -0.01, -0.02, -0.03, 0.01))
    only_reads_so = random.random() < 0.3
    standby, delay = random.choices(((0, 0), (0.1, 10), (0, 300)), (84, 8, 8))[0]
    return InverterModel(
        size=size,
        step=random.choice((size / 1000, size / 1000, size / 100, 100)),
        ramp_up=size / up,
        ramp_down=size / down,
        resolution=random.choice((1, 1, 10, 100)),
        stored=random.random() < 0.15,
        tracking_error=0 if only_reads_so else error,
        reading_error=error if only_reads_so else 0,
        reading_interval=random.choice((0, 0, 0, 0, 1, 1, 5, 10)),
        standby_below=standby,
        restart_delay=delay,
        least_limit=max(standby, 0.01) * size if delay and random.random() < 0.5 else 0,
    )


def _draw_battery(random: Random, size: float) -> BatteryModel | None:
    kind = random.choices(("none", "with sensor", "without", "diverter"), (68, 18, 7, 7))[0]
    if kind == "none":
        return None
    power = random.uniform(0.25, 0.6) * size
    return BatteryModel(
        power=power,
        capacity=2 * power,
        charged=random.choice((0.3, 0.6, 0.9, 1.0, 1.0)),
        response=random.uniform(1, 4),
        discharges=kind != "diverter",
        sensor_interval=random.choice((1, 2, 5, 10, 30)) if kind == "with sensor" else None,
        sensor_lag=random.choice((0.5, 1, 1, 5)),
    )


def draw_faulty_site(seed: int) -> Site:
    """Return a site of the population with a faulty sensor. The faults take turns.

    It has no foreign PV, beside which no fall-back can hold a limit.
    """
    random, site = Random(f"fault {seed}"), draw_site(seed)
    fault = list(Fault)[seed % len(Fault)]
    is_wired_so = fault in (Fault.IMPORT_ONLY, Fault.SILENT_ON_EXPORT) and random.random() < 0.5
    start = 0.0 if is_wired_so or fault is Fault.REVERSED else random.uniform(120, 420)
    if fault is Fault.BATTERY_FROZEN:
        # The battery has switched off. Else it would cover the import that the limit asks for.
        battery = BatteryModel(power=0, capacity=0, sensor_interval=5)
        site = replace(site, battery=battery, export_limit=-500)
    return replace(site, fault=fault, fault_from=start, foreign=0.0, calm=0.0)


def draw_slow_site(seed: int) -> Site:
    """Return a site at a limit of 0 whose inverter belongs to another integration.

    Every second one is a micro-inverter, and some of those give a fixed fraction of their limit.
    """
    random = Random(f"slow site {seed}")
    is_micro = seed % 2 == 0
    size = random.choice((600, 800, 1500, 2000) if is_micro else (5000, 6000, 8000, 10_000))
    ramp = size / random.choice((2, 5, 10))
    inverter = InverterModel(
        size=size,
        step=random.choice((1, size / 100)),
        ramp_up=ramp,
        ramp_down=ramp,
        tracking_error=random.choice((0, 0, -0.02)),
        fraction=random.choice((1, 1, 1, 1, 0.75, 0.5)) if is_micro else 1,
        reading_interval=random.choice((5, 10, 12, 15, 30)),
        is_external=True,
        delay=random.choice((3, 5, 10, 15)),
        lost_commands=random.choice((0, 0, 0.05, 0.15)),
    )
    meter = MeterModel(
        interval=random.choice((1, 1, 2, 5, 10)),
        lag=random.choice((0.5, 1, 1, 2)),
        noise=random.choice((2, 5, 5, 10, 20)),
    )
    start = random.uniform(8 * HOUR, 16.5 * HOUR)
    return Site(seed=seed, inverters=(inverter,), export_limit=0, meter=meter, start=start)


def released_plant(seed: int, export_limit: float, *, stored: bool = False) -> Site:
    """Return a whole day on the plant of release 0.1.0: a Conext CL36 and a Conext TL."""
    inverters = (replace(CL36, facing=-0.5, stored=stored), replace(TL, facing=0.5, stored=stored))
    return Site(
        seed=seed,
        inverters=inverters,
        export_limit=export_limit,
        start=SUNRISE,
        busy=SUNSET - SUNRISE,
        calm=0.0,
        tick=0.1,
    )
