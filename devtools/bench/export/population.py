"""Compare the controllers on each site of the population, and sum that up."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import inf
from statistics import fmean, median

from .conditions import conditions_of
from .controllers import limiter, rival
from .measures import Outcome, outcome
from .plant import play, play_ideal
from .sites import Site
from .target import Target

# The law was tuned on seeds below 4000. Those from 4000 on are for reporting.
TUNING_SEED = 0
REPORTING_SEED = 4000
FAST_METER = 2.0
FAIR_METER = 10.0
MAX_LOSS = 2.0


@dataclass(frozen=True)
class Result:
    """The three controllers on one site."""

    site: Site
    ours: Outcome
    rival: Outcome
    ideal: Outcome

    def loss(self, run: Outcome) -> float:
        """Return the percentage of the ideal's yield that a controller lost."""
        return 100 * (1 - run.useful / self.ideal.useful) if self.ideal.useful else 0.0

    @property
    def must_be_near_ideal(self) -> bool:
        """Whether the target for the loss against the ideal applies."""
        site = self.site
        has_room = site.export_limit >= site.size / 10
        return has_room and site.is_volatile and site.meter.speed <= FAIR_METER

    @property
    def has_battery(self) -> bool:
        """Whether something on the site can discharge."""
        return self.site.battery is not None and self.site.battery.discharges

    @property
    def needless_discharge(self) -> float:
        """The percentage of the house's energy that the battery gave while the sun could have."""
        return 100 * self.ours.needless_discharge / self.ours.house


def compare(site: Site) -> Result:
    """Give each controller the same site, weather and meter."""
    conditions = conditions_of(site)
    ours, theirs = (play(site, conditions, controller) for controller in (limiter, rival))
    records = (ours, theirs, play_ideal(site, conditions))
    return Result(site, *(outcome(site, conditions, record) for record in records))


def excess_ratio(results: Sequence[Result]) -> float:
    """Return our energy above the limit to the rival's, with each site's per watt of its size."""
    ours = sum(r.ours.excess / r.site.size for r in results)
    theirs = sum(r.rival.excess / r.site.size for r in results)
    return ours / theirs if theirs else inf if ours else 0.0


def population_targets(results: Sequence[Result]) -> Iterator[Target]:
    """Yield each target for which the population has a site."""
    silent = sum(r.ours.low_without_reason > 0 for r in results)
    yield Target("Sites that are ever silently low", silent, 0)
    yield Target("Sites that swing lastingly", sum(r.ours.swing > 0 for r in results), 0)
    accused = sum(r.ours.called_reversed is not None for r in results)
    yield Target("Sites whose meter is wrongly called reversed", accused, 0)
    name = "Energy above the limit, to the rival's"
    if fast := [r for r in results if r.site.meter.speed <= FAST_METER]:
        yield Target(f"{name}: meters of 2 s or better", excess_ratio(fast), 1 / 3)
    if slow := [r for r in results if r.site.meter.speed > FAST_METER]:
        yield Target(f"{name}: other meters", excess_ratio(slow), 1)
    if volatile := [r for r in results if r.site.is_volatile]:
        share = 100 * fmean(r.ours.useful >= r.rival.useful for r in volatile)
        yield Target("Sites that lose no more yield than the rival (%)", share, 95, at_least=True)
    if losses := [r.loss(r.ours) for r in results if r.must_be_near_ideal]:
        yield Target("Yield lost against the ideal, worst site (%)", max(losses), MAX_LOSS)
    if shares := [r.needless_discharge for r in results if r.has_battery]:
        yield Target("Discharge that the sun could have covered, mean (%)", fmean(shares), 3)


_GROUPS: dict[str, Callable[[Result], bool]] = {
    "All": lambda r: True,
    "Meter of 2 s or better": lambda r: r.site.meter.speed <= FAST_METER,
    "The same, without a least limit": lambda r: (
        r.site.meter.speed <= FAST_METER and not any(m.least_limit for m in r.site.inverters)
    ),
    "Meter of 2 to 10 s": lambda r: FAST_METER < r.site.meter.speed <= FAIR_METER,
    "Slower meter": lambda r: r.site.meter.speed > FAIR_METER,
    "Export limit 0": lambda r: r.site.export_limit == 0,
    "Battery or diverter": lambda r: r.site.battery is not None,
    "Stored limits": lambda r: not r.site.is_volatile,
    "Five inverters or more": lambda r: len(r.site.inverters) >= 5,
    "Held to the 2 % target": lambda r: r.must_be_near_ideal,
}


def describe(results: Sequence[Result]) -> None:
    """Print the figures of each kind of site, and the seeds of those that fall short."""
    print("| Sites | Count | Yield lost, median (%) | The rival's | Energy above the limit, "
          "to the rival's | Writes, to the rival's |\n|---|--:|--:|--:|--:|--:|")  # fmt: skip
    for name, belongs in _GROUPS.items():
        if group := [r for r in results if belongs(r)]:
            writes = sum(r.ours.writes for r in group) / max(sum(r.rival.writes for r in group), 1)
            print(
                f"| {name} | {len(group)} | {median(r.loss(r.ours) for r in group):.1f} "
                f"| {median(r.loss(r.rival) for r in group):.1f} | {excess_ratio(group):.2f} "
                f"| {writes:.2f} |"
            )
    print()
    shortfalls: dict[str, Callable[[Result], float]] = {
        "Silently low (s)": lambda r: r.ours.low_without_reason,
        "Swinging (W)": lambda r: r.ours.swing,
        "Yield lost beyond the rival's (points)": lambda r: (
            r.site.is_volatile * (r.loss(r.ours) - r.loss(r.rival))
        ),
        "Over 2 % lost (%)": lambda r: _above(r.must_be_near_ideal * r.loss(r.ours), MAX_LOSS),
        "Over 3 % of needless discharge (%)": lambda r: _above(r.needless_discharge, 3),
    }
    for name, measure in shortfalls.items():
        found = [f"{r.site.seed}: {measure(r):.3g}" for r in results if measure(r) > 0]
        print(f"{name}, {len(found)} sites by seed: {', '.join(found) or 'none'}")
    more = sum(r.ours.excess > r.rival.excess for r in results)
    print(f"Sites with more energy above the limit than the rival: {more}")
    silent = sum(r.rival.low_without_reason > 0 for r in results)
    print(f"The rival stays low on {silent} sites, and swings on", end=" ")
    print(sum(r.rival.swing > 0 for r in results), flush=True)


def _above(figure: float, bound: float) -> float:
    return figure if figure > bound else 0.0
