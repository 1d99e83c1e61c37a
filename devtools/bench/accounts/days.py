"""Days on which panels get warm, and a reference that is imperfect as real ones are.

The ranges are assumptions. None comes from a measurement.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import pi, sin
from random import Random

from custom_components.inverter_modbus.library.accounts import Reference
from devtools.bench.export.conditions import CLEAR_SKY, Conditions
from devtools.bench.export.sites import Site
from devtools.bench.recorder.day import Day
from simulator.house import DAY, HOUR, Household, Sky

# The seconds in which a panel's temperature follows the light.
WARMING = 420.0
REFERENCE_WATTS = 2000


@dataclass(frozen=True)
class Panels:
    """The kelvins by which full sun warms them, and the share of power that each costs."""

    heating: float
    loss: float

    @classmethod
    def draw(cls, random: Random) -> Panels:
        """From well ventilated and of a new kind, to built into the roof and old."""
        return cls(random.uniform(20, 40), random.uniform(0.0026, 0.0045))

    def power(self, light: Sequence[float], air: Sequence[float], tick: float) -> list[float]:
        """Return the share of their peak that they give in each tick."""
        shares, warmth = [], 0.0
        for share, degrees in zip(light, air, strict=True):
            warmth += (self.heating * share - warmth) * tick / WARMING
            shares.append(share * (1 - self.loss * (degrees + warmth - 25)))
        return shares


@dataclass(frozen=True)
class ReferenceModel:
    """An irradiance sensor, or a small inverter, beside the panels of the site's first inverter."""

    #: An irradiance sensor has none.
    panels: Panels | None
    #: The share of its panels' peak at which the inverter clips.
    clips_at: float
    #: The seconds by which it shows a cloud later than the site's panels do.
    offset: float
    interval: float
    noise: float

    @classmethod
    def draw(cls, random: Random) -> ReferenceModel:
        """Return either kind, with equal chances."""
        return cls(
            panels=Panels.draw(random) if random.random() < 0.5 else None,
            clips_at=random.uniform(0.8, 1.1),
            offset=random.uniform(-5, 20),
            interval=random.choice((1, 5, 10, 30, 60)),
            noise=random.uniform(0.005, 0.03),
        )


@dataclass(frozen=True)
class SiteDay:
    """One day on one site, with a value for each tick."""

    site: Site
    conditions: Conditions
    hours: Sequence[float]
    references: Sequence[Reference]


def draw_day(site: Site, number: int, minutes_an_hour: int) -> SiteDay:
    """Return a site's day. Each has its own clouds, load and air, and all the same equipment."""
    equipment = Random(f"reference {site.seed}")
    panels, model = Panels.draw(equipment), ReferenceModel.draw(equipment)
    seed = 100 * site.seed + number
    day, random, sky, household = (
        Day(seed, minutes_an_hour),
        Random(seed),
        Sky(seed),
        Household(seed),
    )
    site = replace(site, busy=60.0 * day.minutes, calm=0.0)
    times = [day.time(tick * site.tick) for tick in range(round(site.busy / site.tick))]
    mean_air = random.uniform(12, 26)
    air = [mean_air + 5 * sin(2 * pi * (time - 9 * HOUR) / DAY) for time in times]

    light = {}
    for facing in {0.0, *(inverter.facing for inverter in site.inverters)}:
        shares = panels.power([sky.sun(time, facing) for time in times], air, site.tick)
        light[facing] = [CLEAR_SKY * share for share in shares]
    loads = [site.load_scale * household.load(time) for time in times]

    seen = [sky.sun(time - model.offset, site.inverters[0].facing) for time in times]
    if model.panels:
        seen = [min(share, model.clips_at) for share in model.panels.power(seen, air, site.tick)]
    scale, ticks = REFERENCE_WATTS if model.panels else 1000, round(model.interval / site.tick)
    references: list[Reference] = []
    for share in seen[::ticks]:
        value = scale * share * random.gauss(1, model.noise)
        references += [Reference(value, is_irradiance=model.panels is None)] * ticks
    return SiteDay(site, Conditions(loads, light), [time / HOUR for time in times], references)
