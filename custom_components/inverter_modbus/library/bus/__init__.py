"""One owner per port: the link, turn-taking and the checks on every reply."""

from .chorus import Chorus
from .errors import (
    EchoError,
    HostUnreachableError,
    PortBusyError,
    PortDeniedError,
    PortMissingError,
    PortSettingsError,
    SettingsClashError,
    UnsupportedError,
)
from .line import Line
from .pool import LinePool
from .request import Request, Space
from .settings import LineSettings, Transport
from .turns import Priority, priority
from .unit import Unit, UnitProfile

__all__ = [
    "Chorus",
    "EchoError",
    "HostUnreachableError",
    "Line",
    "LinePool",
    "LineSettings",
    "PortBusyError",
    "PortDeniedError",
    "PortMissingError",
    "PortSettingsError",
    "Priority",
    "Request",
    "SettingsClashError",
    "Space",
    "Transport",
    "Unit",
    "UnitProfile",
    "UnsupportedError",
    "priority",
]
