"""Simulated solar inverters on a Modbus line, independent of the integration."""

from .device import Device, Write
from .families import FAMILIES, CanadianSolar, ConextCL, ConextCL36, ConextTL, Sun2000, SunSpec
from .faults import Fault
from .line import Frame, Line
from .physics import Condition
from .protocol import Request
from .replay import Replay, ReplayError

__all__ = [
    "FAMILIES",
    "CanadianSolar",
    "Condition",
    "ConextCL",
    "ConextCL36",
    "ConextTL",
    "Device",
    "Fault",
    "Frame",
    "Line",
    "Replay",
    "ReplayError",
    "Request",
    "Sun2000",
    "SunSpec",
    "Write",
]
