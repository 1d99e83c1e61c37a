"""Between a limit in watts and the values that another integration's number takes."""

from dataclasses import dataclass
from fractions import Fraction
import math

# What a product of floats may fall short of a whole step by.
_SLACK = Fraction(1, 10**6)


def _as_written(value: float) -> Fraction:
    """Return the decimal that was meant: three steps of 0.1 are 0.3, and nothing near it."""
    return Fraction(repr(value))


@dataclass(frozen=True, slots=True)
class Scale:
    """The range and step of a number, in its own unit, and the watts of one such unit."""

    minimum: float
    maximum: float
    step: float
    unit_watts: float

    @property
    def is_usable(self) -> bool:
        """Return whether there are at least two limits to choose from."""
        if not all(map(math.isfinite, (self.minimum, self.maximum, self.step))):
            return False
        return self.step > 0 and self._lowest < _as_written(self.maximum)

    @property
    def step_watts(self) -> float:
        """Return the smallest change of the limit."""
        return self.watts(self.step)

    @property
    def least_watts(self) -> float:
        """Return the lowest limit that can be set."""
        return self.watts(float(self._lowest))

    def watts(self, value: float) -> float:
        """Return the limit that a value stands for."""
        return round(max(value, 0) * self.unit_watts, 3)

    def value_for(self, watts: float) -> float:
        """Return the highest value that allows no more than `watts`, or else the lowest of all."""
        step, wanted = _as_written(self.step), Fraction(watts / self.unit_watts)
        steps = math.floor((wanted - self._lowest) / step + _SLACK)
        return self.within_range(float(self._lowest + steps * step))

    def within_range(self, value: float) -> float:
        """Return the nearest value that may be written."""
        return min(max(value, float(self._lowest)), self.maximum)

    @property
    def _lowest(self) -> Fraction:
        """Return the first step that is not negative.

        Huawei's percentage runs from -100, and its negative values are no limits on the output.
        """
        minimum = _as_written(self.minimum)
        return minimum if minimum >= 0 else minimum % _as_written(self.step)
