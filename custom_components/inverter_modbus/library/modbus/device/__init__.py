"""What every family presents to the layers above it."""

from .base import Inverter
from .controls import Command, LimitControl, ReactiveControl, Setpoint, Write
from .identity import Context, Identity
from .states import Alarm, Status

__all__ = [
    "Alarm",
    "Command",
    "Context",
    "Identity",
    "Inverter",
    "LimitControl",
    "ReactiveControl",
    "Setpoint",
    "Status",
    "Write",
]
