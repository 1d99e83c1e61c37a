"""The entities of the power limit, which any inverter can have."""

from collections.abc import Iterator
from typing import Any

from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.components.sensor import SensorDeviceClass
from homeassistant.const import PERCENTAGE, Platform, UnitOfPower
from homeassistant.helpers.entity import Entity

from ...common.entry_type import Entities
from ...common.limit_entities import EndLimit, StandingLimits
from ...common.limits import describe_sources
from ...library.control.sources import EXPORT_LIMITER, MANUAL
from ...library.control.views import LimitView, RequestStatus
from ...library.export import Kind
from ...library.modbus.registers import Quantity
from ..readings import PolledKeys
from ..runtime import InverterRuntime
from .base import InverterEntity
from .described import Sensor, SensorDescription
from .paced_sensor import PacedSensor


def _limit(runtime: InverterRuntime) -> LimitView:
    """Return the limit. An inverter has one for as long as it is loaded, or never."""
    limit = runtime.control.view.limit
    assert limit is not None
    return limit


def _source_attributes(runtime: InverterRuntime) -> dict[str, Any]:
    return {"sources": describe_sources(runtime.readings.hass, runtime.named_limits.standing)}


NUMBERS = (
    NumberEntityDescription(
        key="power_limit",
        device_class=NumberDeviceClass.POWER,
        native_unit_of_measurement=UnitOfPower.WATT,
        native_step=1,
    ),
    NumberEntityDescription(
        key="power_limit_percent",
        native_unit_of_measurement=PERCENTAGE,
        native_max_value=100,
        native_step=0.1,
    ),
)


def _sensor_table(keys: PolledKeys) -> tuple[SensorDescription[InverterRuntime], ...]:
    return (
        SensorDescription(
            key="limit_status",
            device_class=SensorDeviceClass.ENUM,
            options=[status.value for status in RequestStatus],
            always_available=True,
            value_fn=lambda runtime: _limit(runtime).status.value,
        ),
        SensorDescription(
            key="limit_source",
            polled_keys=keys,
            always_available=True,
            value_fn=lambda runtime: _limit(runtime).source,
            attributes_fn=_source_attributes,
        ),
    )


class PowerLimit(InverterEntity[InverterRuntime], NumberEntity):
    """One of two views of the owner's request: in watts, or in per cent of the maximum."""

    _always_available = True
    _attr_mode = NumberMode.BOX
    _attr_native_min_value = 0

    def __init__(self, runtime: InverterRuntime, description: NumberEntityDescription) -> None:
        limit = _limit(runtime)
        super().__init__(runtime, description.key, PolledKeys(slow=limit.model.keys))
        self.entity_description = description
        if runtime.kind is Kind.EXPORT:
            self._attr_translation_key = self.key.replace("power_limit", "export_set_point")
        self._attr_native_max_value = description.native_max_value or limit.max_power
        self._watts_per_unit = limit.max_power / self._attr_native_max_value

    @property
    def suggested_object_id(self) -> str | None:
        """Keep the entity ids that automations know, whatever name fits on the page."""
        return self.key if self.key == "power_limit_percent" else super().suggested_object_id

    @property
    def native_value(self) -> float | None:
        if (watts := _limit(self.runtime).shown) is None:
            return None
        return round(watts) if self._watts_per_unit == 1 else round(watts / self._watts_per_unit, 1)

    async def async_set_native_value(self, value: float) -> None:
        async with self.runtime.control.call() as controller:
            await controller.set_limit(MANUAL, value * self._watts_per_unit)


class ActiveLimit(PacedSensor[InverterRuntime]):
    """The limit that is in force now, whoever set it."""

    def __init__(self, runtime: InverterRuntime, keys: PolledKeys) -> None:
        super().__init__(runtime, "active_limit", keys)
        self._present_as(Quantity.POWER)

    @property
    def is_noisy(self) -> bool:
        """The export limiter moves its share every few seconds. Any other change is news."""
        return _limit(self.runtime).source == EXPORT_LIMITER

    @property
    def newest_value(self) -> float | None:
        watts = _limit(self.runtime).in_force
        return None if watts is None else round(watts)


def limit_numbers(runtime: InverterRuntime) -> Iterator[Entity]:
    """Yield the numbers of an inverter's limit, if it has one."""
    if runtime.control.view.limit is not None:
        yield from (PowerLimit(runtime, description) for description in NUMBERS)


def limit_sensors(runtime: InverterRuntime) -> Iterator[Entity]:
    """Yield the sensors of an inverter's limit, if it has one."""
    if (limit := runtime.control.view.limit) is not None:
        keys = PolledKeys(slow=limit.model.keys)
        yield ActiveLimit(runtime, keys)
        yield from Sensor.each(runtime, _sensor_table(keys))
        yield StandingLimits(runtime.named_limits, runtime.unique_id, runtime.device_info)


def limit_selects(runtime: InverterRuntime) -> Iterator[Entity]:
    """Yield the select that ends one of an inverter's limits, if it can have any."""
    if runtime.control.view.limit is not None:
        yield EndLimit(runtime.named_limits, runtime.unique_id, runtime.device_info)


LIMIT_ENTITIES: Entities[InverterRuntime] = {
    Platform.NUMBER: limit_numbers,
    Platform.SELECT: limit_selects,
    Platform.SENSOR: limit_sensors,
}
