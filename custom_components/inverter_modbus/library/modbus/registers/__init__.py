"""The vocabulary of register tables, and the planner that reads them in few requests."""

from .points import Point, Range, Register, Role
from .quantities import Quantity

__all__ = ["Point", "Quantity", "Range", "Register", "Role"]
