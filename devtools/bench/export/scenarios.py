"""The measures beside the population: the plant of release 0.1.0, and the real integration."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from statistics import fmean

from .conditions import Conditions, conditions_of
from .controllers import limiter, rival
from .integration import as_simulated, play_for_real
from .measures import outcome, seconds_over
from .plant import play, play_ideal
from .plot import draw
from .sites import CL36, Site, released_plant
from .target import Target, print_table

# 60 % of the plant's installed power, a fixed cap, and no export at all.
EXPORT_LIMITS = (30_600, 10_000, 0)
PLOTTED_LIMIT = 10_000

# The seconds of each site that are played through the real integration, and the points of yield by
# which that may differ from the model on nine sites in ten, and on any.
SAMPLE_SECONDS = 900.0
NEAR, NEAR_ON, WIDEST = 2, 0.9, 10

# A line full of inverters feeds a load, of which these shares fall away, one at a time.
CROWD = 31
CROWD_LOAD = 500_000.0
DROPS = (0.005, 0.02, 0.1, 0.2, 0.5, 0.95)
# Seconds before and after each drop. Each comes a little later in the meter's interval.
BEFORE_DROP, AFTER_DROP, STAGGER = 25.0, 15.0, 0.3


def released_days(seeds: Sequence[int], plot: Path | None) -> None:
    """Play whole days on the plant of release 0.1.0, beside the automation."""
    rows = []
    for seed in seeds:
        conditions = conditions_of(released_plant(seed, 0))
        for limit in EXPORT_LIMITS:
            site = released_plant(seed, limit)
            records = [play(site, conditions, controller) for controller in (limiter, rival)]
            ideal = outcome(site, conditions, play_ideal(site, conditions))
            runs = [outcome(site, conditions, record) for record in records]
            excesses = (f"{run.excess:.3f}" for run in runs)
            losses = (f"{run.loss(ideal):.2f}" for run in runs)
            rows.append((seed, limit, *excesses, *losses, *(run.writes for run in runs)))
            if plot and (seed, limit) == (seeds[-1], PLOTTED_LIMIT):
                plot.write_text(draw(site, conditions, *records), encoding="utf-8")
    measures = ("Above the limit (kWh)", "Yield lost (%)", "Writes")
    heads = (head for measure in measures for head in (measure, "The automation's"))
    print_table(("Day", "Export limit (W)", *heads), rows)


def model_check(sites: Sequence[Site], count: int) -> Iterator[Target]:
    """Play the first small sites with a tight limit in the model and through the integration."""
    small = [s for s in sites if len(s.inverters) <= 3 and s.export_limit <= s.size / 3]
    losses = {}
    for drawn in small[:count]:
        site = replace(as_simulated(drawn), busy=SAMPLE_SECONDS, calm=0.0)
        conditions = conditions_of(site)
        ideal = outcome(site, conditions, play_ideal(site, conditions))
        records = (play(site, conditions, limiter), play_for_real(site, conditions))
        losses[site.seed] = [outcome(site, conditions, record).loss(ideal) for record in records]
    if not losses:
        return
    gaps = {seed: abs(model - real) for seed, (model, real) in losses.items()}
    means = (f"{fmean(column):.1f}" for column in zip(*losses.values(), strict=True))
    far = [(seed, *(f"{x:.1f}" for x in losses[seed])) for seed, gap in gaps.items() if gap > NEAR]
    heads = ("Site", "Yield lost in the model (%)", "Through the real integration")
    print_table(heads, [(f"Mean of {len(gaps)}", *means), *far])
    name = f"Sites through the real integration within {NEAR} points of the model"
    yield Target(name, len(gaps) - len(far), round(NEAR_ON * len(gaps)), at_least=True)
    yield Target("The widest such gap (points)", max(gaps.values()), WIDEST)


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
    rows = [(f"{full * drop / 1000:g}", f"{t:.1f}") for drop, t in zip(drops, times, strict=True)]
    print_table((f"Drop in load on {count} inverters (kW)", "Back under the limit (s)"), rows)
    yield Target(f"{count} inverters on one line, back under the limit (s)", max(times), 6)
