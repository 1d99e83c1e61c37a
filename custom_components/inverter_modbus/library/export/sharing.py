"""Divide an amount of power among inverters, with as few writes as will do."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor, sqrt

# While others use a shaded inverter's share, its limit stays a little above its output, so that it
# can show when the sun is back. The meter catches that reserve if it is used.
RESERVE_OF_OUTPUT = 0.1
RESERVE_OF_SIZE = 0.015
# Some inverters go to standby below a tenth of their size. This share starts them again, and
# none is cut below it while another is above it.
RUNNING = 0.12
# The share of its size by which an inverter is taken to ramp in the time of one write. A change is
# over soonest if it is spread over the square root of that many inverters.
RAMP_IN_A_WRITE = 0.013


@dataclass(slots=True, kw_only=True)
class Taker:
    """An inverter that takes a share. Its limits are given as the output that they yield."""

    size: float
    step: float
    limit: float
    ceiling: float
    least: float = 0.0
    shaded_at: float | None = None
    """All that it can give, if the sun rather than its limit holds it back."""
    stopped: bool = False
    """Whether it went to standby under a low limit."""

    @property
    def capacity(self) -> float:
        """The most that a higher limit could get from it."""
        return self.gives(self.ceiling)

    @property
    def reserve(self) -> float:
        """How far its limit stays above its output while others use its share."""
        if self.shaded_at is None:
            return 0.0
        return max(RESERVE_OF_OUTPUT * self.shaded_at, RESERVE_OF_SIZE * self.size, 3 * self.step)

    def gives(self, limit: float) -> float:
        """Return the output to expect under a limit."""
        return limit if self.shaded_at is None else min(limit, self.shaded_at)

    def round_down(self, watts: float) -> float:
        """Return the highest limit that it accepts up to `watts`, or else its least one."""
        if watts >= self.ceiling - 1e-6:
            return self.ceiling
        return max(floor(watts / self.step + 1e-6) * self.step, self.least)


def fill(
    total: float, sizes: Sequence[float], lows: Sequence[float], highs: Sequence[float]
) -> list[float]:
    """Give all the same fraction of their size, as far as each one's bounds allow."""
    given = sum(lows)
    if total <= given:
        return list(lows)
    # Between two levels at which an inverter meets a bound, the sum rises in a straight line.
    bounds = list(zip(sizes, lows, highs, strict=True))
    bends = [(low / size, size) for size, low, _ in bounds]
    bends += [(high / size, -size) for size, _, high in bounds]
    level = slope = 0.0
    for bend, change in sorted(bends):
        reached = given + slope * (bend - level)
        if reached >= total:
            level += (total - given) / slope
            return [min(max(level * size, low), high) for size, low, high in bounds]
        level, given, slope = bend, reached, slope + change
    return list(highs)


def share(takers: Sequence[Taker], aim: float, top: float, deadband: float) -> list[float]:
    """Return the limits to hold: the present ones, unless they risk `top` or waste `deadband`."""
    capacities = [t.capacity for t in takers]
    if aim >= sum(capacities):
        wanted = _with_headroom(takers, capacities, aim, top, deadband)
    else:
        wanted = _with_lending(takers, aim, top, deadband)

    limits = [t.limit for t in takers]
    changed = [i for i, t in enumerate(takers) if wanted[i] != t.limit or t.limit < t.least]
    carry = 0.0
    # What rounding takes from the coarse inverters goes to the finer ones.
    for index in sorted(changed, key=lambda i: -takers[i].step):
        taker, watts = takers[index], wanted[index]
        if taker.gives(watts) < watts:
            limits[index] = taker.round_down(watts)
        else:
            limits[index] = taker.round_down(watts + carry + min(taker.step, top - aim) / 2)
            carry += watts - limits[index]
    return limits


def _with_lending(takers: Sequence[Taker], aim: float, top: float, deadband: float) -> list[float]:
    """Share when there is sun enough: those that have it make up for the shaded ones."""
    before = outputs = [t.gives(t.limit) for t in takers]
    if sum(outputs) > top:
        # A limit of zero is the last resort, since some inverters take minutes to return from it.
        for floors in (
            [max(RUNNING * t.size, t.least) for t in takers],
            [max(t.step, t.least) for t in takers],
            [t.least for t in takers],
        ):
            outputs = _move(takers, outputs, aim, list(map(min, floors, outputs, strict=True)))
    elif aim - sum(outputs) >= deadband:
        outputs = _move(takers, outputs, aim, [t.capacity for t in takers])

    wanted = []
    for taker, old, new in zip(takers, before, outputs, strict=True):
        if taker.shaded_at is None or new < old:
            wanted.append(new)
        elif old == new and taker.limit <= new + 2 * taker.reserve:
            wanted.append(taker.limit)
        else:
            wanted.append(new + taker.reserve if new >= taker.capacity else new)
    return wanted


def _with_headroom(
    takers: Sequence[Taker], capacities: Sequence[float], aim: float, top: float, deadband: float
) -> list[float]:
    """Share when the sun is short: the limits add up to the aim, ready for its return."""
    spare = aim - sum(capacities)
    pairs = list(zip(takers, capacities, strict=True))
    rooms = [max(t.limit - capacity, 0.0) for t, capacity in pairs]
    most = [t.ceiling - capacity for t, capacity in pairs]
    if any(t.stopped for t in takers):
        rooms = _restart(takers, rooms, most, spare, deadband)
    if sum(rooms) > spare + top - aim:
        rooms = _move(takers, rooms, spare, [0.0] * len(takers))
    elif spare - sum(rooms) >= deadband:
        rooms = _move(takers, rooms, spare, most)
    wanted = [capacity + room for capacity, room in zip(capacities, rooms, strict=True)]
    return [t.limit if abs(w - t.limit) < 1e-6 else w for t, w in zip(takers, wanted, strict=True)]


def _restart(
    takers: Sequence[Taker], rooms: list[float], most: list[float], spare: float, deadband: float
) -> list[float]:
    """Give inverters in standby enough to start, one after the other, as far as there is room."""
    needs = []
    for taker, high in zip(takers, most, strict=True):
        needs.append(min(RUNNING * taker.size + taker.step, high, spare) if taker.stopped else 0.0)
        spare -= needs[-1]
    steps = [t.step for t in takers]
    if all(room >= n - deadband - s for room, n, s in zip(rooms, needs, steps, strict=True)):
        return rooms
    return fill(sum(needs) + spare, [t.size for t in takers], needs, most)


def _move(
    takers: Sequence[Taker], values: list[float], total: float, bounds: Sequence[float]
) -> list[float]:
    """Bring the sum of `values` to `total` by moving a few of them towards their bounds."""
    change = total - sum(values)
    amount, sign = abs(change), 1 if change > 0 else -1
    free = [i for i, bound in enumerate(bounds) if sign * (bound - values[i]) > 1e-6]
    if amount < 1e-6 or not free:
        return values
    # Those furthest behind go first, unless their step is too coarse for the change.
    free.sort(key=lambda i: (max(takers[i].step, amount), sign * values[i] / takers[i].size))
    count = ceil(sqrt(amount / (RAMP_IN_A_WRITE * takers[free[0]].size)) - 0.5) or 1
    reach = sum(abs(bounds[i] - values[i]) for i in free[:count])
    while count < len(free) and reach < amount:
        reach += abs(bounds[free[count]] - values[free[count]])
        count += 1
    chosen = free[:count]
    parts = fill(
        sum(values[i] for i in chosen) + change,
        [takers[i].size for i in chosen],
        [min(values[i], bounds[i]) for i in chosen],
        [max(values[i], bounds[i]) for i in chosen],
    )
    moved = list(values)
    for index, part in zip(chosen, parts, strict=True):
        moved[index] = part
    return moved
