"""Decide when a reading is published, so that its last digits do not fill the database.

A reading that has moved by more than its noise is published at once, and any other change once a
minute. Nothing is smoothed: what is published is always the newest reading.
"""

from dataclasses import dataclass
import math
from typing import Any

from ..modbus.registers import Quantity as Q

#: A change within the noise is published this many seconds after the last one.
INTERVAL = 60.0
# A poll that ends this close to that moment is the one to publish.
_JITTER = 1.0
# The recorder books totals in periods of this many seconds. A total is published a moment before
# each ends, so that no energy slips into the next period, hour or day.
_BOOKING_PERIOD = 300.0
_BOOKING_LEAD = 1.0
# A difference of decimals that is as large as the noise may come out a little larger.
_EPSILON = 1e-9


@dataclass(frozen=True, slots=True)
class Noise:
    """How far a reading moves for no reason. The largest of three amounts counts."""

    #: In the quantity's unit.
    least: float
    #: For each watt of the inverter's rating.
    per_watt: float = 0.0
    #: As a share of the published value.
    share: float = 0.0


_POWER = Noise(10, per_watt=0.005, share=0.02)
# A total has no noise, but its last digit runs. This is one minute at full power.
_TOTAL = Noise(0.1, per_watt=1 / 60_000)

#: Each change of a quantity that is not listed here is published at once.
NOISE = {
    Q.POWER: _POWER,
    Q.REACTIVE_POWER: _POWER,
    Q.APPARENT_POWER: _POWER,
    Q.GRID_POWER: _POWER,
    Q.GRID_REACTIVE_POWER: _POWER,
    Q.GRID_APPARENT_POWER: _POWER,
    Q.POWER_FACTOR: Noise(0.01),
    Q.VOLTAGE: Noise(1, share=0.01),
    # The noise of the power, at 600 V.
    Q.CURRENT: Noise(0.1, per_watt=0.005 / 600, share=0.02),
    Q.GRID_CURRENT: Noise(0.1, share=0.02),
    Q.SMALL_CURRENT: Noise(2, share=0.02),
    Q.FREQUENCY: Noise(0.1),
    Q.TEMPERATURE: Noise(1),
    Q.RESISTANCE: Noise(1, share=0.02),
    Q.ENERGY: _TOTAL,
    Q.DAILY_ENERGY: _TOTAL,
    Q.GRID_ENERGY: _TOTAL,
}


class Publication:
    """Follows one reading, and says which of its values to publish."""

    def __init__(self, quantity: Q, rating: float) -> None:
        self._quantity = quantity
        self._noise = NOISE.get(quantity)
        self._rating = rating
        self._newest: Any = None
        self._published: Any = None
        self._published_at = -math.inf
        #: While a change waits: when to offer it again if no other reading comes first.
        self.due_at: float | None = None

    def offer(self, value: Any, now: float, wall: float, *, at_once: bool = False) -> list[Any]:
        """Take the newest reading, and return the values to publish now, in their order.

        `now` is on a clock that cannot jump, as `due_at` is. `wall` is in Unix seconds.
        """
        before, self._newest, self.due_at = self._newest, value, None
        if self._noise is _TOTAL and None not in (before, value) and value < before:
            # A daily total has restarted. What it had reached by then must still be booked.
            return self._publish(before, now) + self._publish(value, now)
        if value != self._published and not at_once and self._is_noise(value):
            self.due_at = self._wait_until(now, wall)
        return self._publish(value, now) if self.due_at is None else []

    def _publish(self, value: Any, now: float) -> list[Any]:
        if value == self._published:
            return []
        self._published, self._published_at = value, now
        return [value]

    def _wait_until(self, now: float, wall: float) -> float | None:
        due_at = self._published_at + INTERVAL
        if now >= due_at - _JITTER:
            return None
        due_at += _JITTER
        if self._noise is _TOTAL:
            due_at = min(due_at, now + _BOOKING_PERIOD - wall % _BOOKING_PERIOD - _BOOKING_LEAD)
        return due_at if due_at > now else None

    def _is_noise(self, value: Any) -> bool:
        noise, published = self._noise, self._published
        if noise is None or value is None or published is None:
            return False
        moved = abs(value - published)
        if self._quantity is Q.POWER_FACTOR:
            # Near unity the sign follows the noise of the reactive power.
            moved = min(moved, 2 - moved)
        largest = max(noise.least, noise.per_watt * self._rating, noise.share * abs(published))
        return bool(moved <= largest + _EPSILON)
