"""Divide an amount of power among inverters."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor

# A shaded inverter's limit stays a little above its output, so that it can show when the sun is
# back. The others do not pay for that reserve: the meter catches it if it is used.
RESERVE_OF_OUTPUT = 0.2
RESERVE_OF_SIZE = 0.015


@dataclass(frozen=True, slots=True, kw_only=True)
class Taker:
    """An inverter that takes a share."""

    key: str
    size: float
    step: float
    limit: float
    ceiling: float
    shaded_at: float | None
    """All that it can give, if the sun rather than its limit holds it back."""

    @property
    def capacity(self) -> float:
        """The most that a higher limit could get from it."""
        return self.gives(self.ceiling)

    @property
    def reserve(self) -> float:
        """The part of its limit that does not count against the site."""
        if self.shaded_at is None:
            return 0.0
        return max(RESERVE_OF_OUTPUT * self.shaded_at, RESERVE_OF_SIZE * self.size, 3 * self.step)

    def gives(self, limit: float) -> float:
        """Return the output to expect under a limit."""
        return limit if self.shaded_at is None else min(limit, self.shaded_at)

    def round_down(self, watts: float) -> float:
        """Return the highest limit that it accepts, up to `watts`."""
        if watts >= self.ceiling:
            return self.ceiling
        return max(0, floor(watts / self.step + 1e-6)) * self.step


def fill(
    total: float, takers: Sequence[Taker], lows: Sequence[float], highs: Sequence[float]
) -> list[float]:
    """Give all the same fraction of their size, as far as each one's bounds allow."""
    bounds = [(t.size, low, high) for t, low, high in zip(takers, lows, highs, strict=True)]

    def at(level: float) -> list[float]:
        return [min(max(level * size, low), high) for size, low, high in bounds]

    # Between two levels at which an inverter meets a bound, the sum rises in a straight line.
    below, given = 0.0, sum(lows)
    if total <= given:
        return list(lows)
    for level in sorted({bound / size for size, *pair in bounds for bound in pair}):
        if (reached := sum(at(level))) >= total:
            return at(below + (level - below) * (total - given) / (reached - given))
        below, given = level, reached
    return list(highs)


def divide(takers: Sequence[Taker], aim: float, top: float) -> list[float]:
    """Return limits that yield about `aim` and at most `top`, moving no output without need."""
    now = [t.gives(t.limit) for t in takers]
    capacities = [t.capacity for t in takers]
    if aim <= sum(now):
        grants = fill(aim, takers, [0.0] * len(takers), now)
    elif aim <= sum(capacities):
        grants = fill(aim, takers, now, capacities)
    else:
        grants = fill(aim, takers, capacities, [t.ceiling for t in takers])

    limits = [0.0] * len(takers)
    carry = 0.0
    # What rounding takes from the coarse inverters goes to the finer ones.
    for index, taker in sorted(enumerate(takers), key=lambda item: -item[1].step):
        grant = grants[index]
        if taker.shaded_at is not None and grant >= taker.capacity:
            limits[index] = taker.round_down(max(grant, taker.capacity + taker.reserve))
        else:
            nearest = min(taker.step / 2, top - aim)
            limits[index] = taker.round_down(grant + carry + nearest)
            carry += grant - limits[index]
    return limits


def share(takers: Sequence[Taker], aim: float, top: float, deadband: float) -> list[float]:
    """Return the limits to hold: the present ones, unless they risk `top` or waste `deadband`."""
    present = [t.limit for t in takers]
    expected = sum(t.gives(t.limit) for t in takers)
    exposed = sum(max(t.gives(t.limit), t.limit - t.reserve) for t in takers)
    if exposed > top:
        return divide(takers, aim, top)
    if min(aim, sum(t.capacity for t in takers)) - expected >= deadband:
        return divide(takers, aim, top)
    return present
