"""What the accounts are told and what they add up, in watts, watt-hours and seconds."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

HOUR = 3600.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Inverter:
    """One of the limiter's inverters."""

    rating: float
    #: Nothing while it is silent.
    output: float | None
    #: The limit that it holds, whoever set it.
    limit: float = inf
    #: The limit that it would hold without the limiter.
    ceiling: float = inf
    #: Its own lifetime total, if it has one and that is known.
    counter: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Grid:
    """The latest report of a meter that works."""

    time: float
    #: Each flow to which the export limit applies: the site's, or that of each phase.
    exports: tuple[float, ...]
    #: The standard deviation of its readings.
    noise: float = 0.0


@dataclass(frozen=True, slots=True)
class Reference:
    """A reading that follows the sun, whatever the limits are."""

    #: In W/m² for irradiance, and otherwise in W.
    value: float
    is_irradiance: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Observation:
    """The site at one moment. It is taken to stay so until the next one."""

    #: By a clock that cannot jump.
    time: float
    #: The hour of the day in UTC, which keeps step with the sun all year.
    hour: float
    inverters: Mapping[str, Inverter]
    export_limit: float | None = None
    production_limit: float | None = None
    grid: Grid | None = None
    is_held_down: bool = False
    reference: Reference | None = None


@dataclass(frozen=True, slots=True)
class Totals:
    """None of these ever falls."""

    energy: float = 0.0
    excess_energy: float = 0.0
    excess_time: float = 0.0
    curtailed_time: float = 0.0
    #: Nothing until a reference has been calibrated for the first time.
    curtailed_energy: float | None = None
