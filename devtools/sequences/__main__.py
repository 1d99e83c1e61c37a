"""Run sequences, or replay one step by step."""

import argparse

from . import run
from .story import Story

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--show", type=int, metavar="SEQUENCE", help="print each step of this one")
    arguments = parser.parse_args()
    if arguments.show is not None:
        Story(arguments.show, log=print).tell()
    else:
        failures = run(arguments.count, arguments.seed)
        print(*failures, f"{len(failures)} of {arguments.count} sequences failed", sep="\n")
        raise SystemExit(bool(failures))
