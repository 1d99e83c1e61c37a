"""Count the rows and bytes that one CL36 with noisy readings adds to the recorder's database."""

import argparse
import asyncio
import logging
from pathlib import Path
import random
from tempfile import TemporaryDirectory

from .cases import CASES, LIMITER_ROWS, Case, play
from .database import Growth
from .day import DAYLIGHT_MINUTES, Day

# The noise amounts were chosen on day 0.
SEED = 5


def _measure(case: Case, day: Day) -> Growth:
    random.seed(day.seed)  # Home Assistant gives each inverter's polls a random phase.
    with TemporaryDirectory() as folder:
        return asyncio.run(play(case, day, Path(folder)))


def main(argv: list[str]) -> int:
    """Return 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog="scripts/bench recorder", description=__doc__)
    parser.add_argument("cases", nargs="*", choices=list(CASES), help="default: all")
    parser.add_argument("--minutes", type=int, default=6, help="of each hour; 60 plays all day")
    parser.add_argument("--seed", type=int, default=SEED, help="draws clouds, loads and noise")
    parser.add_argument("--entities", action="store_true", help="also list each entity's rows")
    args = parser.parse_args(argv)
    if not 1 <= args.minutes <= 60:
        parser.error("--minutes must be from 1 to 60")

    logging.basicConfig(level=logging.ERROR)
    day, missed = Day(args.seed, args.minutes), False
    print(f"| Case | Rows a minute | Target | Limiter's own (at most {LIMITER_ROWS}) | ", end="")
    print("| Rows a day | MB a day |\n|---|--:|--:|--:|---|--:|--:|")
    for case in (CASES[name] for name in args.cases or CASES):
        growth = _measure(case, day)
        rows, limiter_rows = growth.inverter_rows / day.minutes, growth.limiter_rows / day.minutes
        met = case.least <= rows <= case.most and limiter_rows <= LIMITER_ROWS
        missed |= not met
        days = day.minutes / DAYLIGHT_MINUTES
        print(
            f"| {case.title} | {rows:.1f} | {case.least} to {case.most} "
            f"| {limiter_rows:.1f} | {'met' if met else '**missed**'} "
            f"| {growth.rows.total() / days:,.0f} | {growth.size / days / 1e6:.1f} |",
            flush=True,
        )
        for entity_id, count in growth.rows.most_common() if args.entities else ():
            print(f"| {entity_id} | {count / day.minutes:.1f} |")
    return int(missed)
