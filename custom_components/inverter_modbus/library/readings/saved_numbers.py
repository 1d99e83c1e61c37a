"""Check numbers that come from a saved file, which may have been damaged or edited."""

import math
from typing import Any


def number(value: Any, low: float = -math.inf) -> float:
    """Return a finite number that is at least `low`, or raise `ValueError`."""
    if type(value) not in (int, float) or not math.isfinite(value) or value < low:
        raise ValueError(value)
    return value  # type: ignore[no-any-return]


def optional_number(value: Any, low: float = -math.inf) -> float | None:
    """Return `None` as it is, and check anything else like `number`."""
    return None if value is None else number(value, low)
