"""The dead-string detector over simulated years: false alarms, and the time to detect."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

from devtools.figures import HEADER, row

from .sites import LAYOUTS
from .trial import Death, Year, run_year

#: The detector was tuned on seeds below this one only.
FIRST_SEED = 4000
YEARS = 35
TARGET_SUNNY_DAYS = 2

#: A measure, its figure, and whether its target is met, if it has one.
type Row = tuple[str, str, bool | None]


def is_late(death: Death) -> bool:
    """Return whether a death was not reported by the end of the second sunny day."""
    return death.sunny_days is None or death.sunny_days > TARGET_SUNNY_DAYS


def _detection(name: str, deaths: Sequence[Death]) -> Row:
    late = [death for death in deaths if is_late(death)]
    figure = f"{len(deaths) - len(late)} of {len(deaths)}"
    if found := [death.days for death in deaths if death.sunny_days is not None]:
        figure += f", median {median(found):.1f} calendar days"
    if late:
        took = sorted(death.sunny_days for death in late if death.sunny_days is not None)
        figure += f"; sunny days of the late: {took}, never: {len(late) - len(took)}"
    return f"Found within two sunny days: {name}", figure, not late


def rows(years: Sequence[Year]) -> Iterator[Row]:
    """Yield the figures."""
    false = [alarm for year in years for alarm in year.false_alarms]
    deaths = [death for year in years for death in year.deaths]
    yield f"False alarms in {len(years)} inverter-years", f"{len(false)} {false or ''}", not false
    yield _detection("measured alone", [death for death in deaths if not death.is_parallel])
    for layout in LAYOUTS:
        if some := [death for death in deaths if death.is_parallel and death.layout == layout]:
            yield _detection(f"one of two, {layout}", some)
    if not (found := [death for death in deaths if death.sunny_days is not None]):
        return
    for measure, count in (
        ("Named the right string, and no other", sum(death.named_rightly for death in found)),
        ("Stayed on for the week until the repair", sum(death.stayed_on for death in found)),
        ("Went off after the repair", sum(d.sunny_days_to_clear is not None for d in found)),
    ):
        yield measure, f"{count} of {len(found)}", count == len(found)
    cleared = Counter(d.sunny_days_to_clear for d in found if d.sunny_days_to_clear is not None)
    yield "Sunny days until it went off: how often", str(dict(sorted(cleared.items()))), None
    errors = [100 * abs(death.share_error) for death in found]
    figure = f"median {median(errors):.1f}, largest {max(errors):.1f}"
    yield "Error of the missing share, in percentage points", figure, None


def main(argv: list[str]) -> int:
    """Print the figures, and fail if a target is missed."""
    parser = argparse.ArgumentParser(prog="scripts/bench strings", description=__doc__)
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="of the first year")
    parser.add_argument("--years", type=int, default=YEARS, help=f"default: {YEARS}")
    args = parser.parse_args(argv)
    if args.years < 1:
        parser.error("--years must be at least 1")
    figures = list(rows([run_year(args.seed + n) for n in range(args.years)]))
    print(HEADER, *(row(*figure) for figure in figures), sep="\n")
    return int(any(met is False for _, _, met in figures))
