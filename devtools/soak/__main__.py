"""Run the soak, print its figures, and fail if one misses its target."""

import argparse
import asyncio
import logging
from pathlib import Path
import sys
from tempfile import TemporaryDirectory

from .run import TICK, Result, Soak

REQUESTS_A_DAY = 100_000 / 30
# Bounded logs and caches fill and empty, so two midnights are never quite alike.
MEMORY_NOISE = 0.02

type Row = tuple[str, str, bool]


def judge(result: Result, interval: int) -> list[Row]:
    """Return each measure, its figure, and whether it meets its target."""
    audits, days = result.audits, len(result.midnights)
    wrong = [text for audit in audits for text in audit.wrong]
    unasked = [text for audit in audits for text in audit.unasked]
    lapse = max(audit.longest_lapse for audit in audits) + TICK
    faulted = result.faulted / result.requests
    # The first days warm the caches up.
    first, last = result.midnights[days // 4], result.midnights[-1]
    return [
        ("requests", f"{result.requests}", result.requests >= REQUESTS_A_DAY * days),
        ("faulted", f"{faulted:.1%}", faulted >= 0.05),
        (
            "wrong values",
            f"{len(wrong)} of {sum(a.checked for a in audits)} {wrong[:5]}",
            not wrong,
        ),
        (
            "unasked writes",
            f"{len(unasked)} of {sum(a.writes for a in audits)} {unasked[:5]}",
            not unasked,
        ),
        *(
            (
                f"energy, {type(a.device).__name__}",
                f"booked {a.booked:.2f} kWh, produced {a.produced:.2f} kWh",
                abs(a.booked - a.produced) <= a.step,
            )
            for a in audits
        ),
        ("longest lapse of a limit", f"{lapse:.0f} s", lapse <= 2 * interval),
        *(
            (name, f"{before} → {after}", after <= before * (1 + noise))
            for name, before, after, noise in (
                ("memory blocks", first.blocks, last.blocks, MEMORY_NOISE),
                ("tasks", first.tasks, last.tasks, 0),
                ("file descriptors", first.descriptors, last.descriptors, 0),
            )
        ),
    ]


def main(argv: list[str]) -> int:
    """Run from the command line."""
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--days", type=int, default=30, choices=range(2, 366), metavar="N")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--interval", type=int, default=60, help="poll interval in seconds")
    args = parser.parse_args(argv)
    logging.basicConfig(level=logging.ERROR)
    with TemporaryDirectory() as folder:
        soak = Soak(Path(folder), args.seed, args.interval)
        result = asyncio.run(soak.run(args.days))
    print(
        f"{args.days} days, seed {args.seed}, polls every {args.interval} s: "
        f"{result.limit_calls} limit calls ({result.failed_calls} raised an error), "
        f"{result.reboots} reboots, {result.restarts} restarts ({result.crashes} of them crashes), "
        f"repairs seen: {', '.join(sorted(result.repairs)) or 'none'}"
    )
    rows = judge(result, args.interval)
    for name, figure, met in rows:
        print(f"{'ok  ' if met else 'MISS'} {name:28} {figure.removesuffix(' []')}")
    return 0 if all(met for _, _, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
