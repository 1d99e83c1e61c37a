"""The export limiter against a reference controller and the automations that owners write."""

from .report import main

__all__ = ["main"]
