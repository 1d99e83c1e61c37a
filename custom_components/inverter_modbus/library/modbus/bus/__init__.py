"""Everything between a register address and the wire.

A `Unit` reads and writes one slave, and decides whether a reply can be trusted. All units on a
port share one `Line` from the `LinePool`, and take turns on it. The line's `Link` carries the
bytes, over a connection of our own or the one that Home Assistant shares.
"""

from .errors import (
    EchoError,
    HostUnreachableError,
    PortBusyError,
    PortDeniedError,
    PortMissingError,
    PortSettingsError,
    SettingsClashError,
    TransactionIdError,
    UnsupportedError,
)
from .line import Line
from .link import Link
from .memory import MAX_READ, SHORT_READ, Learned
from .own_link import OwnLink
from .pool import LinePool
from .pymodbus_client import find_incompatibility
from .request import ModbusRequest, Space
from .requester import PROBE_TIMEOUTS, UnitProfile
from .settings import LineSettings, Transport
from .shared_link import SharedLink
from .turns import Priority, priority
from .unit import Unit

__all__ = [
    "MAX_READ",
    "PROBE_TIMEOUTS",
    "SHORT_READ",
    "EchoError",
    "HostUnreachableError",
    "Learned",
    "Line",
    "LinePool",
    "LineSettings",
    "Link",
    "ModbusRequest",
    "OwnLink",
    "PortBusyError",
    "PortDeniedError",
    "PortMissingError",
    "PortSettingsError",
    "Priority",
    "SettingsClashError",
    "SharedLink",
    "Space",
    "TransactionIdError",
    "Transport",
    "Unit",
    "UnitProfile",
    "UnsupportedError",
    "find_incompatibility",
    "priority",
]
