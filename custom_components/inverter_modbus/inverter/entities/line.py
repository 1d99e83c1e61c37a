"""Figures about an inverter's line, over the last minute."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from homeassistant.components.sensor import SensorStateClass
from homeassistant.const import EntityCategory
from homeassistant.core import callback
from homeassistant.helpers.entity import Entity

from ...library.modbus.bus import Unit
from ...library.modbus.registers import Quantity
from ..runtime import ModbusRuntime
from .base import InverterEntity
from .paced_sensor import QuantitySensor

_WINDOW = 60.0


@dataclass(frozen=True, slots=True)
class _Figure:
    """The rise of one running total, divided by the rise of another."""

    key: str
    quantity: Quantity
    totals_fn: Callable[[Unit], tuple[float, float]]


_FIGURES = (
    _Figure(
        "line_load",
        Quantity.PERCENT,
        lambda unit: (100 * unit.line.health.counters.busy_seconds, unit.line.now()),
    ),
    _Figure("error_rate", Quantity.PERCENT, lambda unit: (100 * unit.failures, unit.requests)),
    _Figure(
        "response_time",
        Quantity.MILLISECONDS,
        lambda unit: (1000 * unit.response_seconds, unit.requests - unit.failures),
    ),
)


class LineSensor(InverterEntity[ModbusRuntime], QuantitySensor):
    """Shows one figure."""

    _always_available = True
    _attr_entity_category = EntityCategory.DIAGNOSTIC
    _attr_entity_registry_enabled_default = False

    def __init__(self, runtime: ModbusRuntime, figure: _Figure) -> None:
        super().__init__(runtime, figure.key)
        self._present_as(figure.quantity)
        self._attr_state_class = SensorStateClass.MEASUREMENT
        self._figure, self._unit = figure, runtime.inverter.unit
        self._since, self._totals = self._unit.line.now(), figure.totals_fn(self._unit)

    @callback
    def _handle_snapshot(self) -> None:
        if (now := self._unit.line.now()) - self._since >= _WINDOW:
            totals = self._figure.totals_fn(self._unit)
            part, whole = (new - old for new, old in zip(totals, self._totals, strict=True))
            self._attr_native_value = round(part / whole, 1) if whole else None
            self._since, self._totals = now, totals
            self.async_write_ha_state()


def line_sensors(runtime: ModbusRuntime) -> Iterator[Entity]:
    """Yield the sensors about the line."""
    return (LineSensor(runtime, figure) for figure in _FIGURES)
