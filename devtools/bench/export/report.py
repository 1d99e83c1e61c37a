"""Run the export limiter against a rival and an ideal, and hold the figures against the targets."""

import argparse
from collections.abc import Iterator
import logging
from pathlib import Path

from .population import REPORTING_SEED, TUNING_SEED, compare, describe, population_targets
from .scenarios import crowded_line, model_check, released_days, wrong_signs
from .sites import draw_site
from .target import Target

PARTS = ("population", "plant", "integration")
SITES = 200
# The law of release 0.1.0 was tuned on days 1 and 2, and this one on day 1.
DAYS = (5,)
SAMPLE = 6


def _run(args: argparse.Namespace) -> Iterator[Target]:
    first = TUNING_SEED if args.tuning else REPORTING_SEED
    sites = [draw_site(seed) for seed in range(first, first + args.sites)]
    if "population" in args.parts:
        results = [compare(site) for site in sites]
        describe(results)
        wrong_signs(sites)
        yield from population_targets(results)
    if "plant" in args.parts or args.plot:
        yield from released_days(args.seeds, args.plot)
    if "integration" in args.parts:
        yield from model_check(sites, SAMPLE)
        yield from crowded_line()


def main(argv: list[str]) -> int:
    """Return 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog="scripts/bench export", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    parser.add_argument("--sites", type=int, default=SITES, help="the size of the population")
    parser.add_argument("--tuning", action="store_true", help="use the seeds that are for tuning")
    parser.add_argument("--seeds", type=int, nargs="+", default=DAYS, help="a day for each")
    parser.add_argument("--plot", type=Path, help="write an SVG of the last day here")
    args = parser.parse_args(argv)
    if args.sites < 1:
        parser.error("--sites must be at least 1")

    logging.basicConfig(level=logging.ERROR)
    targets = list(_run(args))
    print("\n| Measure | Measured | Target | |\n|---|--:|--:|---|")
    for target in targets:
        print(target.row())
    return 0 if all(target.is_met for target in targets) else 1
