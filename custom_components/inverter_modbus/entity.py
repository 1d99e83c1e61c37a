"""The base of all inverter entities."""

from collections.abc import Iterator
import re
from typing import Any

from homeassistant.const import EntityCategory
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from .const import CONF_EXCEED_BASELINE, DOMAIN
from .coordinator import InverterCoordinator, Needs
from .errors import invalid
from .library.registers import Point, Register, Role

_NUMBERED = re.compile(r"(\D+)(\d+)(\D*)")


def translation_of(key: str) -> tuple[str, dict[str, str]]:
    """Return the key of a name, and its placeholders: `pv2_voltage` is `pv_n_voltage`."""
    if match := _NUMBERED.fullmatch(key):
        return f"{match[1]}_n{match[3]}", {"n": match[2]}
    return key, {}


class InverterEntity(CoordinatorEntity[InverterCoordinator]):
    """Available while the inverter answers. Only enabled entities cause reads."""

    _attr_has_entity_name = True

    def __init__(self, coordinator: InverterCoordinator, key: str, needs: Needs) -> None:
        super().__init__(coordinator, needs)
        self.key = key
        self.inverter = coordinator.inverter
        identity = self.inverter.identity
        self._attr_unique_id = f"{identity.serial}_{key}"
        self._attr_translation_key, self._attr_translation_placeholders = translation_of(key)
        self._attr_device_info = DeviceInfo(
            identifiers={(DOMAIN, identity.serial)},
            manufacturer=identity.manufacturer,
            model=identity.product,
            serial_number=identity.serial,
            sw_version=identity.firmware,
        )

    @property
    def available(self) -> bool:
        return self.coordinator.is_awake

    async def async_update(self) -> None:
        """Read now, without the coordinator's cool-down."""
        if self.enabled:
            await self.coordinator.async_read_now()


class ConfigEntity(InverterEntity):
    """A control that most owners never need."""

    _attr_entity_category = EntityCategory.CONFIG
    _attr_entity_registry_enabled_default = False


class PointEntity(InverterEntity):
    """Shows one of the inverter's points, as prominently as its role says."""

    def __init__(self, coordinator: InverterCoordinator, point: Point) -> None:
        main = point.role is Role.MAIN
        keys = (point.key,)
        super().__init__(coordinator, point.key, Needs(fast=keys) if main else Needs(slow=keys))
        self.point = point
        if not main:
            self._attr_entity_registry_enabled_default = False
            setting = point.role is Role.SETTING
            self._attr_entity_category = (
                EntityCategory.CONFIG if setting else EntityCategory.DIAGNOSTIC
            )

    @property
    def reading(self) -> Any:
        """Return the point's last value."""
        return self.inverter.values.get(self.key)

    async def async_change(self, value: float) -> None:
        """Write a setting, unless that would go behind a keeper's back."""
        plant, options = self.coordinator.plant, self.coordinator.config_entry.options
        if plant.limit is not None and self.key in plant.limit.control.keys:
            if not options.get(CONF_EXCEED_BASELINE):
                raise invalid("baseline_protected")
            if plant.limit.is_standing:
                raise invalid("limit_standing")
        async with self.coordinator.acting():
            await plant.orders.change_setting(self.key, value)
            if plant.reactive is not None and self.key in plant.reactive.control.rivals:
                await plant.reactive.give_way()


def readings(coordinator: InverterCoordinator) -> Iterator[Point]:
    """Yield the points that are shown and not changed."""
    roles = (Role.MAIN, Role.DETAIL, Role.PROTECTED)
    return (point for point in coordinator.inverter.points.values() if point.role in roles)


def settings(coordinator: InverterCoordinator) -> Iterator[Register]:
    """Yield the registers that the owner may change."""
    return (r for r in coordinator.inverter.registers.values() if r.role is Role.SETTING)
