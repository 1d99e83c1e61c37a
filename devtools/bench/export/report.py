"""Run the scenarios, print the figures and hold them against the targets."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import fmean, median

from custom_components.inverter_modbus.library.export import Settings

from .controllers import automation, limiter
from .measures import Outcome, outcome
from .plant import Model
from .plot import draw
from .scenarios import STORED, VOLATILE, Strategy, day, play, swing

# The law was tuned on days 1 and 2 only.
SEEDS = (1, 2, 3, 4, 5)
# 60 % of the installed power, a fixed cap, and no export at all.
EXPORT_LIMITS = (30_600, 10_000, 0)
PLOTTED_LIMIT = 10_000
METER_LAGS = (0, 1, 2, 5, 10)
METER_INTERVALS = (1, 5, 10, 15)
READING_AGES = (0, 3)

MAX_REACTION = 3.0
MAX_EXCESS_RATIO = 1 / 3
MAX_LOSS = 0.02
MAX_SWING = max(model.step for model in VOLATILE)
MAX_WRITES = 150


@dataclass(frozen=True)
class Comparison:
    """All controllers on one day, under one export limit."""

    export_limit: float
    ours: Outcome
    usual: Outcome
    usual_without_margin: Outcome
    stored: Outcome


@dataclass(frozen=True)
class Target:
    """A figure and the most that it may be."""

    name: str
    figure: float
    most: float

    @property
    def met(self) -> bool:
        """Whether the figure is good enough."""
        return self.figure <= self.most


def compare(seed: int, export_limit: float) -> Comparison:
    """Give each controller the same day, site and meter."""
    conditions = day(seed)
    settings = Settings(export_limit=export_limit)

    def run(strategy: Strategy, chosen: Settings, models: Sequence[Model] = VOLATILE) -> Outcome:
        record = play(strategy, chosen, conditions, seed=seed, models=models)
        return outcome(conditions, record, export_limit)

    return Comparison(
        export_limit,
        ours=run(limiter, settings),
        usual=run(automation, settings),
        usual_without_margin=run(automation, Settings(export_limit=export_limit, margin=0)),
        stored=run(limiter, settings, STORED),
    )


def widest_swing(strategy: Strategy) -> float:
    """Return the worst lasting oscillation over all meters, with fresh and old power readings."""
    settings = Settings(export_limit=PLOTTED_LIMIT)
    return max(
        swing(strategy, settings, lag=lag, interval=interval, reading_age=age)
        for lag, interval, age in product(METER_LAGS, METER_INTERVALS, READING_AGES)
    )


def targets(days: Sequence[Comparison]) -> Iterator[Target]:
    """Judge each figure by its worst day."""
    reaction = max(max(d.ours.reactions) for d in days)
    yield Target("Reaction to a load drop, less the ramp (s)", reaction, MAX_REACTION)
    excess = max(d.ours.excess / d.usual.excess for d in days)
    yield Target("Energy above the limit, to the automation's", excess, MAX_EXCESS_RATIO)
    lost = max(d.ours.lost / d.usual.lost for d in days)
    yield Target("Yield lost, to the automation's", lost, 1.0)
    # With no export the ideal yield is the house's load, of which the margin alone is about 8 %.
    loss = max(d.ours.lost / d.ours.ideal for d in days if d.export_limit)
    yield Target("Yield lost against the ideal, limit above 0 (%)", 100 * loss, 100 * MAX_LOSS)
    writes = max(sum(d.stored.writes) for d in days)
    yield Target("Stored writes a day, both inverters together", writes, MAX_WRITES)


def _print_table(days: Sequence[Comparison]) -> None:
    print("| Export limit | Controller | Above the limit (kWh) | Yield lost (kWh) | Of the ideal "
          "| Reaction, median / worst (s) | Writes |")  # fmt: skip
    print("|---|---|--:|--:|--:|--:|--:|")
    for export_limit in EXPORT_LIMITS:
        chosen = [d for d in days if d.export_limit == export_limit]
        for name, runs in (
            ("Limiter", [d.ours for d in chosen]),
            ("Automation", [d.usual for d in chosen]),
            ("Automation, no margin", [d.usual_without_margin for d in chosen]),
            ("Limiter, stored limits", [d.stored for d in chosen]),
        ):
            lost = fmean(run.lost for run in runs)
            times = [time for run in runs for time in run.reactions] or [0.0]
            print(
                f"| {export_limit / 1000:g} kW | {name} | {fmean(r.excess for r in runs):.2f} "
                f"| {lost:.2f} | {100 * lost / fmean(r.ideal for r in runs):.2f} % "
                f"| {median(times):.1f} / {max(times):.1f} "
                f"| {fmean(sum(r.writes) for r in runs):.0f} |"
            )


def _plot(seed: int) -> str:
    settings, conditions = Settings(export_limit=PLOTTED_LIMIT), day(seed)
    ours, usual = (play(each, settings, conditions, seed=seed) for each in (limiter, automation))
    return draw(conditions, PLOTTED_LIMIT, ours, usual)


def main(argv: list[str]) -> int:
    """Return 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog="scripts/bench export", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS, help="a day for each")
    parser.add_argument("--plot", type=Path, help="write an SVG of the last day here")
    args = parser.parse_args(argv)

    print(f"Export limiter: mean of {len(args.seeds)} days, a minute or two each\n", flush=True)
    days = [compare(seed, limit) for seed in args.seeds for limit in EXPORT_LIMITS]
    _print_table(days)
    if args.plot:
        args.plot.write_text(_plot(args.seeds[-1]), encoding="utf-8")

    results = [*targets(days), Target("Lasting oscillation (W)", widest_swing(limiter), MAX_SWING)]
    print("\n| Worst case | Measured | Target | |\n|---|--:|--:|---|")
    for target in results:
        verdict = "met" if target.met else "MISSED"
        print(f"| {target.name} | {target.figure:.3g} | ≤ {target.most:.3g} | {verdict} |")
    print(f"\nThe automation's lasting oscillation: {widest_swing(automation):.0f} W")
    return 0 if all(target.met for target in results) else 1
