"""The base of all inverter entities."""

from collections.abc import Iterator
import re
from typing import Any

from homeassistant.const import EntityCategory
from homeassistant.core import callback
from homeassistant.helpers.device_registry import DeviceInfo
from homeassistant.helpers.dispatcher import async_dispatcher_send
from homeassistant.helpers.entity import Entity

from ...common.const import DOMAIN
from ...library.modbus.registers import Point, Register, Role
from ...library.readings.snapshot import Snapshot
from ..coordinator import PolledKeys
from ..device import InverterDevice

_NUMBERED = re.compile(r"(\D+)(\d+)(\D*)")


def _translation_key(key: str) -> tuple[str, dict[str, str]]:
    """Return the key of a name, and its placeholders: `pv2_voltage` is `pv_n_voltage`."""
    if match := _NUMBERED.fullmatch(key):
        return f"{match[1]}_n{match[3]}", {"n": match[2]}
    return key, {}


def publish_signal(device: InverterDevice) -> str:
    """Return the signal at which an inverter's sensors publish the changes that still wait."""
    return f"{DOMAIN}_publish_{device.identity.serial}"


class InverterEntity(Entity):
    """Shows the newest snapshot while the inverter answers. Only enabled entities cause reads."""

    _attr_has_entity_name = True
    _attr_should_poll = False
    _written: tuple[object, ...] = ()

    def __init__(self, device: InverterDevice, key: str, keys: PolledKeys | None = None) -> None:
        self.device = device
        self.key = key
        self._polled_keys = keys
        identity = device.identity
        self._attr_unique_id = f"{identity.serial}_{key}"
        self._attr_translation_key, self._attr_translation_placeholders = _translation_key(key)
        self._attr_device_info = DeviceInfo(
            identifiers={(DOMAIN, identity.serial)},
            manufacturer=identity.manufacturer,
            model=identity.product,
            serial_number=identity.serial,
            sw_version=identity.firmware,
        )

    @property
    def snapshot(self) -> Snapshot:
        """Return what is known about the inverter now."""
        return self.device.snapshot

    @property
    def available(self) -> bool:
        return self.snapshot.is_awake

    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        remove = self.device.async_add_listener(self._handle_snapshot, self._polled_keys)
        self.async_on_remove(remove)

    async def async_update(self) -> None:
        """Poll and publish everything now, for the action `homeassistant.update_entity`."""
        if self.enabled:
            await self.device.async_read_now()
            async_dispatcher_send(self.hass, publish_signal(self.device))

    @callback
    def _handle_snapshot(self) -> None:
        """Write the state if it has changed, which with most polls it has not."""
        shown = (self.state, dict(self.extra_state_attributes or {})) if self.available else (None,)
        if shown != self._written:
            self._written = shown
            self.async_write_ha_state()


class ConfigEntity(InverterEntity):
    """A control that most owners never need."""

    _attr_entity_category = EntityCategory.CONFIG
    _attr_entity_registry_enabled_default = False


class PointEntity(InverterEntity):
    """Shows one of the inverter's points, as prominently as its role says."""

    def __init__(self, device: InverterDevice, point: Point) -> None:
        main = point.role is Role.MAIN
        keys = (point.key,)
        super().__init__(
            device, point.key, PolledKeys(fast=keys) if main else PolledKeys(slow=keys)
        )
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
        return self.snapshot.get(self.key)


def readings(device: InverterDevice) -> Iterator[Point]:
    """Yield the points that are shown and not changed."""
    roles = (Role.MAIN, Role.DETAIL, Role.PROTECTED)
    return (point for point in device.points.values() if point.role in roles)


def settings(device: InverterDevice) -> Iterator[Register]:
    """Yield the registers that the owner may change."""
    return (p for p in device.points.values() if isinstance(p, Register) and p.role is Role.SETTING)
