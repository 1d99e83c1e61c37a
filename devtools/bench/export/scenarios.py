"""The measures beside the population: the plant of release 0.1.0, and the real integration."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from statistics import median

from .conditions import Conditions, conditions_of
from .controllers import limiter, rival
from .integration import as_simulated, play_for_real
from .measures import outcome, seconds_over
from .plant import play, play_ideal
from .plot import draw
from .population import Result
from .sites import CL36, Site, released_plant
from .target import Target

# 60 % of the plant's installed power, a fixed cap, and no export at all.
EXPORT_LIMITS = (30_600, 10_000, 0)
PLOTTED_LIMIT = 10_000

# So many sites are played again with the wrong sign, for so many seconds.
WRONG_SIGNS = 30
SIGN_SECONDS = 1200.0

# The seconds of each site that are played through the real integration.
SAMPLE_SECONDS = 900.0

# A line full of inverters feeds a load, of which these shares fall away, one at a time.
CROWD = 31
CROWD_LOAD = 500_000.0
DROPS = (0.005, 0.02, 0.1, 0.2, 0.5, 0.95)
# Seconds before and after each drop. Each comes a little later in the meter's interval.
BEFORE_DROP, AFTER_DROP, STAGGER = 25.0, 15.0, 0.3


def released_days(seeds: Sequence[int], plot: Path | None) -> Iterator[Target]:
    """Play whole days on the plant of release 0.1.0, and judge by the worst day and limit."""
    print("\n| Day | Export limit (kW) | Above the limit (kWh) | The rival's | Yield lost (%) "
          "| The rival's | Writes | The rival's |\n" + "|--:" * 8 + "|")  # fmt: skip
    results, stored_writes = [], []
    for seed in seeds:
        conditions = conditions_of(released_plant(seed, 0))
        for limit in EXPORT_LIMITS:
            site = released_plant(seed, limit)
            ours, theirs = (play(site, conditions, each) for each in (limiter, rival))
            records = (ours, theirs, play_ideal(site, conditions))
            results.append(r := Result(site, *(outcome(site, conditions, x) for x in records)))
            print(
                f"| {seed} | {limit / 1000:g} | {r.ours.excess:.3f} | {r.rival.excess:.3f} "
                f"| {r.loss(r.ours):.2f} | {r.loss(r.rival):.2f} "
                f"| {r.ours.writes} | {r.rival.writes} |",
                flush=True,
            )
            if plot and (seed, limit) == (seeds[-1], PLOTTED_LIMIT):
                plot.write_text(draw(site, conditions, ours, theirs), encoding="utf-8")
        stored = released_plant(seed, PLOTTED_LIMIT, stored=True)
        stored_writes.append(play(stored, conditions, limiter).writes)
    excess = max(r.ours.excess / r.rival.excess for r in results)
    yield Target("The 0.1.0 plant: energy above the limit, to the rival's", excess, 0.45)
    yield Target("The 0.1.0 plant: writes a day, if limits are stored", max(stored_writes), 150)


def wrong_signs(sites: Sequence[Site]) -> None:
    """Print how soon a wrong sign is noticed on the first sites that have no battery."""
    times = []
    for drawn in [site for site in sites if site.battery is None][:WRONG_SIGNS]:
        site = replace(
            drawn, meter=replace(drawn.meter, reversed=True), busy=SIGN_SECONDS, calm=0.0
        )
        conditions = conditions_of(site)
        times.append(outcome(site, conditions, play(site, conditions, limiter)).called_reversed)
    if found := sorted(time / 60 for time in times if time is not None):
        print(
            f"A wrong sign was noticed on {len(found)} of {len(times)} sites within "
            f"{SIGN_SECONDS / 60:g} minutes: median {median(found):.1f}, slowest {found[-1]:.1f}"
        )
    else:
        print(f"A wrong sign was noticed on none of {len(times)} sites")


def model_check(sites: Sequence[Site], count: int) -> Iterator[Target]:
    """Play the first small sites with a tight limit in the model and through the integration."""
    print("\n| Site | Yield lost in the model (%) | Through the integration | Above the limit in "
          "the model (Wh) | Through the integration |\n" + "|--:" * 5 + "|")  # fmt: skip
    small = [s for s in sites if len(s.inverters) <= 3 and s.export_limit <= s.size / 3]
    gaps = []
    for drawn in small[:count]:
        site = replace(as_simulated(drawn), busy=SAMPLE_SECONDS, calm=0.0)
        conditions = conditions_of(site)
        modelled, real = play(site, conditions, limiter), play_for_real(site, conditions)
        records = (modelled, real, play_ideal(site, conditions))
        model, integration, ideal = (outcome(site, conditions, record) for record in records)
        losses = [
            100 * (1 - run.useful / ideal.useful) if ideal.useful else 0
            for run in (model, integration)
        ]
        gaps.append(abs(losses[0] - losses[1]))
        print(
            f"| {site.seed} | {losses[0]:.1f} | {losses[1]:.1f} "
            f"| {1000 * model.excess:.1f} | {1000 * integration.excess:.1f} |",
            flush=True,
        )
    if gaps:
        yield Target(
            "The model's yield against the integration's, widest gap (points)", max(gaps), 2
        )


def crowded_line(count: int = CROWD, drops: Sequence[float] = DROPS) -> Iterator[Target]:
    """Time load drops through the integration. The inverters obey at once, so the line decides."""
    model = replace(CL36, ramp_up=inf, ramp_down=inf)
    site = Site(inverters=(model,) * count, export_limit=10_000, tick=0.1)
    full, loads, starts = CROWD_LOAD * count / CROWD, [], []
    for index, drop in enumerate(drops):
        loads += [full] * round((BEFORE_DROP + index * STAGGER) / site.tick)
        starts.append(len(loads))
        loads += [full * (1 - drop)] * round(AFTER_DROP / site.tick)
    record = play_for_real(site, Conditions(loads, {0.0: [0.8] * len(loads)}))
    times = [seconds_over(site, record, start) for start in starts]
    pairs = (
        f"{full * drop / 1000:g} kW: {time:.1f} s" for drop, time in zip(drops, times, strict=True)
    )
    print(f"\n{count} inverters, back under the limit after a drop of {', '.join(pairs)}")
    yield Target(f"{count} inverters on one line, back under the limit (s)", max(times), 6)
