"""Run the soak, print its figures, and fail if one misses its target."""

import argparse
import asyncio
import logging
from pathlib import Path
from random import Random
import sys
from tempfile import TemporaryDirectory

from devtools import figures
from devtools.sequences import run as run_sequences

from .inverters import NATIVE, SUNSPEC_MAKES
from .run import Soak
from .verdict import Row, judge

#: For each part with a Home Assistant: its days, and its poll interval in seconds.
SITES = {"families": (30, 60), "sunspec": (10, 60), "mixed": (2, 5)}
PARTS = ("sequences", *SITES)


def kinds_of(part: str, seed: int) -> list[str]:
    """Return the inverters of a part. The mixed site has two families and two makes."""
    if part == "mixed":
        dice = Random(seed)
        return dice.sample(list(NATIVE), 2) + dice.sample(SUNSPEC_MAKES, 2)
    return list(NATIVE if part == "families" else SUNSPEC_MAKES)


def run_site(part: str, args: argparse.Namespace) -> list[Row]:
    """Take one site through its days, say what happened there, and return its figures."""
    days, interval = args.days or SITES[part][0], args.interval or SITES[part][1]
    with TemporaryDirectory() as folder:
        soak = Soak(Path(folder), args.kinds or kinds_of(part, args.seed), args.seed, interval)
        result = asyncio.run(soak.run(days))
    counts = result.counts
    print(
        f"{part}: {days} days, seed {args.seed}, polls every {interval} s: "
        f"{counts['limit calls']} limit calls and {counts['switch calls']} to stop or start "
        f"({counts['failed calls']} raised an error), {counts['reboots']} reboots, "
        f"{counts['restarts']} restarts ({counts['crashes']} of them crashes), "
        f"repairs seen: {', '.join(sorted(result.repairs)) or 'none'}"
    )
    return list(judge(result, interval))


def run_machine(args: argparse.Namespace) -> list[Row]:
    """Drive the controller of the standing requests alone, and return its figure."""
    print(f"sequences: {args.sequences} of them, seed {args.seed}")
    failures = run_sequences(args.sequences, args.seed)
    print(*failures, sep="\n")
    figure = f"{len(failures)} of {args.sequences}"
    return [("those that break a rule (target 0)", figure, not failures)]


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def main(argv: list[str]) -> int:
    """Run from the command line."""
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", choices=PARTS, help="default: all; with --days or --interval, families")
    add("--days", type=int, choices=range(2, 366), metavar="N", help="default: 30, 10 and 2")
    kinds = (*NATIVE, *SUNSPEC_MAKES)
    add("--kinds", nargs="+", choices=kinds, metavar="KIND", help="these inverters only")
    add("--seed", type=int, default=1)
    add("--interval", type=_positive, help="poll interval in seconds (default: 60, 60 and 5)")
    add("--sequences", type=_positive, default=100_000, metavar="N", help="default: 100000")
    args = parser.parse_args(argv)
    logging.basicConfig(level=logging.ERROR)
    all_met = True
    for part in args.parts or (["families"] if args.days or args.interval else PARTS):
        rows = run_site(part, args) if part in SITES else run_machine(args)
        table = (figures.row(f"{part}: {name}", figure, is_met) for name, figure, is_met in rows)
        print("", figures.HEADER, *table, "", sep="\n", flush=True)
        all_met &= all(is_met for *_, is_met in rows)
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
