"""What goes into the export law and what comes out. Watts and monotonic seconds throughout."""

from dataclasses import dataclass
from enum import StrEnum

DEFAULT_MARGIN = 50.0
DEFAULT_METER_TIMEOUT = 30.0


class Status(StrEnum):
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


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """The owner's choices."""

    export_limit: float
    margin: float = DEFAULT_MARGIN
    meter_timeout: float = DEFAULT_METER_TIMEOUT
    fallback: float | None = None
    """Production allowed without a usable meter. None means the export limit."""


@dataclass(frozen=True, slots=True)
class Report:
    """The meter's latest report, and when it arrived."""

    time: float
    grid: float
    """Import is positive."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """One inverter, now."""

    key: str
    max_power: float
    output: float
    """Its last known output, if it does not answer."""
    controllable: bool = False
    """Whether it has a limit and answers. If not, the fields below are ignored."""
    limit: float = 0.0
    ceiling: float = 0.0
    """The lowest of its baseline and the owner's own request."""
    step: float = 1.0
    tokens: float | None = None
    """Writes left in the budget of a stored limit. None for a volatile one."""


@dataclass(frozen=True, slots=True)
class Decision:
    """The outcome of one step."""

    status: Status
    allowed: float | None
    """What the whole site may produce."""
    shares: dict[str, float]
    """The limits that must change, in the order to write them: deepest cut first."""
