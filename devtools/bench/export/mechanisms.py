"""Switch each mechanism of the law off in turn, to see what it earns."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import count, islice
from statistics import fmean
from unittest.mock import patch

from custom_components.inverter_modbus.library import export
from custom_components.inverter_modbus.library.export.tracker import Tracker

from .conditions import conditions_of
from .controllers import limiter
from .measures import Outcome, excess_ratio, outcome, share_within_limit
from .plant import play, play_ideal
from .sites import Site, draw_faulty_site, draw_site, draw_slow_site
from .target import print_table

SITES = 12
# A longer line costs much time, and shows the same.
FEW = 5


def _nothing(*_: object, **__: object) -> None:
    """Stand in for a method."""


def _fresh(tracker: Tracker, now: float) -> float:
    """Take every reading for one of this moment."""
    tracker._measured = now  # noqa: SLF001
    return 0.0


def _always(value: object) -> property:
    return property(lambda _: value)


@dataclass(frozen=True)
class Trial:
    """Some sites, and the mechanisms that serve them: what to replace to be without each."""

    name: str
    draw: Callable[[int], Site]
    suits: Callable[[Site], object]
    mechanisms: dict[str, tuple[str, object]]


def _is_tight(site: Site) -> bool:
    return site.export_limit <= site.size / 10


TRIALS = (
    Trial(
        "Tight limits",
        draw_site,
        lambda s: _is_tight(s) and s.is_volatile and not s.battery and s.meter.interval <= 5,
        {
            "learning the meter's lag": ("lag.Lag._narrow", _nothing),
            "the noise filter": ("load.Noise.note", _nothing),
            "the hold-back for pulsing loads": ("room.HELD_BACK", 0.0),
            "counting unread writes": ("tracker.Tracker.unread", _always((0.0, 0.0))),
            "learning the tracking error": ("gain.Gain.learn", _nothing),
            "the urgent cut": ("law.ExportLaw.is_urgent", _nothing),
        },
    ),
    Trial(
        "Standby",
        draw_site,
        lambda s: _is_tight(s) and any(m.restart_delay and not m.least_limit for m in s.inverters),
        {
            "noticing standby": ("tracker.Tracker._watch_standby", _nothing),
            "the wait before a limit of 0": ("room.BLIP", 0.0),
        },
    ),
    Trial(
        "Stored limits",
        draw_site,
        lambda s: not s.is_volatile and not s.battery,
        {
            "the price of a write": ("stored.LEAST_PRICE", 0.0),
            "the cushion": ("stored.CUSHION", 0.0),
            "waiting for an old reading": ("fleet.Fleet.unseen_sun", _always(0.0)),
        },
    ),
    Trial(
        "Storage",
        draw_site,
        lambda s: _is_tight(s) and s.is_volatile and s.battery,
        {
            "offering it more": ("battery.Battery._offer", _nothing),
            "its time to take up an excess": ("excess.TAKE_UP", 0.0),
            "more time for a fading excess": ("excess.FADING", 0.0),
            "following its sensor": ("battery.Battery._serve", _nothing),
        },
    ),
    Trial(
        "Slow inverters",
        draw_slow_site,
        lambda s: s.inverters[0].lost_commands or s.inverters[0].fraction < 1,
        {
            "the age of readings": ("tracker.Tracker._note_age", _fresh),
            "sending again": ("tracker.RESENDS", 0),
            "learning a fixed fraction": ("gain.Gain.learn_fraction", _nothing),
        },
    ),
    Trial(
        "Faulty sensors",
        draw_faulty_site,
        _is_tight,
        {
            "the probe": ("prober.Prober._start", _nothing),
            "the wait before another trial": ("health.RETRIAL", 0.0),
        },
    ),
)


def switch_each_off(trials: Sequence[Trial], first_seed: int, sites: int) -> None:
    """Print each trial's figures with the whole law, and without each of its mechanisms."""
    rows = [row for trial in trials for row in _rows(trial, first_seed, sites)]
    heads = ("Law", "Yield lost (%)", "Energy above the limit, to the whole law's")
    print_table((*heads, "Time above it (%)", "Writes a site", "Silently low or swinging"), rows)


def _rows(trial: Trial, first_seed: int, size: int) -> list[tuple[object, ...]]:
    drawn = (site for site in map(trial.draw, count(first_seed)) if len(site.inverters) <= FEW)
    runs = [(site, conditions_of(site)) for site in islice(filter(trial.suits, drawn), size)]
    ideals = [outcome(*run, play_ideal(*run)) for run in runs]
    changes: dict[str, AbstractContextManager[object]] = {"whole": nullcontext()}
    changes |= {
        f"without {name}": patch(f"{export.__name__}.{target}", substitute)
        for name, (target, substitute) in trial.mechanisms.items()
    }
    rows: list[tuple[object, ...]] = []
    whole: list[Outcome] = []
    for name, change in changes.items():
        with change:
            played = [(*run, play(*run, limiter)) for run in runs]
        outcomes = [outcome(*run) for run in played]
        whole = whole or outcomes
        above = 1 - fmean(share_within_limit(site, record, 0) for site, _, record in played)
        rows.append(
            (
                f"{trial.name}, {name}",
                f"{fmean(map(Outcome.loss, outcomes, ideals, strict=True)):.1f}",
                f"{excess_ratio(outcomes, whole):.2f}",
                f"{100 * above:.1f}",
                round(fmean(o.writes for o in outcomes)),
                sum(o.low_without_reason > 0 or o.swing > 0 for o in outcomes),
            )
        )
    return rows
