"""What an inverter gives for each unit of the reference, learned while nothing holds it down."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

from .model import Inverter, Reference

HOURS = 24
# Readings are compared as means over this many seconds, since the two sensors are read at
# different moments and a cloud reaches one before the other.
_BLOCK = 60.0
# A block counts if the reference stayed above this share of its highest reading.
_STEADY = 0.8
# Below this share of its rating, an inverter's own losses bend the ratio.
_DIM = 0.1
# An output above this share of a limit, or of the rating, may be held by it.
_NEAR = 0.93
# The seconds of such blocks after which an inverter is calibrated, and that each hour remembers.
_ENOUGH = 600.0
_MEMORY = 3 * 3600.0
# What was learned one hour of the day further away counts for this share.
_FADE = 0.1
# Panels run about 30 K warmer for 1000 W/m², and lose about 0.35 % for each. An irradiance sensor
# does not, and a site that is limited in full sun is calibrated under clouds only.
_LOSS_PER_IRRADIANCE = 0.0035 * 30 / 1000
_BRIGHTEST = 1500.0


def light_of(reference: Reference) -> float:
    """Return a number to which the panels' power is proportional."""
    value = max(reference.value, 0.0)
    if not reference.is_irradiance:
        return value
    return value * (1 - _LOSS_PER_IRRADIANCE * min(value, _BRIGHTEST))


@dataclass(frozen=True, slots=True)
class Ratio:
    """The watts for each unit of light, and the seconds of readings behind that."""

    watts: float
    seconds: float


@dataclass(slots=True)
class _Block:
    seconds: float = 0.0
    light: float = 0.0
    output: float = 0.0
    least: float = inf
    most: float = 0.0


class Calibration:
    """One inverter's ratio for each hour of the day, since shade and heat follow the hour."""

    def __init__(self, ratios: Mapping[int, Ratio] | None = None) -> None:
        self.ratios = dict(ratios or {})
        self._block = _Block()
        self._free_for = 0.0

    def available(self, light: float, hour: float) -> float | None:
        """Return what the sun offers the inverter, once it is calibrated."""
        if sum(ratio.seconds for ratio in self.ratios.values()) < _ENOUGH:
            return None
        watts = weights = 0.0
        for learned_at, ratio in self.ratios.items():
            distance = abs(learned_at + 0.5 - hour)
            weight = ratio.seconds * _FADE ** min(distance, HOURS - distance)
            watts, weights = watts + weight * ratio.watts, weights + weight
        return light * watts / weights

    def interrupt(self) -> None:
        """Drop the block under way, because the output no longer shows what the sun offers."""
        self._block, self._free_for = _Block(), 0.0

    def learn(self, inverter: Inverter, light: float, hour: float, seconds: float) -> None:
        """Take in some seconds in which the limiter held nothing down."""
        output, top = inverter.output, min(inverter.limit, inverter.rating)
        if output is None or light <= 0 or not _DIM * inverter.rating <= output < _NEAR * top:
            self.interrupt()
            return
        self._free_for += seconds
        if self._free_for <= _BLOCK:
            return  # It may still be ramping up.
        block = self._block
        block.seconds += seconds
        block.light += light * seconds
        block.output += output * seconds
        block.least, block.most = min(block.least, light), max(block.most, light)
        if block.seconds >= _BLOCK:
            if block.least >= _STEADY * block.most:
                self._remember(int(hour) % HOURS, Ratio(block.output / block.light, block.seconds))
            self._block = _Block()

    def _remember(self, hour: int, new: Ratio) -> None:
        old = self.ratios.get(hour, Ratio(0.0, 0.0))
        seconds = min(old.seconds + new.seconds, _MEMORY)
        watts = old.watts + (new.watts - old.watts) * new.seconds / seconds
        self.ratios[hour] = Ratio(watts, seconds)
