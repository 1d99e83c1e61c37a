"""Compare the limiter with the reference and a good automation on each site of the population."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from custom_components.inverter_modbus.library.export import FALLBACKS, LimiterStatus

from .conditions import conditions_of
from .controllers import limiter
from .measures import Outcome, excess_ratio, outcome
from .plant import Controller, play, play_ideal, play_reference
from .sites import Site
from .target import Target, print_table

FAST_METER = 2.0
FAIR_METER = 10.0


@dataclass(frozen=True)
class Result:
    """The controllers on one site."""

    site: Site
    ours: Outcome
    rival: Outcome
    reference: Outcome
    ideal: Outcome


def compare(site: Site, rival: Controller) -> Result:
    """Give each controller the same site, weather and meter."""
    conditions = conditions_of(site)
    records = (
        play(site, conditions, limiter),
        play(site, conditions, rival),
        play_reference(site, conditions),
        play_ideal(site, conditions),
    )
    return Result(site, *(outcome(site, conditions, record) for record in records))


def mean_losses(results: Sequence[Result]) -> tuple[float, float, float]:
    """Return the percentage of yield that the limiter, the reference and the rival lose."""
    return (
        fmean(r.ours.loss(r.ideal) for r in results),
        fmean(r.reference.loss(r.ideal) for r in results),
        fmean(r.rival.loss(r.ideal) for r in results),
    )


def describe(results: Sequence[Result], groups: dict[str, Callable[[Site], bool]]) -> None:
    """Print the figures of each kind of site."""
    rows = []
    for name, belongs in groups.items():
        if group := [r for r in results if belongs(r.site)]:
            ours = [r.ours for r in group]
            others = ([r.reference for r in group], [r.rival for r in group])
            losses = (f"{loss:.1f}" for loss in mean_losses(group))
            ratios = (f"{excess_ratio(ours, theirs):.2f}" for theirs in others)
            rows.append((name, len(group), *losses, *ratios))
    heads = ("Sites", "Count", "Yield lost (%)", "By the reference", "By the automation")
    print_table((*heads, "Energy above the limit, to the reference's", "To the automation's"), rows)


def _has_standby(site: Site, *, least_limit: bool) -> bool:
    return any(m.standby_below and bool(m.least_limit) == least_limit for m in site.inverters)


def _is_plain(site: Site) -> bool:
    """Tell whether set-up has no stored limit and no standby to warn of."""
    return site.is_volatile and not _has_standby(site, least_limit=False)


GROUPS: dict[str, Callable[[Site], bool]] = {
    "All": lambda s: True,
    "No stored limit, and no standby without a least limit": _is_plain,
    "Meter of 2 s or better": lambda s: s.meter.speed <= FAST_METER,
    "Meter of 2 to 10 s": lambda s: FAST_METER < s.meter.speed <= FAIR_METER,
    "Slower meter": lambda s: s.meter.speed > FAIR_METER,
    "Battery with a sensor": lambda s: bool(s.battery and s.battery.sensor_interval),
    "Storage without a sensor": lambda s: bool(s.battery and not s.battery.sensor_interval),
    "Limit 0, neither stored nor standby": lambda s: not s.export_limit and _is_plain(s),
    "Limit 0, stored": lambda s: not s.export_limit and not s.is_volatile,
    "Limit 0, standby": lambda s: not s.export_limit and _has_standby(s, least_limit=False),
    "Limit 0, standby and a least limit": lambda s: (
        not s.export_limit and _has_standby(s, least_limit=True)
    ),
}


def population_targets(results: Sequence[Result]) -> Iterator[Target]:
    """Yield each target for which the population has a site."""
    yield Target("Yield lost, mean of all sites (%)", mean_losses(results)[0], 7)
    if fast := [r for r in results if r.site.meter.speed <= FAST_METER]:
        ratio = excess_ratio([r.ours for r in fast], [r.reference for r in fast])
        yield Target(
            "Energy above the limit to the reference's, meters of 2 s or better", ratio, 1.1
        )
    yield Target(
        "Sites that are silently low", sum(r.ours.low_without_reason > 0 for r in results), 0
    )
    yield Target("Sites that swing", sum(r.ours.swing > 0 for r in results), 0)
    bare = [r.ours.statuses for r in results if r.site.battery is None]
    suspected = sum(LimiterStatus.BATTERY_SUSPECTED in statuses for statuses in bare)
    yield Target("Sites without storage that show `battery_suspected`", suspected, 0)
    discharges = [
        100 * r.ours.needless_discharge / r.ours.house
        for r in results
        if r.site.battery and r.site.battery.discharges and r.site.is_volatile
    ]
    if discharges:
        name = "Discharge that the sun could have covered, volatile limits (% of consumption)"
        yield Target(name, fmean(discharges), 3)


def name_exceptions(results: Sequence[Result]) -> None:
    """Print the seeds of the sites on which something happened that should not."""
    tests: dict[str, Callable[[Result], object]] = {
        "Silently low": lambda r: r.ours.low_without_reason,
        "Swinging": lambda r: r.ours.swing,
        "A sound meter was doubted at some time": lambda r: r.ours.statuses & set(FALLBACKS),
        "It was called reversed": lambda r: LimiterStatus.METER_REVERSED in r.ours.statuses,
    }
    rows = []
    for name, applies in tests.items():
        seeds = [str(r.site.seed) for r in results if applies(r)]
        rows.append((name, len(seeds), ", ".join(seeds) or "none"))
    print_table(("Exception", "Sites", "Seeds"), rows)
