"""Finds a dead string by comparing the currents of an inverter's inputs with each other."""

from .detector import Detector
from .inputs import SAMPLE_INTERVAL, StringProblem, StringWatch, is_comparable

__all__ = ["SAMPLE_INTERVAL", "Detector", "StringProblem", "StringWatch", "is_comparable"]
