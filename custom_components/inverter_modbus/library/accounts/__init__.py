"""A limiter's accounts: whether its limits were kept, and what they cost."""

from .ledger import Ledger
from .mean import Mean
from .model import Grid, Inverter, Observation, Reference, Totals

__all__ = ["Grid", "Inverter", "Ledger", "Mean", "Observation", "Reference", "Totals"]
