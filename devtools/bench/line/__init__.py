"""A real Home Assistant against the baud-paced simulator, in real time."""

import argparse
import asyncio

from devtools import figures

from . import cost, crowd, scale
from .bench import Row

PARTS = {"cost": cost.measure, "crowd": crowd.measure, "scale": scale.measure}


async def _run(names: list[str]) -> list[Row]:
    rows = []
    print(figures.HEADER)
    for name in names:
        async for row in PARTS[name]():
            print(figures.row(row.measure, row.figure, row.met), flush=True)
            rows.append(row)
    return rows


def main(argv: list[str]) -> int:
    """Run the named parts, or all; fail if a target is missed."""
    parser = argparse.ArgumentParser(prog="scripts/bench line", description=__doc__)
    parser.add_argument("parts", nargs="*", choices=list(PARTS), help="default: all")
    rows = asyncio.run(_run(parser.parse_args(argv).parts or list(PARTS)))
    return int(any(row.met is False for row in rows))
