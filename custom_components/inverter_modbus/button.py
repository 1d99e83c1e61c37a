"""Set the clock, and commands that have no state."""

from homeassistant.components.button import ButtonEntity
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import InverterConfigEntry, Needs
from .entity import ConfigEntity

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: InverterConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the buttons that this inverter has."""
    coordinator = entry.runtime_data
    buttons: list[ButtonEntity] = [
        CommandButton(coordinator, name, Needs())
        for name in coordinator.inverter.commands
        if name not in ("start", "stop")
    ]
    if coordinator.inverter.clock_write is not None:
        buttons.append(ClockButton(coordinator, "set_clock", Needs()))
    async_add_entities(buttons)


class CommandButton(ConfigEntity, ButtonEntity):
    """A drastic command, such as an emergency stop."""

    async def async_press(self) -> None:
        async with self.coordinator.acting():
            await self.coordinator.plant.orders.trigger(self.key)


class ClockButton(ConfigEntity, ButtonEntity):
    """Sets the inverter's clock to Home Assistant's."""

    async def async_press(self) -> None:
        async with self.coordinator.acting():
            await self.coordinator.plant.orders.set_clock()
