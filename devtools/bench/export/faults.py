"""Sites with a faulty sensor: how soon the owner is told, and whether the limit then holds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf
from statistics import median

from custom_components.inverter_modbus.library.export import Trouble

from .conditions import conditions_of
from .controllers import limiter
from .measures import share_within_limit
from .plant import Record, play
from .sites import Fault, Site
from .target import Target, print_table

REPAIR_WITHIN = 10.0
WITHIN_LIMIT = 0.95
# The repairs that send the owner to a sensor.
SENSOR_REPAIRS = (
    Trouble.METER_UNAVAILABLE,
    Trouble.METER_STALE,
    Trouble.METER_STUCK,
    Trouble.METER_REVERSED,
    Trouble.BATTERY_UNAVAILABLE,
)


@dataclass(frozen=True)
class Verdict:
    """How one fault was met."""

    site: Site
    has_misled: bool
    """Whether the fault made any difference. A site that never exports hides no export."""
    minutes: float
    """From then to the repair."""
    within: float
    """The share of the time after the repair in which the limit held."""

    @property
    def is_handled(self) -> bool:
        """Whether the owner was told in time and the limit held, or there was no need."""
        return not self.has_misled or (
            self.minutes <= REPAIR_WITHIN and self.within >= WITHIN_LIMIT
        )


def judge(site: Site, record: Record) -> Verdict:
    """Sum up a run with a faulty sensor."""
    told_at = min(record.repairs.get(trouble, inf) for trouble in SENSOR_REPAIRS)
    if told_at == inf:
        return Verdict(site, record.misled_at < inf, inf, share_within_limit(site, record, 0))
    minutes = max(told_at - record.misled_at, 0.0) / 60
    return Verdict(site, True, minutes, share_within_limit(site, record, told_at))


def play_faulty(site: Site) -> Verdict:
    """Run the limiter on a site with a faulty sensor."""
    return judge(site, play(site, conditions_of(site), limiter))


def faulty_sensors(sites: Sequence[Site]) -> Iterator[Target]:
    """Print how each kind of fault is met."""
    verdicts, rows = [play_faulty(site) for site in sites], []
    for fault in Fault:
        if group := [v for v in verdicts if v.site.fault is fault and v.has_misled]:
            in_time = sum(v.minutes <= REPAIR_WITHIN for v in group)
            held = sum(v.within >= WITHIN_LIMIT for v in group)
            minutes = f"{median(v.minutes for v in group):.1f}"
            missed = ", ".join(str(v.site.seed) for v in group if not v.is_handled)
            rows.append((fault.value, len(group), in_time, minutes, held, missed or "none"))
    heads = (
        "The sensor",
        "Sites misled",
        "Repair in 10 min",
        "Median (min)",
        "Limit held",
        "Missed",
    )
    print_table(heads, rows)
    name = "Faulty sensors: sites with a repair in 10 min, and the limit then held 95 % of the time"
    misled = [v for v in verdicts if v.has_misled]
    yield Target(name, sum(v.is_handled for v in misled), len(misled), at_least=True)
