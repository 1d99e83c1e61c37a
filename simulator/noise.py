"""The last digits of a real inverter's readings, which never stand still.

The amounts are assumptions. Each is a standard deviation, and only the registers show it: the
output, the counters and all that a test asks the device for stay true.
"""

from random import Random

from .electrics import Electrics

# Shares of the rating.
POWER = 0.001
REACTIVE_POWER = 0.001
# Shares of the reading.
CURRENT = 0.003
PV_VOLTAGE = 0.002
# In V, Hz and K.
GRID_VOLTAGE = 0.25
FREQUENCY = 0.015
TEMPERATURE = 0.05


class _Measured:
    """An attribute that a test may set, and whose registers show it with noise."""

    def __init__(self, default: float, deviation: float) -> None:
        self._default, self._deviation = default, deviation

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, device: Noise | None, owner: type) -> float:
        if device is None:
            return self._default
        true: float = device.__dict__.get(self._name, self._default)
        return true + self._deviation * device.error(self._name)

    def __set__(self, device: Noise, value: float) -> None:
        device.__dict__[self._name] = value


class Noise(Electrics):
    """Adds noise to the readings while `noisy` is on. A reading of zero stays zero."""

    noisy = False
    frequency = _Measured(Electrics.frequency, FREQUENCY)
    temperature = _Measured(Electrics.temperature, TEMPERATURE)

    def __init__(self, max_power: float) -> None:
        """Draw the same noise in every run, unless `noise_source` is replaced."""
        self.noise_source = Random(0)
        self._errors: dict[str, float] = {}
        self._errors_age = 0.0
        super().__init__(max_power)

    def error(self, name: str) -> float:
        """Return how far off a reading is, in standard deviations. One reply has one draw."""
        if not (self.noisy and self._reporting):
            return 0.0
        if self._errors_age != self._age:
            self._errors, self._errors_age = {}, self._age
        if name not in self._errors:
            self._errors[name] = self.noise_source.gauss()
        return self._errors[name]

    @property
    def power_reading(self) -> float:
        """The active power that the registers show, in W."""
        power = super().power_reading
        return power and max(power + POWER * self.max_power * self.error("power"), 0.0)

    @property
    def reactive_power(self) -> float:
        """Reactive power in var."""
        error = self.error("reactive_power")
        noise = REACTIVE_POWER * self.max_power * error if error and self.power else 0.0
        return super().reactive_power + noise

    def voltage(self, phase: int) -> float:
        """Return a phase's voltage to neutral."""
        voltage = super().voltage(phase)
        return voltage and voltage + GRID_VOLTAGE * self.error(f"voltage {phase}")

    def current(self, phase: int) -> float:
        """Return a phase's current."""
        return super().current(phase) * (1 + CURRENT * self.error(f"current {phase}"))

    def pv_voltage(self, index: int) -> float:
        """Return a PV input's voltage, which its tracker keeps moving."""
        return super().pv_voltage(index) * (1 + PV_VOLTAGE * self.error(f"pv_voltage {index}"))

    def pv_current(self, index: int) -> float:
        """Return a PV input's current."""
        return super().pv_current(index) * (1 + CURRENT * self.error(f"pv_current {index}"))
