"""The limiter's entities, with one entry point for each platform."""

from collections.abc import Callable
from typing import Any

from homeassistant.components.binary_sensor import BinarySensorEntity
from homeassistant.components.button import ButtonEntity
from homeassistant.components.number import NumberDeviceClass, NumberEntity, NumberMode
from homeassistant.components.sensor import SensorDeviceClass, SensorEntity, SensorStateClass
from homeassistant.components.switch import SwitchEntity
from homeassistant.const import EntityCategory, UnitOfPower
from homeassistant.helpers.device_registry import DeviceEntryType, DeviceInfo
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from ..common.const import DOMAIN
from ..inverter.entities.presentation import describe_sources
from ..library.control.sources import MANUAL
from ..library.export import Status
from .blueprints import async_install_blueprints
from .const import MAX_SITE_POWER, Kind
from .coordinator import LimiterCoordinator
from .data import LimiterData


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


class ManualLimit(LimiterEntity, NumberEntity):
    """One kind of limit from the source `manual`."""

    _attr_device_class = NumberDeviceClass.POWER
    _attr_mode = NumberMode.BOX
    _attr_native_step = 1
    _attr_native_unit_of_measurement = UnitOfPower.WATT
    _kind: Kind

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        """Return what the blueprints need. Their picker offers both numbers."""
        data = self.coordinator.data
        return {"installed_power": data.installed, "per_phase": data.per_phase}

    async def async_set_native_value(self, value: float) -> None:
        if self._means_no_limit(value):
            await self.coordinator.async_release_limit(MANUAL, self._kind)
        else:
            await self.coordinator.async_set_limit(MANUAL, self._kind, watts=value)

    def _means_no_limit(self, value: float) -> bool:
        return value >= self.native_max_value


class ExportLimit(ManualLimit):
    """The most that the site may export. It has no value while there is no such limit."""

    _kind = Kind.EXPORT

    @property
    def native_min_value(self) -> float:
        return self.coordinator.data.lowest_export_limit

    @property
    def native_max_value(self) -> float:
        return self.coordinator.data.highest_export_limit

    @property
    def native_value(self) -> float | None:
        return self.coordinator.data.saved.watts(Kind.EXPORT, MANUAL)

    def _means_no_limit(self, value: float) -> bool:
        # With other generators behind the meter, the inverters' total power is a limit like any.
        return value >= MAX_SITE_POWER


class ProductionLimit(ManualLimit):
    """The most that the inverters may produce together. Their total power means no limit."""

    _attr_native_min_value = 0
    _kind = Kind.PRODUCTION

    @property
    def native_max_value(self) -> float:
        return self.coordinator.data.installed or MAX_SITE_POWER

    @property
    def native_value(self) -> float | None:
        data = self.coordinator.data
        watts = data.saved.watts(Kind.PRODUCTION, MANUAL)
        return (data.installed or None) if watts is None else watts


class RemoveExportLimit(LimiterEntity, ButtonEntity):
    """Empties the export limit's number, which a number cannot do by itself."""

    async def async_press(self) -> None:
        await self.coordinator.async_release_limit(MANUAL, Kind.EXPORT)


class InstallBlueprints(LimiterEntity, ButtonEntity):
    """Installs the blueprints, and leaves an edited one as it is."""

    _attr_entity_category = EntityCategory.CONFIG

    async def async_press(self) -> None:
        await async_install_blueprints(self.hass)


class LimiterSwitch(LimiterEntity, SwitchEntity):
    """Off releases the limiter's shares, and keeps its limits for when it is on again."""

    _attr_name = None

    @property
    def is_on(self) -> bool:
        return self.coordinator.data.saved.enabled

    async def async_turn_on(self, **kwargs: Any) -> None:
        await self.coordinator.async_set_enabled(True)

    async def async_turn_off(self, **kwargs: Any) -> None:
        await self.coordinator.async_set_enabled(False)


class Curtailing(LimiterEntity, BinarySensorEntity):
    """On while the limiter holds back power that the sun could give."""

    @property
    def is_on(self) -> bool:
        return self.coordinator.data.curtailing


class LimiterStatus(LimiterEntity, SensorEntity):
    """What the limiter is doing, and why."""

    _attr_device_class = SensorDeviceClass.ENUM
    _attr_options = [status.value for status in Status]  # noqa: RUF012

    @property
    def native_value(self) -> str:
        return self.coordinator.data.status.value

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        return {"stored_limits": list(self.coordinator.data.stored_limits)}


class LimitSource(LimiterEntity, SensorEntity):
    """Whose limit holds, with all that stand as attributes."""

    # An automation that renews its limit moves the end each time.
    _unrecorded_attributes = frozenset({"sources", "production_sources"})

    @property
    def native_value(self) -> str:
        return self.coordinator.data.source

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        limits = self.coordinator.data.saved.limits
        return {
            "sources": describe_sources(limits[Kind.EXPORT]),
            "production_sources": describe_sources(limits[Kind.PRODUCTION]),
        }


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


def limiter_binary_sensors(coordinator: LimiterCoordinator) -> list[BinarySensorEntity]:
    """Return the limiter's binary sensors."""
    return [Curtailing(coordinator, "curtailing")]


def limiter_buttons(coordinator: LimiterCoordinator) -> list[ButtonEntity]:
    """Return the limiter's buttons."""
    return [
        RemoveExportLimit(coordinator, "remove_export_limit"),
        InstallBlueprints(coordinator, "install_blueprints"),
    ]


def limiter_numbers(coordinator: LimiterCoordinator) -> list[NumberEntity]:
    """Return the limiter's numbers."""
    return [
        ExportLimit(coordinator, "export_limit"),
        ProductionLimit(coordinator, "production_limit"),
    ]


def limiter_sensors(coordinator: LimiterCoordinator) -> list[SensorEntity]:
    """Return the limiter's sensors."""
    return [
        LimiterStatus(coordinator, "limiter_status"),
        LimitSource(coordinator, "limit_source"),
        SitePower(coordinator, "total_production", lambda data: data.production),
        SitePower(coordinator, "allowed_production", lambda data: data.allowed),
    ]


def limiter_switches(coordinator: LimiterCoordinator) -> list[SwitchEntity]:
    """Return the limiter's switch."""
    return [LimiterSwitch(coordinator, "export_limiter")]
