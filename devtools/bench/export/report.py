"""Run the export limiter against a reference and two automations, and judge it by the targets."""

import argparse
from collections.abc import Iterator
import logging
from pathlib import Path

from devtools import figures

from .controllers import rival
from .faults import faulty_sensors
from .mechanisms import SITES as SITES_PER_TRIAL, TRIALS, switch_each_off
from .population import GROUPS, compare, describe, name_exceptions, population_targets
from .scenarios import crowded_line, model_check, released_days
from .sites import draw_faulty_site, draw_site, draw_slow_site
from .slow import slow_inverters
from .target import Target

JUDGED_PARTS = ("population", "faults", "slow", "integration")
PARTS = (*JUDGED_PARTS, "mechanisms", "plant")
# The law was tuned on seeds below 9000. Those from there on are for reporting.
TUNING_SEED = 0
REPORTING_SEED = 9000
# The population's size, and the shares of it that the other parts play.
SITES = 200
FAULTY, SLOW, REAL = 0.5, 0.25, 0.15
DAYS = (5,)


def _run(args: argparse.Namespace) -> Iterator[Target]:
    first = TUNING_SEED if args.tuning else REPORTING_SEED
    sites = [draw_site(seed) for seed in range(first, first + args.sites)]

    def further(share: float) -> range:
        return range(first + args.sites, first + args.sites + max(round(share * args.sites), 1))

    if "population" in args.parts:
        results = [compare(site, rival) for site in sites]
        describe(results, GROUPS)
        name_exceptions(results)
        yield from population_targets(results)
    if "faults" in args.parts:
        yield from faulty_sensors([draw_faulty_site(seed) for seed in further(FAULTY)])
    if "slow" in args.parts:
        yield from slow_inverters([draw_slow_site(seed) for seed in further(SLOW)])
    if "integration" in args.parts:
        yield from model_check(sites, len(further(REAL)))
        yield from crowded_line()
    if "mechanisms" in args.parts:
        switch_each_off(TRIALS, TUNING_SEED, min(args.sites, SITES_PER_TRIAL))
    if "plant" in args.parts or args.plot:
        released_days(args.seeds, args.plot)


def main(argv: list[str]) -> int:
    """Return 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog="scripts/bench export", description=__doc__)
    parser.add_argument(
        "--parts", nargs="+", choices=PARTS, default=JUDGED_PARTS, help="default: the first four"
    )
    parser.add_argument("--sites", type=int, default=SITES, help="the size of the population")
    parser.add_argument("--tuning", action="store_true", help="use the seeds that are for tuning")
    parser.add_argument("--seeds", type=int, nargs="+", default=DAYS, help="a day of `plant` each")
    parser.add_argument("--plot", type=Path, help="write an SVG of the last such day here")
    args = parser.parse_args(argv)
    if args.sites < 1:
        parser.error("--sites must be at least 1")

    logging.basicConfig(level=logging.ERROR)
    if targets := list(_run(args)):
        print("", figures.HEADER, *(target.row() for target in targets), sep="\n")
    return 0 if all(target.is_met for target in targets) else 1
