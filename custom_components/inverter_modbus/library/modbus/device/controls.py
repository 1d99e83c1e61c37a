"""What a family needs to describe its controls: the terms of `port`, and some arithmetic."""

import math

from ...port import (
    Command,
    HoldOptions,
    LimitControl,
    ReactiveControl,
    ReactiveMode,
    Setpoint,
    Write,
    restore_each,
)

__all__ = [
    "Command",
    "HoldOptions",
    "LimitControl",
    "ReactiveControl",
    "ReactiveMode",
    "Setpoint",
    "Write",
    "command",
    "known",
    "restore_each",
    "steps_in",
    "steps_over",
]


def command(key: str, value: int, *, delay: float = 0.0, answered: bool = True) -> Command:
    """Describe a command."""
    return Command(Write({key: value}, stored=False, answered=answered), delay)


def steps_in(value: float, step: float) -> int:
    """Return how many whole steps fit: a limit is never rounded up."""
    return math.floor(value / step + 1e-6)


def steps_over(value: float, step: float) -> int:
    """Return how many whole steps reach a value, for a register that must not be in the way."""
    return -steps_in(-value, step)


def known(**caps: float | None) -> dict[str, float]:
    """Return the limit registers that have a value."""
    return {key: watts for key, watts in caps.items() if watts is not None}
