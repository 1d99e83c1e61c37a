"""The kinds of value that inverters report, and what each can physically be."""

from enum import Enum, auto
import math

# Bounds the readings of an inverter that does not state its rating.
ASSUMED_MAX_POWER = 500_000.0
_HOURS_OF_A_LIFE = 30 * 8766


class Quantity(Enum):
    """One unit and one sign in every family."""

    POWER = auto()  # W, positive when feeding in
    REACTIVE_POWER = auto()  # var, positive when capacitive
    APPARENT_POWER = auto()  # VA
    POWER_FACTOR = auto()
    VOLTAGE = auto()  # V
    CURRENT = auto()  # A
    SMALL_CURRENT = auto()  # mA
    FREQUENCY = auto()  # Hz
    TEMPERATURE = auto()  # °C
    ENERGY = auto()  # kWh, a lifetime counter
    DAILY_ENERGY = auto()  # kWh, a counter that restarts each day
    PAST_ENERGY = auto()  # kWh, of some period and not to be summed up
    GRID_POWER = auto()  # W at a meter, which the inverter's rating does not bound
    GRID_REACTIVE_POWER = auto()  # var
    GRID_APPARENT_POWER = auto()  # VA
    GRID_CURRENT = auto()  # A
    GRID_ENERGY = auto()  # kWh, a meter's counter
    RESISTANCE = auto()  # kΩ
    PERCENT = auto()
    PERCENT_PER_SECOND = auto()
    PERCENT_PER_MINUTE = auto()
    ANGLE = auto()  # degrees
    HOURS = auto()
    MINUTES = auto()
    SECONDS = auto()
    MILLISECONDS = auto()
    TIMESTAMP = auto()
    NUMBER = auto()
    CODE = auto()  # a number that may have a name
    TEXT = auto()
    FLAG = auto()

    def bounds(self, max_power: float) -> tuple[float, float]:
        """Return the range outside which a reading can only be an error."""
        if self in _FIXED_BOUNDS:
            return _FIXED_BOUNDS[self]
        if self in _BOUNDS_PER_WATT:
            low, high = _BOUNDS_PER_WATT[self]
            return low * max_power, high * max_power
        return -math.inf, math.inf


_FIXED_BOUNDS = {
    Quantity.POWER_FACTOR: (-1.0, 1.0),
    Quantity.VOLTAGE: (-1600.0, 1600.0),
    Quantity.FREQUENCY: (0.0, 75.0),
    Quantity.TEMPERATURE: (-60.0, 160.0),
    Quantity.GRID_ENERGY: (0.0, 2e7),
    Quantity.PERCENT: (-100.0, 150.0),
    Quantity.HOURS: (0.0, 2.0 * _HOURS_OF_A_LIFE),
}
_BOUNDS_PER_WATT = {
    Quantity.POWER: (-0.2, 1.5),
    Quantity.REACTIVE_POWER: (-1.5, 1.5),
    Quantity.APPARENT_POWER: (0.0, 1.5),
    # All of the power through one wire at 50 V.
    Quantity.CURRENT: (-1 / 500, 1 / 50),
    # The sun gives less than twelve full hours a day, anywhere.
    Quantity.ENERGY: (0.0, _HOURS_OF_A_LIFE / 2 / 1000),
    Quantity.PAST_ENERGY: (0.0, 8766 / 2 / 1000),
    Quantity.DAILY_ENERGY: (0.0, 24 / 1000),
}
