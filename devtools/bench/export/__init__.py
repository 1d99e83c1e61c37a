"""The export limiter against an ideal controller and a good automation."""

from .report import main

__all__ = ["main"]
