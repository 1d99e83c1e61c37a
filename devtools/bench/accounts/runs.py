"""Keep the accounts beside the export law, and compare them with what truly happened."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate

from custom_components.inverter_modbus.library.accounts import Grid, Inverter, Ledger, Observation
from custom_components.inverter_modbus.library.export import FALLBACKS
from devtools.bench.export.conditions import conditions_of
from devtools.bench.export.controllers import limiter
from devtools.bench.export.measures import WARM_UP
from devtools.bench.export.plant import Step, Watcher, play
from devtools.bench.export.sites import Site
from simulator.house import HOUR

from .days import SiteDay, draw_day

# The seconds between two polls of an inverter that nothing limits.
POLL = 5.0


@dataclass(frozen=True)
class Booked:
    """Watt-hours by the accounts, which may show nothing, and in truth."""

    shown: float | None
    true: float


@dataclass(frozen=True)
class Loss:
    """The energy lost on one day."""

    #: By accounts that have known the site under its limit only, and without it for one day.
    always_limited: Booked
    after_a_free_day: Booked
    #: What the sun offered.
    offered: float


class Bookkeeper(Watcher):
    """Shows each step to the ledgers, as the limiter does."""

    def __init__(self, ledgers: Sequence[Ledger], day: SiteDay | None = None, first: float = 0):
        """Leave out the steps before `first`. Without a day, there is no reference."""
        self._ledgers, self._day, self._first = ledgers, day, first

    def note_step(self, step: Step) -> None:
        """Book one step."""
        if step.now < self._first:
            return
        report, decision, grid = step.report, step.decision, None
        if report and report.lost_at is None and decision.status not in FALLBACKS:
            grid = Grid(time=report.time, exports=(-report.grid,), noise=decision.meter_noise)
        hour, reference = 12.0, None
        if day := self._day:
            tick = min(int(step.now / day.site.tick), len(day.hours) - 1)
            hour, reference = day.hours[tick], day.references[tick]
        seen = Observation(
            time=step.now,
            hour=hour,
            inverters={
                one.key: Inverter(rating=one.max_power, output=one.output, limit=one.limit)
                for one in step.inverters
            },
            export_limit=step.settings.export_limit,
            grid=grid,
            is_held_down=decision.curtailing,
            reference=reference,
        )
        for ledger in self._ledgers:
            ledger.observe(seen)


def excess(site: Site) -> Booked:
    """Return the energy above the limit in a run of the export benchmark, with a 1 s meter."""
    site, ledger = replace(site, meter=replace(site.meter, interval=1)), Ledger()
    # Both count from the end of the warm-up, which the meter shows as much later as it lags.
    bookkeeper = Bookkeeper([ledger], first=WARM_UP + site.meter.lag)
    exports = play(site, conditions_of(site), limiter, bookkeeper).export[
        round(WARM_UP / site.tick) :
    ]
    true = sum(max(export - site.export_limit, 0) for export in exports) * site.tick / HOUR
    return Booked(ledger.totals.excess_energy, true)


def losses(site: Site, days: int, minutes_an_hour: int) -> list[Loss]:
    """Return the energy lost on each of some days."""
    ledgers = Ledger(), Ledger()
    _play_without_limit(draw_day(site, 0, minutes_an_hour), ledgers[1])
    found = []
    for number in range(1, days + 1):
        day = draw_day(site, number, minutes_an_hour)
        before = [ledger.totals.curtailed_energy for ledger in ledgers]
        record = play(day.site, day.conditions, limiter, Bookkeeper(ledgers, day))
        offered = sum(map(sum, _unlimited(day)))
        true = (offered - sum(record.production)) * site.tick / HOUR
        # A day counts as shown if the reference was calibrated when it began.
        always, after = (
            Booked(None if old is None else (ledger.totals.curtailed_energy or 0) - old, true)
            for old, ledger in zip(before, ledgers, strict=True)
        )
        found.append(Loss(always, after, offered * site.tick / HOUR))
    return found


def _unlimited(day: SiteDay) -> list[list[float]]:
    """Return each inverter's output in each tick without a limit. It still has its ramp."""
    outputs = []
    for one in day.site.inverters:
        suns = (min(one.peak * share, one.size) for share in day.conditions.light[one.facing])
        outputs.append(list(accumulate(suns, partial(_ramped, one.ramp_up * day.site.tick))))
    return outputs


def _ramped(most: float, output: float, sun: float) -> float:
    return min(output + most, sun)


def _play_without_limit(day: SiteDay, ledger: Ledger) -> None:
    site, outputs = day.site, _unlimited(day)
    for tick in range(0, len(day.hours), round(POLL / site.tick)):
        pairs = enumerate(zip(site.inverters, outputs, strict=True))
        inverters = {
            str(index): Inverter(rating=one.size, output=watts[tick] * (1 + one.reading_error))
            for index, (one, watts) in pairs
        }
        hour, reference = day.hours[tick], day.references[tick]
        ledger.observe(
            Observation(time=tick * site.tick, hour=hour, inverters=inverters, reference=reference)
        )
