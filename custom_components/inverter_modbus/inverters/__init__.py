"""The inverter families behind one interface."""

from .base import Context, Identity, Inverter
from .controls import Command, LimitControl, ReactiveControl, Setpoint, Write
from .detect import FAMILIES, detect
from .errors import InvalidValueError, InverterError, NotThisFamilyError, WrongInverterError
from .points import Point, Range, Register, Role
from .quantities import Quantity
from .states import Alarm, Status

__all__ = [
    "FAMILIES",
    "Alarm",
    "Command",
    "Context",
    "Identity",
    "InvalidValueError",
    "Inverter",
    "InverterError",
    "LimitControl",
    "NotThisFamilyError",
    "Point",
    "Quantity",
    "Range",
    "ReactiveControl",
    "Register",
    "Role",
    "Setpoint",
    "Status",
    "Write",
    "WrongInverterError",
    "detect",
]
