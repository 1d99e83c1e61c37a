"""One site's sound year, and the deaths of strings that branch off from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
import json
import random

from custom_components.inverter_modbus.library.readings.strings import StringWatch, is_comparable
from simulator.array import String
from simulator.weather import DAY

from .sites import Site

#: No string dies before the detector has had this many days.
LEARNING_DAYS = 14
#: The days for which a dead string is followed, and for which it is left dead once it is found.
PATIENCE, LEFT_DEAD = 60, 7


@dataclass
class Death:
    """What came of one string's death. Sunny days count from the next midnight."""

    seed: int
    day: int
    layout: str
    #: Whether the string is one of two behind one current sensor.
    is_parallel: bool
    #: The sunny days that had begun when it was reported, or `None` if it never was.
    sunny_days: int | None = None
    days: float = 0.0
    named_rightly: bool = False
    #: The reported share of production less the true one.
    share_error: float = 0.0
    stayed_on: bool = False
    #: The sunny days that had begun when the report ended after the repair.
    sunny_days_to_clear: int | None = None


@dataclass
class Year:
    """What came of one site's year."""

    #: The seed, the day and the names of each report while all strings were sound.
    false_alarms: list[tuple[int, int, tuple[str, ...]]] = field(default_factory=list)
    deaths: list[Death] = field(default_factory=list)


def run_year(seed: int, days: int = 365, deaths: int = 8) -> Year:
    """Live through a year without a fault, and try deaths on copies of what had been learned."""
    site, rng, year = (
        Site(seed, max(days, 365) + 2 * PATIENCE + LEFT_DEAD),
        random.Random(-seed),
        Year(),
    )
    watch, was_on = StringWatch(site.keys), False
    fatal = rng.sample(range(LEARNING_DAYS, days), deaths)
    for day in range(days):
        if day in fatal and not was_on:
            string = rng.choice(site.array.strings)
            siblings = sum(other.input == string.input for other in site.array.strings)
            death = Death(seed, day, site.layout, siblings == 2 and not site.measures_strings)
            copy = StringWatch(site.keys, json.loads(json.dumps(watch.to_json())))
            _follow(site, copy, string, death, site.start + (day + rng.random()) * DAY)
            year.deaths.append(death)
        for _ in _live(site, watch, day):
            problem = watch.problem
            if problem and not was_on:
                year.false_alarms.append((seed, day, problem.names))
            was_on = problem is not None
    return year


def _live(site: Site, watch: StringWatch, day: int) -> Iterator[float]:
    """Show a day to the detector, and yield the time whenever it may have changed its mind."""
    now = 0.0
    for now, values, allowed in site.readings(day):
        watch.observe(now, values if is_comparable(values, allowed) else {})
        if now % 3600 == 0:
            yield now
    watch.observe(now + 3600, {})
    yield now + 3600


def _follow(site: Site, watch: StringWatch, string: String, death: Death, dies_at: float) -> None:
    """Kill a string, wait for the report, leave it for a week, and repair it."""
    first = death.day
    string.dead = dies_at < site.start + (first + 0.25) * DAY
    found = None
    for day in range(first, first + PATIENCE):
        for now in _live(site, watch, day):
            string.dead |= now >= dies_at
            if found is None and (problem := watch.problem):
                found = problem
                death.sunny_days = sum(map(site.is_sunny, range(first + 1, day + 1)))
                death.days = (now - dies_at) / DAY
        string.dead = True
        if found:
            break
    if found:
        week = range(day + 1, day + 1 + LEFT_DEAD)
        names = {
            p.names if (p := watch.problem) else () for d in week for _ in _live(site, watch, d)
        }
        death.stayed_on = () not in names
        death.named_rightly = names - {()} | {found.names} == {(site.name_of(string),)}
        without, string.dead = site.energy(week), False
        death.share_error = found.missing_share - (1 - without / site.energy(week))
        for day in range(week.stop, week.stop + PATIENCE):
            if [now for now in _live(site, watch, day) if watch.problem is None]:
                death.sunny_days_to_clear = sum(map(site.is_sunny, range(week.stop, day + 1)))
                break
    string.dead = False
