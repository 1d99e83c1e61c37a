"""How each quantity appears in Home Assistant."""

from dataclasses import dataclass

from homeassistant.components.sensor import SensorDeviceClass as Class, SensorStateClass as State
from homeassistant.const import (
    DEGREE,
    PERCENTAGE,
    UnitOfApparentPower,
    UnitOfElectricCurrent,
    UnitOfElectricPotential,
    UnitOfEnergy,
    UnitOfFrequency,
    UnitOfPower,
    UnitOfReactivePower,
    UnitOfTemperature,
    UnitOfTime,
)

from ...library.modbus.registers import Quantity as Q


@dataclass(frozen=True, slots=True)
class Presentation:
    """A quantity's classes, unit and decimals."""

    device_class: Class | None = None
    unit: str | None = None
    precision: int | None = None
    state_class: State | None = State.MEASUREMENT


_POWER = Presentation(Class.POWER, UnitOfPower.WATT, 0)
_REACTIVE = Presentation(Class.REACTIVE_POWER, UnitOfReactivePower.VOLT_AMPERE_REACTIVE, 0)
_APPARENT = Presentation(Class.APPARENT_POWER, UnitOfApparentPower.VOLT_AMPERE, 0)
_CURRENT = Presentation(Class.CURRENT, UnitOfElectricCurrent.AMPERE, 1)
_COUNTER = Presentation(Class.ENERGY, UnitOfEnergy.KILO_WATT_HOUR, 1, State.TOTAL_INCREASING)
_PLAIN = Presentation(state_class=None)

PRESENTATIONS = {
    Q.POWER: _POWER,
    Q.GRID_POWER: _POWER,
    Q.REACTIVE_POWER: _REACTIVE,
    Q.GRID_REACTIVE_POWER: _REACTIVE,
    Q.APPARENT_POWER: _APPARENT,
    Q.GRID_APPARENT_POWER: _APPARENT,
    Q.POWER_FACTOR: Presentation(Class.POWER_FACTOR, None, 3),
    Q.VOLTAGE: Presentation(Class.VOLTAGE, UnitOfElectricPotential.VOLT, 1),
    Q.CURRENT: _CURRENT,
    Q.GRID_CURRENT: _CURRENT,
    Q.SMALL_CURRENT: Presentation(Class.CURRENT, UnitOfElectricCurrent.MILLIAMPERE, 0),
    Q.FREQUENCY: Presentation(Class.FREQUENCY, UnitOfFrequency.HERTZ, 2),
    Q.TEMPERATURE: Presentation(Class.TEMPERATURE, UnitOfTemperature.CELSIUS, 1),
    Q.ENERGY: _COUNTER,
    Q.DAILY_ENERGY: _COUNTER,
    Q.GRID_ENERGY: _COUNTER,
    Q.PAST_ENERGY: Presentation(Class.ENERGY, UnitOfEnergy.KILO_WATT_HOUR, 1, None),
    Q.RESISTANCE: Presentation(None, "kΩ", 0),
    Q.PERCENT: Presentation(None, PERCENTAGE, 1),
    Q.PERCENT_PER_SECOND: Presentation(None, "%/s", 1),
    Q.PERCENT_PER_MINUTE: Presentation(None, "%/min", 0),
    Q.ANGLE: Presentation(None, DEGREE, 0),
    Q.HOURS: Presentation(Class.DURATION, UnitOfTime.HOURS, 0, None),
    Q.MINUTES: Presentation(Class.DURATION, UnitOfTime.MINUTES, 0, None),
    Q.SECONDS: Presentation(Class.DURATION, UnitOfTime.SECONDS, 0, None),
    Q.MILLISECONDS: Presentation(Class.DURATION, UnitOfTime.MILLISECONDS, 0, None),
    Q.TIMESTAMP: Presentation(Class.TIMESTAMP, state_class=None),
    Q.NUMBER: _PLAIN,
    Q.CODE: _PLAIN,
    Q.TEXT: _PLAIN,
}
