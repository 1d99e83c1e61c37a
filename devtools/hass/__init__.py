"""Start, onboard and drive a real Home Assistant process."""

from .client import Client, HassError, Json
from .process import INTEGRATION, NEWEST_PYMODBUS, NEWEST_PYTHON, PASSWORD, ROOT, USERNAME, Hass

__all__ = [
    "INTEGRATION",
    "NEWEST_PYMODBUS",
    "NEWEST_PYTHON",
    "PASSWORD",
    "ROOT",
    "USERNAME",
    "Client",
    "Hass",
    "HassError",
    "Json",
]
