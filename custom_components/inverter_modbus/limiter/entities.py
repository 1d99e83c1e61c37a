"""The limiter's number, switch and sensors."""

from collections.abc import Callable
import math
from typing import Any

from homeassistant.components.number import NumberDeviceClass, NumberEntity, NumberMode
from homeassistant.components.sensor import SensorDeviceClass, SensorEntity, SensorStateClass
from homeassistant.components.switch import SwitchEntity
from homeassistant.const import UnitOfPower
from homeassistant.helpers.device_registry import DeviceEntryType, DeviceInfo
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from ..const import DOMAIN
from ..errors import invalid
from ..library.export import Status
from .coordinator import LimiterCoordinator, LimiterData

# The number's range while the limiter has no inverter to take it from.
_ANY_SITE = 1_000_000


class LimiterEntity(CoordinatorEntity[LimiterCoordinator]):
    """Belongs to a device that stands for the limiter."""

    _attr_has_entity_name = True

    def __init__(self, coordinator: LimiterCoordinator, key: str) -> None:
        super().__init__(coordinator)
        entry_id = coordinator.config_entry.entry_id
        self._attr_unique_id = f"{entry_id}_{key}"
        self._attr_translation_key = key
        self._attr_device_info = DeviceInfo(
            identifiers={(DOMAIN, entry_id)}, entry_type=DeviceEntryType.SERVICE
        )


class ExportLimit(LimiterEntity, NumberEntity):
    """The most that the site may export. Its maximum is the inverters' total power."""

    _attr_device_class = NumberDeviceClass.POWER
    _attr_mode = NumberMode.BOX
    _attr_native_min_value = 0
    _attr_native_step = 1
    _attr_native_unit_of_measurement = UnitOfPower.WATT

    def __init__(self, coordinator: LimiterCoordinator) -> None:
        super().__init__(coordinator, "export_limit")

    @property
    def native_max_value(self) -> float:
        return self.coordinator.data.installed or _ANY_SITE

    @property
    def native_value(self) -> float | None:
        return self.coordinator.store.export_limit

    async def async_set_native_value(self, value: float) -> None:
        # Home Assistant's own range check lets this one through.
        if math.isnan(value):
            raise invalid("export_limit_not_a_number")
        await self.coordinator.async_set_export_limit(math.floor(value))


class LimiterSwitch(LimiterEntity, SwitchEntity):
    """Off releases the limiter's shares."""

    _attr_name = None

    def __init__(self, coordinator: LimiterCoordinator) -> None:
        super().__init__(coordinator, "export_limiter")

    @property
    def is_on(self) -> bool:
        return self.coordinator.store.enabled

    async def async_turn_on(self, **kwargs: Any) -> None:
        await self.coordinator.async_set_enabled(True)

    async def async_turn_off(self, **kwargs: Any) -> None:
        await self.coordinator.async_set_enabled(False)


class LimiterStatus(LimiterEntity, SensorEntity):
    """What the limiter is doing, and why."""

    _attr_device_class = SensorDeviceClass.ENUM

    def __init__(self, coordinator: LimiterCoordinator) -> None:
        super().__init__(coordinator, "limiter_status")
        self._attr_options = [status.value for status in Status]

    @property
    def native_value(self) -> str:
        return self.coordinator.data.status.value

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        return {"stored_limits": list(self.coordinator.data.stored_limits)}


class SitePower(LimiterEntity, SensorEntity):
    """One of the site's powers."""

    _attr_device_class = SensorDeviceClass.POWER
    _attr_native_unit_of_measurement = UnitOfPower.WATT
    _attr_state_class = SensorStateClass.MEASUREMENT
    _attr_suggested_display_precision = 0

    def __init__(
        self,
        coordinator: LimiterCoordinator,
        key: str,
        value_fn: Callable[[LimiterData], float | None],
    ) -> None:
        super().__init__(coordinator, key)
        self._value_fn = value_fn

    @property
    def native_value(self) -> float | None:
        return self._value_fn(self.coordinator.data)


def limiter_sensors(coordinator: LimiterCoordinator) -> list[SensorEntity]:
    """Return the limiter's sensors."""
    return [
        LimiterStatus(coordinator),
        SitePower(coordinator, "total_production", lambda data: data.production),
        SitePower(coordinator, "allowed_production", lambda data: data.allowed),
    ]
