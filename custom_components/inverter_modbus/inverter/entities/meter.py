"""The sensors of a SunSpec meter."""

from collections.abc import Callable, Iterator

from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.helpers.entity import Entity

from ...common.meters import async_offer_meter
from ...library.modbus.registers import Quantity, Role
from ..meters.runtime import MeterRuntime
from .sensor import CounterSensor, LiveSensor, ReadingSensor


def meter_sensors(runtime: MeterRuntime) -> Iterator[Entity]:
    """Yield a sensor for each of a meter's readings."""
    for point in runtime.meter.points.values():
        if point.quantity is Quantity.GRID_POWER:
            yield MeterPowerSensor(runtime, point)
        elif point.quantity is Quantity.GRID_ENERGY:
            yield CounterSensor(runtime, point)
        elif point.role is not Role.INTERNAL:
            yield ReadingSensor(runtime, point)


class MeterPowerSensor(LiveSensor[MeterRuntime]):
    """A power on which an export limiter can regulate."""

    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        self.async_on_remove(async_offer_meter(self.hass, self.entity_id, self))

    @property
    def is_grid_total(self) -> bool:
        """Return whether this is all that flows through the grid connection."""
        return self.key == self.runtime.meter.power_key and self.runtime.meter.is_at_grid

    @property
    def sign_is_known(self) -> bool:
        """Return whether import is positive."""
        return self.runtime.meter.sign_is_known

    @callback
    def async_follow(self, listener: Callable[[float | None], None]) -> CALLBACK_TYPE:
        """Report this power every second, until the returned function is called."""
        return self.runtime.readings.async_follow(self.key, listener)
