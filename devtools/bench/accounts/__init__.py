"""Compare the limiter's accounts with the truth, on the sites of the export benchmark."""

import argparse
from collections.abc import Iterator, Sequence
from statistics import median

from devtools import figures
from devtools.bench.export.sites import Site, draw_site

from .runs import Booked, Loss, excess, losses

# The accounts were tuned on seeds below 100.
FIRST_SEED = 7000
CLOSE = 0.1
# Of a day that loses less than this share of its sun, a tenth is less than any sensor can tell.
LEAST_LOSS = 0.01
LARGE_LOSS = 0.1

type Row = tuple[str, str, bool | None]


def _errors(found: Sequence[Booked]) -> list[float]:
    return [abs(one.shown / one.true - 1) for one in found if one.shown is not None and one.true]


def _spread(errors: Sequence[float]) -> str:
    if not errors:
        return "none"
    close = sum(error <= CLOSE for error in errors)
    return f"{close} of {len(errors)}; median error {median(errors):.1%}, worst {max(errors):.0%}"


def excess_rows(sites: Sequence[Site]) -> Iterator[Row]:
    """Yield the figures of the energy above the limit."""
    found = [excess(site) for site in sites]
    error = sum(one.shown or 0 for one in found) / sum(one.true for one in found) - 1
    name = "Energy above the limit, 1 s meter"
    yield f"{name}: error of all sites' sum, within 10 %", f"{error:+.1%}", abs(error) <= CLOSE
    yield f"{name}: sites within 10 %", _spread(_errors(found)), None


def loss_rows(sites: Sequence[Site], days: int, minutes: int) -> Iterator[Row]:
    """Yield the figures of the energy lost."""
    groups: dict[str, list[Loss]] = {"one roof": [], "several roofs": []}
    for site in sites:
        roofs = {inverter.facing for inverter in site.inverters}
        groups["one roof" if len(roofs) == 1 else "several roofs"] += [
            day
            for day in losses(site, days, minutes)
            if day.always_limited.true >= LEAST_LOSS * day.offered
        ]
    for group, found in groups.items():
        for history, booked in (
            ("after a day without a limit", [day.after_a_free_day for day in found]),
            ("always limited", [day.always_limited for day in found]),
        ):
            errors = _errors(booked)
            met = 10 * sum(error <= CLOSE for error in errors) >= 9 * len(errors)
            yield (
                f"Energy lost, {group}, {history}: nine days of ten within 10 %",
                f"{_spread(errors)}; not calibrated on {len(booked) - len(errors)} more",
                met if errors else None,
            )
    large = [
        day.after_a_free_day
        for found in groups.values()
        for day in found
        if day.after_a_free_day.true >= LARGE_LOSS * day.offered
    ]
    name = "Energy lost, after a day without a limit: days that lose a tenth of their sun or more"
    yield f"{name}, within 10 %", _spread(_errors(large)), None


def main(argv: list[str]) -> int:
    """Return 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog="scripts/bench accounts", description=__doc__)
    parser.add_argument("--sites", type=int, default=40)
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="of the first site")
    parser.add_argument("--days", type=int, default=2, help="under the limit, on each site")
    parser.add_argument("--minutes", type=int, default=10, help="of each hour; 60 plays all day")
    args = parser.parse_args(argv)
    if min(args.sites, args.days) < 1 or not 1 <= args.minutes <= 60:
        parser.error("--sites and --days must be at least 1, and --minutes from 1 to 60")

    sites = [draw_site(seed) for seed in range(args.seed, args.seed + args.sites)]
    rows = [*excess_rows(sites), *loss_rows(sites, args.days, args.minutes)]
    print(figures.HEADER, *(figures.row(*row) for row in rows), sep="\n")
    return int(any(met is False for *_, met in rows))
