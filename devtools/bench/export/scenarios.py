"""The sites and days of the benchmark."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from custom_components.inverter_modbus.library.export import Settings
from simulator.house import KETTLE, SUNRISE, SUNSET, Household, Meter, Sky

from .plant import TICK, Conditions, Model, Plant, Record

type Strategy = Callable[[Settings, Plant], Generator[float]]

# Steps and resolutions are those of a Conext CL36 and a Conext TL. The ramps are assumed.
VOLATILE = (
    Model(max_power=36_000, step=36, ramp=3600, resolution=1),
    Model(max_power=15_000, step=100, ramp=1500, resolution=100),
)
STORED = tuple(replace(model, stored=True) for model in VOLATILE)
FACING = (-0.5, 0.5)
CLEAR_SKY = 0.9

# A load step every five minutes in steady sun. The last two minutes of each must be still.
STEP_LOADS = (1000, 1000 + KETTLE, 1000, 9000, 1000)
STEP_TICKS = round(300 / TICK)
STILL_TICKS = round(120 / TICK)


@lru_cache(maxsize=1)
def day(seed: int) -> Conditions:
    """Return a day from sunrise to sunset. The inverters sleep through the rest."""
    household, sky = Household(seed), Sky(seed)
    times = [SUNRISE + tick * TICK for tick in range(round((SUNSET - SUNRISE) / TICK))]
    roofs = [
        [CLEAR_SKY * model.max_power * sky.sun(time, facing) for time in times]
        for model, facing in zip(VOLATILE, FACING, strict=True)
    ]
    return Conditions(SUNRISE, [*map(household.load, times)], [*zip(*roofs, strict=True)])


def play(
    strategy: Strategy,
    settings: Settings,
    conditions: Conditions,
    *,
    seed: int,
    models: Sequence[Model] = VOLATILE,
    meter: Meter | None = None,
) -> Record:
    """Run one controller on a fresh site. The meter reports each second, a second late."""
    plant = Plant(models, meter or Meter(seed=seed), seed)
    return plant.run(partial(strategy, settings), conditions)


def swing(
    strategy: Strategy, settings: Settings, *, lag: float, interval: float, reading_age: float = 0.0
) -> float:
    """Return the widest swing in production, in watts, that is left long after a load step."""
    loads = [float(load) for load in STEP_LOADS for _ in range(STEP_TICKS)]
    suns = [tuple(CLEAR_SKY * model.max_power for model in VOLATILE)] * len(loads)
    meter = Meter(lag=lag, interval=interval)
    models = [replace(model, reading_age=reading_age) for model in VOLATILE]
    conditions = Conditions(0.0, loads, suns)
    record = play(strategy, settings, conditions, seed=0, models=models, meter=meter)
    ends = range(STEP_TICKS, len(loads) + 1, STEP_TICKS)
    stretches = (record.production[end - STILL_TICKS : end] for end in ends)
    return max(max(stretch) - min(stretch) for stretch in stretches)
