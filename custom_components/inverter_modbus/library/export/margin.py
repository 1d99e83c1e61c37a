"""Propose a safety margin for a new limiter."""

from collections.abc import Sequence
from itertools import pairwise
from math import sqrt

from .load import MAX_AVERAGED, MIN_NOISE_SAMPLES, WANTED_ERROR, noise_of
from .model import DEFAULT_MARGIN

# The margin is lost all the time that production is held down, so a small site gets a small one.
SHARE_OF_SIZE = 0.002
LEAST_MARGIN = 10.0
# It must also hold this many times the error that the meter's noise leaves in the estimated load.
ERRORS = 2.5
ROUND_TO = 5


def propose_margin(size: float, readings: Sequence[float] = ()) -> int:
    """Return the watts that suit inverters of this total rating, and the meter's last readings."""
    margin = min(max(SHARE_OF_SIZE * size, LEAST_MARGIN), DEFAULT_MARGIN)
    if len(readings) > MIN_NOISE_SAMPLES:
        noise = noise_of(abs(after - before) for before, after in pairwise(readings))
        error = min(noise, max(WANTED_ERROR, noise / sqrt(MAX_AVERAGED)))
        margin = max(margin, ERRORS * error)
    return ROUND_TO * round(margin / ROUND_TO)
