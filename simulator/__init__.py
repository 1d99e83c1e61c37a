"""Simulated solar inverters on a Modbus line, independent of the integration."""

from .device import Device, Write
from .families import (
    FAMILIES,
    CanadianSolar,
    ConextCL,
    ConextCL36,
    ConextTL,
    Sun2000,
    Sungrow,
    SungrowHybrid,
    SunSpec,
)
from .families.sunspec_makes import MAKES
from .families.sunspec_meter import METER_MAKES, SunSpecMeter
from .families.sunspec_solaredge import SolarEdge
from .faults import Fault
from .line import Frame, Line
from .live_dump import LiveDump, LiveSolarEdge
from .physics import Condition
from .protocol import Request
from .replay import Replay, ReplayError

__all__ = [
    "FAMILIES",
    "MAKES",
    "METER_MAKES",
    "CanadianSolar",
    "Condition",
    "ConextCL",
    "ConextCL36",
    "ConextTL",
    "Device",
    "Fault",
    "Frame",
    "Line",
    "LiveDump",
    "LiveSolarEdge",
    "Replay",
    "ReplayError",
    "Request",
    "SolarEdge",
    "Sun2000",
    "SunSpec",
    "SunSpecMeter",
    "Sungrow",
    "SungrowHybrid",
    "Write",
]
