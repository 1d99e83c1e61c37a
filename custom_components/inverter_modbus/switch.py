"""Start and stop, and the inverter's on-or-off settings."""

from typing import Any

from homeassistant.components.switch import SwitchEntity
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import PolledKeys
from .device import InverterConfigEntry
from .entity import InverterEntity, PointEntity, settings
from .library.registers import Quantity
from .limiter import LimiterConfigEntry, LimiterCoordinator
from .limiter.entities import limiter_switches

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: InverterConfigEntry | LimiterConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the switches that this inverter or limiter has."""
    device = entry.runtime_data
    if isinstance(device, LimiterCoordinator):
        async_add_entities(limiter_switches(device))
        return
    switches: list[SwitchEntity] = [
        SettingSwitch(device, register)
        for register in settings(device)
        if register.quantity is Quantity.FLAG
    ]
    if "run" in device.points:
        switches.append(RunSwitch(device, "run", PolledKeys(fast=("run",))))
    async_add_entities(switches)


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
