"""Start and stop, and the inverter's on-or-off settings."""

from collections.abc import Iterator
from typing import Any

from homeassistant.components.switch import SwitchEntity

from ...library.modbus.registers import Quantity
from ..coordinator import PolledKeys
from ..device import InverterDevice
from .base import InverterEntity, PointEntity, settings


def switches(device: InverterDevice) -> Iterator[SwitchEntity]:
    """Yield the switches that an inverter has."""
    for register in settings(device):
        if register.quantity is Quantity.FLAG:
            yield SettingSwitch(device, register)
    if "run" in device.points:
        yield RunSwitch(device, "run", PolledKeys(fast=("run",)))


class RunSwitch(InverterEntity, SwitchEntity):
    """Whether the inverter may feed in."""

    @property
    def available(self) -> bool:
        """Stay available: a stop that is asked for at night is kept for dawn."""
        return True

    @property
    def is_on(self) -> bool | None:
        return self.device.running

    async def async_turn_on(self, **kwargs: Any) -> None:
        await self.device.async_set_running(True)

    async def async_turn_off(self, **kwargs: Any) -> None:
        await self.device.async_set_running(False)


class SettingSwitch(PointEntity, SwitchEntity):
    """A setting that is on or off."""

    @property
    def is_on(self) -> bool | None:
        return None if self.reading is None else bool(self.reading)

    async def async_turn_on(self, **kwargs: Any) -> None:
        await self.device.async_change_setting(self.key, 1)

    async def async_turn_off(self, **kwargs: Any) -> None:
        await self.device.async_change_setting(self.key, 0)
