"""The export limiter against an ideal controller and the usual automation."""

from .report import main

__all__ = ["main"]
