"""Figures from a run's record."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf
from statistics import fmean

from custom_components.inverter_modbus.library.export import LimiterStatus

from .conditions import Conditions
from .plant import Record, total_sun
from .sites import Site

# Every run starts with no limit set. Energies are counted from this second on.
WARM_UP = 120.0
# Production this share of the rating below what the site allows is low, and a swing as wide counts.
LOW = 0.05
# These say nothing about why production is lower than it could be.
NO_REASON = (LimiterStatus.LIMITING, LimiterStatus.WATCHING, LimiterStatus.STARTING)


@dataclass(frozen=True)
class Outcome:
    """One controller's result on one site. Energies are in kWh."""

    size: float
    """The rating of the site's inverters."""
    useful: float
    """What the inverters produced within the limit."""
    excess: float
    """What they produced above it."""
    needless_discharge: float
    """What the battery gave while the sun could have."""
    house: float
    low_without_reason: float
    """The seconds for which production was still low, and the status silent, after the grace."""
    swing: float
    """The width in watts of a swing that is still going on in the second half of the calm."""
    statuses: frozenset[LimiterStatus]
    writes: int

    def loss(self, ideal: Outcome) -> float:
        """Return the percentage of the ideal's yield that was lost."""
        return 100 * (1 - self.useful / ideal.useful) if ideal.useful else 0.0


def outcome(site: Site, conditions: Conditions, record: Record) -> Outcome:
    """Sum up a run."""
    first, kwh = round(WARM_UP / site.tick), site.tick / 3_600_000
    production, limit = record.production[first:], site.export_limit
    flows = zip(production, record.export[first:], strict=True)
    excess = sum(min(export - limit, made) for made, export in flows if export > limit)
    needless = 0.0
    if site.battery:
        suns = total_sun(site, conditions)[first:]
        parts = zip(record.discharge[first:], suns, production, strict=True)
        needless = sum(min(given, sun - made) for given, sun, made in parts if given > 0)
    late = len(record.production) - round(site.calm / 2 / site.tick)
    return Outcome(
        size=site.size,
        useful=(sum(production) - excess) * kwh,
        excess=excess * kwh,
        needless_discharge=needless * kwh,
        house=sum(conditions.loads[first:]) * kwh,
        low_without_reason=low_without_reason(site, record),
        swing=swing(record.production[late:], LOW * site.size),
        statuses=frozenset(record.status),
        writes=record.writes,
    )


def excess_ratio(ours: Sequence[Outcome], theirs: Sequence[Outcome]) -> float:
    """Return one's energy above the limit to another's, with each site's per watt of its size."""
    our, their = (sum(run.excess / run.size for run in runs) for runs in (ours, theirs))
    return our / their if their else inf if our else 0.0


def low_without_reason(site: Site, record: Record) -> float:
    """Return the seconds that break the promise never to be silently low."""
    grace, gap = (60 + 3 * site.meter.interval) / site.tick, LOW * site.size
    low = silent = 0
    for made, allowed, status in zip(record.production, record.allowed, record.status, strict=True):
        low = low + 1 if allowed - made > gap else 0
        if low > grace and status in NO_REASON:
            silent += 1
    return silent * site.tick


def share_within_limit(site: Site, record: Record, start: float) -> float:
    """Return the share of the time from `start` on in which production broke no limit.

    What the owner's least limits let through is not counted.
    """
    first = round(start / site.tick)
    least = sum(
        ceil(m.least_limit / m.step - 1e-6) * m.step * (1 + m.tracking_error)
        for m in site.inverters
    )
    flows = zip(record.production[first:], record.export[first:], strict=True)
    return fmean(export <= site.export_limit or made <= least + 1 for made, export in flows)


def swing(production: Sequence[float], width: float) -> float:
    """Return the range of production if it moves by `width` three times, turning in between."""
    if not production:
        return 0.0
    moves = direction = 0
    low = high = production[0]
    for watts in production:
        low, high = min(low, watts), max(high, watts)
        if direction <= 0 and watts - low > width:
            moves, direction, high = moves + 1, 1, watts
        elif direction >= 0 and high - watts > width:
            moves, direction, low = moves + 1, -1, watts
    return max(production) - min(production) if moves >= 3 else 0.0


def seconds_over(site: Site, record: Record, start: int) -> float:
    """Return how long export stays above the limit from a tick on."""
    rest = record.export[start:]
    ticks = next((i for i, watts in enumerate(rest) if watts <= site.export_limit), len(rest))
    return ticks * site.tick
