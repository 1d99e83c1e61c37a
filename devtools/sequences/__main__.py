"""Run sequences, or replay one step by step."""

import argparse

from . import play, run
from .script import Script

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, help="default: one for each core")
    parser.add_argument("--show", type=int, metavar="SEQUENCE", help="print each step of this one")
    arguments = parser.parse_args()
    if arguments.show is not None:
        count, failures = 1, play([Script.draw(arguments.show)], print)
    else:
        count, failures = arguments.count, run(arguments.count, arguments.seed, arguments.processes)
    print(*failures, f"{len(failures)} of {count} sequences failed", sep="\n")
    raise SystemExit(bool(failures))
