"""The export law: from meter reports and measured output to a limit for each inverter."""

from .fallback import fallback_shares
from .law import ExportLaw
from .meter import Meter
from .model import (
    DEFAULT_MARGIN,
    DEFAULT_METER_TIMEOUT,
    FALLBACKS,
    MIN_STEP_INTERVAL,
    STEP_INTERVAL,
    Decision,
    Report,
    Settings,
    Source,
    Status,
)

__all__ = [
    "DEFAULT_MARGIN",
    "DEFAULT_METER_TIMEOUT",
    "FALLBACKS",
    "MIN_STEP_INTERVAL",
    "STEP_INTERVAL",
    "Decision",
    "ExportLaw",
    "Meter",
    "Report",
    "Settings",
    "Source",
    "Status",
    "fallback_shares",
]
