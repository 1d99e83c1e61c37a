"""Run a benchmark, and put the tables that it prints on the manual's page of figures.

    python -m devtools.figures "scripts/bench line cost"

The page has a place for each command, between two comments. No figure is typed by hand.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
import re
import shlex
import subprocess
import sys

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "benchmarks.md"
HEADER = "| Measure | Figure | Target |\n|---|---|---|"

_PLACE = re.compile(r"<!-- figures: (?P<command>.*?) -->\n.*?<!-- end -->", re.DOTALL)
# A table with one of these columns names single sites, which helps only in debugging.
_NAMES_SEEDS = re.compile(r".*\| (Site|Seeds|Missed) \|")
_MODULES = {"scripts/bench": "devtools.bench", "scripts/soak": "devtools.soak"}
_VERDICTS = {True: "met", False: "**missed**", None: ""}


def row(measure: str, figure: str, met: bool | None) -> str:
    """Return a row under `HEADER`. A measure without a target is neither met nor missed."""
    return f"| {measure} | {'; '.join(figure.strip().splitlines())} | {_VERDICTS[met]} |"


def commands(page: str) -> list[str]:
    """Return the commands whose figures a page holds."""
    return [place["command"] for place in _PLACE.finditer(page)]


def with_figures(page: str, command: str, printed: Iterable[str]) -> str:
    """Return the page with the tables among the printed lines in a command's place."""
    lines = "\n".join(line.rstrip() if line.startswith("|") else "" for line in printed)
    found = re.split(r"\n{2,}", lines.strip())
    if not (tables := "\n\n".join(table for table in found if not _NAMES_SEEDS.match(table))):
        raise ValueError(f"{command} printed no table")
    filled = f"<!-- figures: {command} -->\n`{command}`\n\n{tables}\n<!-- end -->"
    return _PLACE.sub(lambda place: filled if place["command"] == command else place[0], page)


def main(argv: list[str]) -> int:
    """Renew the figures of these commands, or of all."""
    known = commands(PAGE.read_text())
    parser = argparse.ArgumentParser(prog="python -m devtools.figures", description=__doc__)
    parser.add_argument("commands", nargs="*", choices=known, help="default: all")
    for command in parser.parse_args(argv).commands or known:
        script, *options = shlex.split(command)
        call = [sys.executable, "-m", _MODULES[script], *options]
        run = subprocess.run(call, cwd=ROOT, capture_output=True, text=True, check=False)
        print(run.stdout, run.stderr, sep="", flush=True)
        # A missed target and a crash both end with 1, and only the first has figures to keep.
        if run.returncode not in (0, 1) or "Traceback" in run.stderr:
            return 1
        PAGE.write_text(with_figures(PAGE.read_text(), command, run.stdout.splitlines()))
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
