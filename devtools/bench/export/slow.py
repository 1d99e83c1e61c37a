"""Slow inverters of other integrations, against the loop that their owners run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from .conditions import conditions_of
from .controllers import limiter, patient_loop
from .measures import excess_ratio
from .plant import play
from .population import compare, describe, mean_losses
from .sites import Site
from .target import Target

MICRO = 2000
# The points of yield that each kind may lose beyond the reference.
KINDS: dict[str, tuple[Callable[[Site], bool], float]] = {
    "Micro-inverters of 600-2000 W": (lambda site: site.size <= MICRO, 2),
    "Inverters of 5-10 kW": (lambda site: site.size > MICRO, 6),
}
# Every so many sites, one is played again with a stored limit. Its budget is a burst of writes, and
# then one in so many seconds.
STORED_EVERY = 5
BURST, REFILL = 10, 720


def slow_inverters(sites: Sequence[Site]) -> Iterator[Target]:
    """Print the figures of each kind of inverter."""
    results = [compare(site, patient_loop) for site in sites]
    groups = {name: belongs for name, (belongs, _) in KINDS.items()}
    groups["Of those, output is a fraction of the limit"] = lambda s: s.inverters[0].fraction < 1
    describe(results, groups)
    for name, (belongs, points) in KINDS.items():
        if group := [r for r in results if belongs(r.site)]:
            ours, reference, _ = mean_losses(group)
            yield Target(
                f"{name}: points of yield lost beyond the reference", ours - reference, points
            )
    yield Target("Slow inverters: sites that swing", sum(r.ours.swing > 0 for r in results), 0)
    ratio = excess_ratio([r.ours for r in results], [r.rival for r in results])
    yield Target("Slow inverters: energy above the limit, to the loop's", ratio, 1)
    most = max(_share_of_budget(site) for site in sites[::STORED_EVERY])
    yield Target("Slow inverters: writes of a stored limit to its budget, worst site", most, 1)


def _share_of_budget(site: Site) -> float:
    stored = replace(site, inverters=tuple(replace(m, stored=True) for m in site.inverters))
    writes = play(stored, conditions_of(stored), limiter).writes
    return writes / (BURST + (site.busy + site.calm) / REFILL)
