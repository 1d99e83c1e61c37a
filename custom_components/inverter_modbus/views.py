"""How the standing requests look to entities, actions and the export limiter."""

from collections.abc import Mapping
from dataclasses import dataclass

from .library.control.holder import Hold
from .library.inverter import Setpoint
from .library.registers import Register

#: The states of the `limit_status` sensor.
LimitStatus = Hold


@dataclass(frozen=True, slots=True)
class LimitView:
    """The power limit at one moment. Powers are in watts."""

    status: LimitStatus
    in_force: float | None
    baseline: float | None
    #: The lowest of the baseline and all sources but the export limiter.
    ceiling: float
    share: float | None
    #: What the two numbers show.
    shown: float | None
    step: float
    max_power: float
    is_stored: bool
    writes_left: float
    #: Whether the limit is what holds the output where it is.
    is_binding: bool
    #: The points that must be read to know the limit.
    keys: tuple[str, ...]
    #: The ways to send the limit that the owner may choose between.
    methods: tuple[str, ...]
    storage_is_known: bool


@dataclass(frozen=True, slots=True)
class ReactiveView:
    """The reactive power settings at one moment."""

    mode: str | None
    modes: tuple[str, ...]
    values: Mapping[Setpoint, float | None]
    #: The register that each setpoint would go to, for its range and step.
    registers: Mapping[Setpoint, Register]
    keys: tuple[str, ...]
