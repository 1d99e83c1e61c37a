"""Start and stop, and the inverter's on-or-off settings."""

from collections.abc import Iterator
from typing import Any

from homeassistant.components.switch import SwitchEntity

from ...library.modbus.registers import Quantity
from ..readings import PolledKeys
from ..runtime import ModbusRuntime
from ..settings import async_change_setting
from .base import InverterEntity
from .points import PointEntity, settings


def switches(runtime: ModbusRuntime) -> Iterator[SwitchEntity]:
    """Yield the switches that an inverter has."""
    for register in settings(runtime):
        if register.quantity is Quantity.FLAG:
            yield SettingSwitch(runtime, register)
    if "run" in runtime.inverter.points:
        yield RunSwitch(runtime, "run", PolledKeys(fast=("run",)))


class RunSwitch(InverterEntity[ModbusRuntime], SwitchEntity):
    """Whether the inverter may feed in."""

    _always_available = True

    @property
    def is_on(self) -> bool | None:
        return self.runtime.control.view.running

    async def async_turn_on(self, **kwargs: Any) -> None:
        await self._async_set_running(True)

    async def async_turn_off(self, **kwargs: Any) -> None:
        await self._async_set_running(False)

    async def _async_set_running(self, running: bool) -> None:
        # A stop must work whatever has become of the saved state.
        async with self.runtime.control.call(needs_store=False) as controller:
            await controller.set_running(running)


class SettingSwitch(PointEntity, SwitchEntity):
    """A setting that is on or off."""

    @property
    def is_on(self) -> bool | None:
        return None if self.reading is None else bool(self.reading)

    async def async_turn_on(self, **kwargs: Any) -> None:
        await async_change_setting(self.runtime, self.key, 1)

    async def async_turn_off(self, **kwargs: Any) -> None:
        await async_change_setting(self.runtime, self.key, 0)
