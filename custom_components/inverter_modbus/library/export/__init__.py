"""The export law: from meter reports and measured output to a limit for each inverter."""

from .fallback import fallback_shares
from .law import ExportLaw
from .margin import propose_margin
from .meter import Meter
from .model import (
    DEFAULT_MARGIN,
    DEFAULT_METER_TIMEOUT,
    FALLBACKS,
    MIN_STEP_INTERVAL,
    STEP_INTERVAL,
    Decision,
    InverterState,
    Kind,
    LawSettings,
    LimiterStatus,
    Report,
    Storage,
    Trouble,
)

__all__ = [
    "DEFAULT_MARGIN",
    "DEFAULT_METER_TIMEOUT",
    "FALLBACKS",
    "MIN_STEP_INTERVAL",
    "STEP_INTERVAL",
    "Decision",
    "ExportLaw",
    "InverterState",
    "Kind",
    "LawSettings",
    "LimiterStatus",
    "Meter",
    "Report",
    "Storage",
    "Trouble",
    "fallback_shares",
    "propose_margin",
]
