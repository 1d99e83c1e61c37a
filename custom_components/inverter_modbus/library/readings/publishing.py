"""Decide when a reading is published, so that its last digits do not fill the database.

A reading that has moved by more than its noise is published at once, and any other change once a
minute. Nothing is smoothed: what is published is always the newest reading.
"""

from dataclasses import dataclass
import math
from typing import Any

from ..registers import Quantity as Q

#: A change within the noise is published this many seconds after the last one.
INTERVAL = 60.0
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
    """What was last published of one reading, and when."""

    def __init__(self, quantity: Q, rating: float) -> None:
        self._quantity = quantity
        self._noise = NOISE.get(quantity)
        self._rating = rating
        self.value: Any = None
        self._published_at = -math.inf

    def note(self, value: Any, now: float) -> None:
        """Note that a value has been published, at a time on a steady clock."""
        self.value, self._published_at = value, now

    def delay(self, value: Any, now: float, wall: float) -> float:
        """Return the seconds for which a changed reading may wait. `wall` is in Unix seconds."""
        if not self._is_noise(value):
            return 0.0
        delay = self._published_at + INTERVAL - now
        if self._noise is _TOTAL:
            delay = min(delay, _BOOKING_PERIOD - wall % _BOOKING_PERIOD - _BOOKING_LEAD)
        return max(delay, 0.0)

    def _is_noise(self, value: Any) -> bool:
        noise, published = self._noise, self.value
        if noise is None or value is None or published is None:
            return False
        moved = abs(value - published)
        if self._quantity is Q.POWER_FACTOR:
            # Near unity the sign follows the noise of the reactive power.
            moved = min(moved, 2 - moved)
        largest = max(noise.least, noise.per_watt * self._rating, noise.share * abs(published))
        return bool(moved <= largest + _EPSILON)
