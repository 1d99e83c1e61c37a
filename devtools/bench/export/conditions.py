"""The load and the light of a run, which every controller gets alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from simulator.house import SUNRISE, SUNSET, Household, Sky

from .sites import Site

# The share of its rating that an inverter reaches under a clear sky at noon.
CLEAR_SKY = 0.9
# A run shorter than a day takes its load from this many stretches, spread evenly over the day.
STRETCHES = 10


@dataclass(frozen=True)
class Conditions:
    """One value for each tick."""

    loads: Sequence[float]
    light: Mapping[float, Sequence[float]]
    """For each facing of a roof, the share of its rating that an inverter could give."""


def conditions_of(site: Site) -> Conditions:
    """Return the site's weather and appliances, and then a calm in which both stand still."""
    household, sky = Household(site.seed), Sky(site.seed)
    seconds = [tick * site.tick for tick in range(round(site.busy / site.tick))]
    calm = round(site.calm / site.tick)
    stretch, spacing = site.busy / STRETCHES, (SUNSET - SUNRISE) / STRETCHES
    first = SUNRISE + (site.start - SUNRISE) % (spacing - stretch or 1)
    loads = [
        site.load_scale * household.load(first + second // stretch * spacing + second % stretch)
        for second in seconds
    ]
    light = {
        facing: [CLEAR_SKY * sky.sun(site.start + second, facing) for second in seconds]
        for facing in {0.0, *(inverter.facing for inverter in site.inverters)}
    }
    return Conditions(
        loads + loads[-1:] * calm,
        {facing: shares + shares[-1:] * calm for facing, shares in light.items()},
    )
