"""Entities that show one row of a Modbus inverter's register table."""

from collections.abc import Iterator
from typing import Any

from homeassistant.const import EntityCategory

from ...library.modbus.registers import Point, Register, Role
from ..readings import DeviceRuntime, PolledKeys
from ..runtime import ModbusRuntime
from .base import InverterEntity


class PointEntity[R: DeviceRuntime = ModbusRuntime](InverterEntity[R]):
    """Shows one of the inverter's points, as prominently as its role says."""

    def __init__(self, runtime: R, point: Point) -> None:
        main = point.role is Role.MAIN
        keys = (point.key,)
        super().__init__(
            runtime, point.key, PolledKeys(fast=keys) if main else PolledKeys(slow=keys)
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


def readings(runtime: ModbusRuntime) -> Iterator[Point]:
    """Yield the points that are shown and not changed."""
    roles = (Role.MAIN, Role.DETAIL, Role.PROTECTED)
    return (point for point in runtime.inverter.points.values() if point.role in roles)


def settings(runtime: ModbusRuntime) -> Iterator[Register]:
    """Yield the registers that the owner may change."""
    return (r for r in runtime.inverter.registers.values() if r.role is Role.SETTING)
