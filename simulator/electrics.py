"""The readings that follow from an inverter's active power.

Each phase and input differs a little from the next, so that a swapped address shows.
"""

from collections.abc import Sequence
from itertools import pairwise
import math
from typing import TYPE_CHECKING

from .physics import Physics

if TYPE_CHECKING:  # Only an array needs astral.
    from .array import Array, String

EFFICIENCY = 0.975
PHASE_OFFSETS = (0.1, 1.2, -0.7)
PHASE_SHARES = (0.345, 0.333, 0.322)


def reactive_at(power: float, power_factor: float) -> float:
    """Return the var that go with a signed power factor."""
    return math.copysign(power * math.tan(math.acos(abs(power_factor))), power_factor)


def on_curve(x: float, points: Sequence[tuple[float, float]]) -> float:
    """Interpolate between points, and stay level outside them."""
    if x <= points[0][0]:
        return points[0][1]
    for (x0, y0), (x1, y1) in pairwise(points):
        if x0 < x <= x1:
            return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
    return points[-1][1]


class Electrics(Physics):
    """Grid and PV readings. Phases and inputs count from 0."""

    phases = 3
    pv_inputs = 2
    nominal_voltage = 230.0
    grid_voltage = 230.0
    frequency = 50.02
    temperature = 41.5
    # In kΩ.
    insulation = 2345.0
    bus_voltage = 712.3
    #: The strings, if `connect` has been called. Otherwise all inputs get the same light.
    array: Array | None = None

    def connect(self, array: Array) -> None:
        """Take the power and the PV readings from an array. `sun` becomes its day and night."""
        self.advance()
        self.array, self.sun = array, array.daylight

    @property
    def reactive_power(self) -> float:
        """Reactive power in var, with the sign of the setting that asked for it."""
        with self.instant():
            return self._set_reactive() if self.power else 0.0

    @property
    def apparent_power(self) -> float:
        """Apparent power in VA."""
        return math.hypot(self.power, self.reactive_power)

    @property
    def power_factor(self) -> float:
        """The power factor, with the sign of the reactive power."""
        power, reactive = self.power, self.reactive_power
        return math.copysign(power / math.hypot(power, reactive), reactive) if reactive else 1.0

    @property
    def dc_power(self) -> float:
        """The power of all PV inputs in W."""
        return self.power / EFFICIENCY

    def voltage(self, phase: int) -> float:
        """Return a phase's voltage to neutral."""
        return self.grid_voltage + PHASE_OFFSETS[phase] if phase < self.phases else 0.0

    def line_voltage(self, phase: int) -> float:
        """Return the voltage from a phase to the next."""
        return (self.voltage(phase) + self.voltage((phase + 1) % 3)) / 2 * math.sqrt(3)

    def phase_power(self, phase: int) -> float:
        """Return a phase's active power."""
        return self.power * self._share(phase)

    def current(self, phase: int) -> float:
        """Return a phase's current."""
        voltage = self.voltage(phase)
        return self.apparent_power * self._share(phase) / voltage if voltage else 0.0

    def total_current(self) -> float:
        """Return the sum of the phase currents."""
        return sum(map(self.current, range(self.phases)))

    def pv_voltage(self, index: int) -> float:
        """Return a PV input's voltage."""
        if self.array is not None:
            volts = [s.volts for s in self.array.strings if s.input == index and not s.dead]
            return sum(volts) / len(volts) if volts and self.available_power else 0.0
        return 601.5 + 11 * index if self.available_power else 0.0

    def pv_power(self, index: int) -> float:
        """Return a PV input's power."""
        if self.array is not None:
            return sum(s.volts * amps for s, amps in self._string_currents() if s.input == index)
        return self.dc_power * (10 + index) / sum(range(10, 10 + self.pv_inputs))

    def pv_current(self, index: int) -> float:
        """Return a PV input's current."""
        voltage = self.pv_voltage(index)
        return self.pv_power(index) / voltage if voltage else 0.0

    def terminal_current(self, index: int) -> float:
        """Return the current at a string terminal, once an array is connected."""
        return sum(amps for string, amps in self._string_currents() if string.terminal == index)

    def module_temperature(self, index: int) -> float:
        """Return a power module's temperature."""
        return self.temperature + 2.1 * (index + 1)

    def _array_power(self, light: float, wall: float) -> float:
        if (array := self.array) is None:
            return super()._array_power(light, wall)
        self._offered = array.offered([light * own for own in array.light(wall)])
        return min(array.watts(self._offered) * EFFICIENCY, self.max_power)

    def _string_currents(self) -> list[tuple[String, float]]:
        assert self.array is not None
        watts = self.dc_power  # This also brings the light up to date.
        return list(zip(self.array.strings, self.array.drawn(self._offered, watts), strict=True))

    def _share(self, phase: int) -> float:
        return PHASE_SHARES[phase] if self.phases == 3 else float(phase == 0)

    def _set_reactive(self) -> float:
        """Return the var that the settings ask for."""
        return 0.0
