"""The sensors of the limiter's accounts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from homeassistant.components.sensor import (
    SensorDeviceClass,
    SensorEntity,
    SensorEntityDescription,
    SensorStateClass,
)
from homeassistant.const import Platform, UnitOfEnergy, UnitOfPower, UnitOfTime
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.update_coordinator import CoordinatorEntity

from ..common.const import DOMAIN
from .accounts import Accounts, Shown
from .const import CONF_REFERENCE
from .meter import grid_sensors


@dataclass(frozen=True, kw_only=True)
class AccountDescription(SensorEntityDescription):
    """One of the accounts."""

    value_fn: Callable[[Shown], float | None]
    #: Whether a limiter with these options has it.
    exists_fn: Callable[[Mapping[str, Any]], bool] = lambda _: True


def _has_reference(options: Mapping[str, Any]) -> bool:
    return CONF_REFERENCE in options


def _kilo(watt_hours: float | None) -> float | None:
    return None if watt_hours is None else round(watt_hours / 1000, 3)


_POWER: dict[str, Any] = {
    "device_class": SensorDeviceClass.POWER,
    "native_unit_of_measurement": UnitOfPower.WATT,
    "state_class": SensorStateClass.MEASUREMENT,
    "suggested_display_precision": 0,
}
_ENERGY: dict[str, Any] = {
    "device_class": SensorDeviceClass.ENERGY,
    "native_unit_of_measurement": UnitOfEnergy.KILO_WATT_HOUR,
    "state_class": SensorStateClass.TOTAL_INCREASING,
    "suggested_display_precision": 2,
}
_TIME: dict[str, Any] = {
    "device_class": SensorDeviceClass.DURATION,
    "native_unit_of_measurement": UnitOfTime.MINUTES,
    "state_class": SensorStateClass.TOTAL_INCREASING,
    "suggested_display_precision": 1,
}

SENSORS = (
    AccountDescription(
        key="metered_export",
        value_fn=lambda shown: shown.export,
        exists_fn=lambda options: bool(grid_sensors(options)),
        **_POWER,
    ),
    AccountDescription(
        key="energy_total", value_fn=lambda shown: _kilo(shown.totals.energy), **_ENERGY
    ),
    AccountDescription(
        key="excess_energy", value_fn=lambda shown: _kilo(shown.totals.excess_energy), **_ENERGY
    ),
    AccountDescription(
        key="excess_time", value_fn=lambda shown: round(shown.totals.excess_time / 60, 2), **_TIME
    ),
    AccountDescription(
        key="curtailed_time",
        value_fn=lambda shown: round(shown.totals.curtailed_time / 60, 2),
        **_TIME,
    ),
    AccountDescription(
        key="spare_power",
        value_fn=lambda shown: shown.spare_power,
        exists_fn=_has_reference,
        **_POWER,
    ),
    AccountDescription(
        key="curtailed_energy",
        value_fn=lambda shown: _kilo(shown.totals.curtailed_energy),
        exists_fn=_has_reference,
        **_ENERGY,
    ),
)


class AccountSensor(CoordinatorEntity[Accounts], SensorEntity):
    """Shows one of the accounts on the limiter's device."""

    entity_description: AccountDescription
    _attr_has_entity_name = True

    def __init__(self, accounts: Accounts, description: AccountDescription) -> None:
        super().__init__(accounts)
        self.entity_description = description
        self._attr_unique_id = _unique_id(accounts, description)
        self._attr_translation_key = description.key
        self._attr_device_info = DeviceInfo(identifiers={(DOMAIN, accounts.config_entry.entry_id)})

    @property
    def native_value(self) -> float | None:
        return self.entity_description.value_fn(self.coordinator.data)


def account_sensors(accounts: Accounts) -> list[AccountSensor]:
    """Return the sensors that the options allow, and remove those whose option was cleared."""
    registry, sensors = er.async_get(accounts.hass), []
    for description in SENSORS:
        unique_id = _unique_id(accounts, description)
        if description.exists_fn(accounts.config_entry.options):
            sensors.append(AccountSensor(accounts, description))
        elif entity_id := registry.async_get_entity_id(Platform.SENSOR, DOMAIN, unique_id):
            registry.async_remove(entity_id)
    return sensors


def _unique_id(accounts: Accounts, description: AccountDescription) -> str:
    return f"{accounts.config_entry.entry_id}_{description.key}"
