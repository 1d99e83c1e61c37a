"""The export law: from meter reports and measured output to a limit for each inverter."""

from .law import ExportLaw
from .model import Decision, Report, Settings, Source, Status

__all__ = ["Decision", "ExportLaw", "Report", "Settings", "Source", "Status"]
