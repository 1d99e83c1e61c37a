"""The limiter's entities: a table for each platform."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from homeassistant.components.binary_sensor import BinarySensorEntity, BinarySensorEntityDescription
from homeassistant.components.button import ButtonEntity, ButtonEntityDescription
from homeassistant.components.number import (
    NumberDeviceClass,
    NumberEntity,
    NumberEntityDescription,
    NumberMode,
)
from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.const import EntityCategory, Platform, UnitOfPower
from homeassistant.helpers.device_registry import DeviceEntryType, DeviceInfo
from homeassistant.helpers.entity import Entity, EntityDescription
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from ..common.const import DOMAIN
from ..common.limit_entities import EndLimit, StandingLimits
from ..common.limits import NamedLimit
from ..library.control.sources import MANUAL
from ..library.export import Kind, LimiterStatus
from .accounts_sensors import account_sensors
from .const import MAX_SITE_POWER
from .coordinator import LimiterCoordinator
from .data import LimiterData
from .device_calls import async_pass_on_device_calls
from .notices import async_explain_negative_limit, async_install_blueprints_and_tell
from .runtime import Limiter


@dataclass(frozen=True, kw_only=True)
class LimiterSensorDescription(SensorEntityDescription):
    """A sensor of the limiter."""

    value_fn: Callable[[LimiterData], str | float | None]
    attributes_fn: Callable[[LimiterData], dict[str, Any] | None] = lambda _: None


@dataclass(frozen=True, kw_only=True)
class LimiterNumberDescription(NumberEntityDescription):
    """One kind of limit from the source `manual`."""

    kind: Kind
    value_fn: Callable[[LimiterData], float | None]
    min_fn: Callable[[LimiterData], float]
    max_fn: Callable[[LimiterData], float]
    #: The value from which the number means no limit.
    release_fn: Callable[[LimiterData], float]


@dataclass(frozen=True, kw_only=True)
class LimiterButtonDescription(ButtonEntityDescription):
    """A button of the limiter."""

    press_fn: Callable[[Limiter], Awaitable[None]]


def _power(key: str, value_fn: Callable[[LimiterData], float | None]) -> LimiterSensorDescription:
    return LimiterSensorDescription(
        key=key,
        device_class=SensorDeviceClass.POWER,
        native_unit_of_measurement=UnitOfPower.WATT,
        state_class=SensorStateClass.MEASUREMENT,
        suggested_display_precision=0,
        value_fn=value_fn,
    )


SENSORS = (
    LimiterSensorDescription(
        key="limiter_status",
        device_class=SensorDeviceClass.ENUM,
        options=[status.value for status in LimiterStatus],
        value_fn=lambda data: data.status.value,
        attributes_fn=lambda data: {"stored_limits": list(data.stored_limits)},
    ),
    LimiterSensorDescription(
        key="limit_source",
        value_fn=lambda data: data.source,
        attributes_fn=lambda data: {
            "sources": data.sources[Kind.EXPORT],
            "production_sources": data.sources[Kind.PRODUCTION],
        },
    ),
    _power("total_production", lambda data: data.production),
    _power("allowed_production", lambda data: data.allowed),
    _power("active_export_limit", lambda data: data.saved.in_force(Kind.EXPORT)),
    _power("active_production_limit", lambda data: data.saved.in_force(Kind.PRODUCTION)),
)

NUMBERS = (
    LimiterNumberDescription(
        key="export_limit",
        kind=Kind.EXPORT,
        value_fn=lambda data: data.saved.watts(Kind.EXPORT, MANUAL),
        min_fn=lambda data: data.lowest_export_limit,
        max_fn=lambda data: data.highest_export_limit,
        # With other generators behind the meter, the inverters' total power is a limit like any.
        release_fn=lambda _: MAX_SITE_POWER,
    ),
    LimiterNumberDescription(
        key="production_limit",
        kind=Kind.PRODUCTION,
        value_fn=lambda data: data.own_production_limit,
        min_fn=lambda _: 0,
        max_fn=lambda data: data.highest_production_limit,
        release_fn=lambda data: data.highest_production_limit,
    ),
)

BUTTONS = (
    # A number cannot empty itself.
    LimiterButtonDescription(
        key="remove_export_limit",
        press_fn=lambda limiter: limiter.named_limits.async_release(MANUAL, [Kind.EXPORT]),
    ),
    LimiterButtonDescription(
        key="install_blueprints",
        entity_category=EntityCategory.CONFIG,
        press_fn=lambda limiter: async_install_blueprints_and_tell(limiter.hass),
    ),
)

CURTAILING = BinarySensorEntityDescription(key="curtailing")
# With a category, it is left out when all the switches of an area are turned off. Calls for its
# device still reach it: see `device_calls.py`.
SWITCH = SwitchEntityDescription(
    key="export_limiter", name=None, entity_category=EntityCategory.CONFIG
)


def _device_info(limiter: Limiter) -> DeviceInfo:
    identifiers = {(DOMAIN, limiter.entry.entry_id)}
    return DeviceInfo(identifiers=identifiers, entry_type=DeviceEntryType.SERVICE)


class LimiterEntity(CoordinatorEntity[LimiterCoordinator]):
    """Belongs to a device that stands for the limiter."""

    _attr_has_entity_name = True

    def __init__(self, limiter: Limiter, description: EntityDescription) -> None:
        super().__init__(limiter.coordinator)
        self.limiter = limiter
        self.entity_description = description
        entry_id = limiter.entry.entry_id
        self._attr_unique_id = f"{entry_id}_{description.key}"
        self._attr_translation_key = description.key
        self._attr_device_info = _device_info(limiter)


class LimiterSensor(LimiterEntity, SensorEntity):
    """Shows one thing about the limiter."""

    entity_description: LimiterSensorDescription
    # An automation that renews its limit moves the end each time.
    _unrecorded_attributes = frozenset({"sources", "production_sources"})

    @property
    def native_value(self) -> str | float | None:
        return self.entity_description.value_fn(self.coordinator.data)

    @property
    def extra_state_attributes(self) -> dict[str, Any] | None:
        return self.entity_description.attributes_fn(self.coordinator.data)


class ManualLimit(LimiterEntity, NumberEntity):
    """The owner's own limit of one kind."""

    entity_description: LimiterNumberDescription
    _attr_device_class = NumberDeviceClass.POWER
    _attr_mode = NumberMode.BOX
    _attr_native_step = 1
    _attr_native_unit_of_measurement = UnitOfPower.WATT

    @property
    def native_value(self) -> float | None:
        return self.entity_description.value_fn(self.coordinator.data)

    @property
    def native_min_value(self) -> float:
        return self.entity_description.min_fn(self.coordinator.data)

    @property
    def native_max_value(self) -> float:
        return self.entity_description.max_fn(self.coordinator.data)

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        """Return what the blueprints need. Their picker offers both numbers."""
        data = self.coordinator.data
        kind = self.entity_description.kind.value
        return {"installed_power": data.installed, "per_phase": data.per_phase, "kind": kind}

    async def async_set_native_value(self, value: float) -> None:
        description, was_negative = self.entity_description, (self.native_value or 0) < 0
        if value >= description.release_fn(self.coordinator.data):
            await self.limiter.named_limits.async_release(MANUAL, [description.kind])
        else:
            await self.limiter.named_limits.async_set(NamedLimit(MANUAL, description.kind, value))
            if value < 0 and not was_negative:
                async_explain_negative_limit(self.hass, self.limiter.entry, value)


class LimiterButton(LimiterEntity, ButtonEntity):
    """Does one thing to the limiter."""

    entity_description: LimiterButtonDescription

    async def async_press(self) -> None:
        await self.entity_description.press_fn(self.limiter)


class LimiterSwitch(LimiterEntity, SwitchEntity):
    """Off releases the limiter's shares, and keeps its limits for when it is on again."""

    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        self.async_on_remove(async_pass_on_device_calls(self))

    @property
    def is_on(self) -> bool:
        return self.coordinator.data.saved.enabled

    async def async_turn_on(self, **kwargs: Any) -> None:
        await self.limiter.async_set_enabled(True)

    async def async_turn_off(self, **kwargs: Any) -> None:
        await self.limiter.async_set_enabled(False)


class Curtailing(LimiterEntity, BinarySensorEntity):
    """On while the limiter holds back power that the sun could give."""

    @property
    def is_on(self) -> bool:
        return self.coordinator.data.curtailing


ENTITIES: dict[Platform, Callable[[Limiter], list[Entity]]] = {
    Platform.BINARY_SENSOR: lambda limiter: [Curtailing(limiter, CURTAILING)],
    Platform.BUTTON: lambda limiter: [LimiterButton(limiter, one) for one in BUTTONS],
    Platform.NUMBER: lambda limiter: [ManualLimit(limiter, one) for one in NUMBERS],
    Platform.SELECT: lambda limiter: [
        EndLimit(limiter.named_limits, limiter.entry.entry_id, _device_info(limiter))
    ],
    Platform.SENSOR: lambda limiter: [
        *(LimiterSensor(limiter, one) for one in SENSORS),
        *account_sensors(limiter.accounts),
        StandingLimits(limiter.named_limits, limiter.entry.entry_id, _device_info(limiter)),
    ],
    Platform.SWITCH: lambda limiter: [LimiterSwitch(limiter, SWITCH)],
}
