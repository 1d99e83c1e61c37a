"""Propose a safety margin for a new limiter."""

from collections.abc import Sequence
from itertools import pairwise

from .load import MIN_NOISE_SAMPLES, noise_of
from .model import DEFAULT_MARGIN

# The margin is lost all the time that production is held down, so a small site gets a small one.
SHARE_OF_SIZE = 0.005
LEAST_MARGIN = 10.0
# Averaging leaves about this share of a meter's noise in the estimate of the load.
SHARE_OF_NOISE = 0.2
ROUND_TO = 5


def propose_margin(size: float, readings: Sequence[float] = ()) -> int:
    """Return the watts that suit inverters of this total rating, and the meter's last readings."""
    margin = min(max(SHARE_OF_SIZE * size, LEAST_MARGIN), DEFAULT_MARGIN)
    if len(readings) > MIN_NOISE_SAMPLES:
        noise = noise_of(abs(after - before) for before, after in pairwise(readings))
        margin = max(margin, SHARE_OF_NOISE * noise)
    return ROUND_TO * round(margin / ROUND_TO)
