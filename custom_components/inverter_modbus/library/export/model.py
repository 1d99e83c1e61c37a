"""What goes into the export law and what comes out, in watts and monotonic seconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from math import ceil, inf

DEFAULT_MARGIN = 50.0
DEFAULT_METER_TIMEOUT = 30.0
# Seconds between steps while the meter is silent: a slow meter needs the outputs in between.
STEP_INTERVAL = 2.0
# A meter may report many times a second, but inverters do not answer that fast.
MIN_STEP_INTERVAL = 0.5


class Kind(StrEnum):
    """What a limit applies to: the field `kind` of the actions."""

    EXPORT = "export"
    PRODUCTION = "production"


class LimiterStatus(StrEnum):
    """What the limiter is doing, and why."""

    OFF = "off"
    NO_LIMIT = "no_limit"
    STARTING = "starting"
    WATCHING = "watching"
    LIMITING = "limiting"
    SAVING_WRITES = "saving_writes"
    CANNOT_HOLD = "cannot_hold"
    METER_UNAVAILABLE = "meter_unavailable"
    METER_STALE = "meter_stale"
    METER_REVERSED = "meter_reversed"
    METER_SLOW = "meter_slow"
    RAISING_FOR_BATTERY = "raising_for_battery"
    BATTERY_SUSPECTED = "battery_suspected"
    BATTERY_UNAVAILABLE = "battery_unavailable"
    WAITING_FOR_INVERTER = "waiting_for_inverter"
    INVERTER_SILENT = "inverter_silent"
    INVERTER_SLOW = "inverter_slow"
    HANDED_OVER = "handed_over"


FALLBACKS = (
    LimiterStatus.METER_UNAVAILABLE,
    LimiterStatus.METER_STALE,
    LimiterStatus.METER_REVERSED,
)


class Trouble(StrEnum):
    """What the owner can be asked to mend. Each has a repair of its own."""

    CANNOT_HOLD = "cannot_hold"
    SAVING_WRITES = "saving_writes"
    METER_UNAVAILABLE = "meter_unavailable"
    METER_STALE = "meter_stale"
    METER_STUCK = "meter_stuck"
    METER_REVERSED = "meter_reversed"
    METER_SLOW = "meter_slow"
    BATTERY_SUSPECTED = "battery_suspected"
    BATTERY_UNAVAILABLE = "battery_unavailable"
    WAITING_FOR_INVERTER = "waiting_for_inverter"
    INVERTER_SILENT = "inverter_silent"
    INVERTER_SLOW = "inverter_slow"


type Troubles = Mapping[Trouble, tuple[str, ...]]
"""Each trouble with the keys of the inverters at fault."""


class Storage(StrEnum):
    """The owner's answer to whether anything on the site steers the grid flow to zero."""

    NONE = "none"
    BATTERY_WITH_SENSOR = "battery_with_sensor"
    WITHOUT_SENSOR = "without_sensor"


@dataclass(frozen=True, slots=True, kw_only=True)
class LawSettings:
    """The owner's choices. A limit of None is no limit."""

    export_limit: float | None
    """A negative one asks for at least that much import."""
    production_limit: float | None = None
    margin: float = DEFAULT_MARGIN
    meter_timeout: float = DEFAULT_METER_TIMEOUT
    """The law stretches it for a meter that is seen to report more slowly."""
    fallback: float | None = None
    """The production allowed without a usable meter. None means the export limit."""
    per_phase: bool = False
    """Whether the export limit applies to each phase, rather than to their sum."""
    storage: Storage = Storage.NONE
    storage_power: float = 0.0
    """The most that storage without a sensor takes."""

    @property
    def most_production(self) -> float:
        """The production limit, which is infinite if there is none."""
        return inf if self.production_limit is None else self.production_limit


@dataclass(frozen=True, slots=True)
class Report:
    """The meter's latest numbers, and when they arrived."""

    time: float
    grid: float
    """The sum of all phases. Import is positive."""
    phases: tuple[float, ...] = ()
    interval: float | None = None
    """The seconds between reports while the meter has something to say, once that is known."""
    longest_gap: float = 0.0
    """The longest silence that is usual for it. A sensor that reports changes only may rest."""
    lost_at: float | None = None
    """Since when a grid sensor has shown no number."""
    battery: float | None = None
    """Discharging is positive. None without a sensor, or without a number."""
    repeats: bool = True
    """Whether its sensors are known to report a number that has not changed."""
    skipped: int = 0
    """The reports that a sensor which does not has left out before this one."""


@dataclass(frozen=True, slots=True, kw_only=True)
class InverterState:
    """One inverter, now."""

    key: str
    max_power: float
    output: float | None
    """Its last known output if it does not answer, and None if it never has."""
    measured_at: float | None = None
    """When that output was measured. None means for this step."""
    delay: float = 0.0
    """The seconds that a write usually takes to act. One that takes any may also get lost."""
    single_phase: bool = False
    controllable: bool = False
    """Whether it has a limit and answers. If not, the fields after `ceiling` are ignored."""
    limit: float = inf
    ceiling: float = 0.0
    """The lowest of its baseline and of all requests but the limiter's, or 0 if it obeys none."""
    step: float = 1.0
    tokens: float | None = None
    """The writes left in the budget of a stored limit, or None for a volatile one."""
    least_limit: float = 0.0

    @property
    def is_stored(self) -> bool:
        """Whether each change of its limit wears its memory."""
        return self.tokens is not None

    @property
    def most(self) -> float:
        """The most that it may be producing. A silent one may have risen to its limit."""
        if self.output is None or (not self.controllable and self.ceiling > 0):
            return max(self.output or 0.0, min(self.limit, self.max_power))
        return self.output

    @property
    def lowest_limit(self) -> float:
        """Its least limit, rounded up to a value that it accepts."""
        return min(ceil(self.least_limit / self.step - 1e-6) * self.step, self.ceiling)


@dataclass(frozen=True, slots=True)
class Decision:
    """The outcome of one step."""

    status: LimiterStatus
    allowed: float | None
    """What the whole site may produce."""
    shares: dict[str, float]
    """The limits that must change, in the order to write them: deep cuts before raises."""
    curtailing: bool = False
    """Whether power is going spare: a limit of ours has held production down for some seconds."""
    limited_by: Kind | None = None
    repairs: Troubles = field(default_factory=dict)
    """The troubles that have lasted or recurred enough for the owner to be asked to act."""
    meter_noise: float = 0.0
    """The standard deviation of the meter's readings, as far as it is known."""
