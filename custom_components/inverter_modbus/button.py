"""Set the clock, accept the strings, and commands that have no state."""

from homeassistant.components.button import ButtonEntity
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .device import InverterConfigEntry
from .entity import ConfigEntity
from .limiter import LimiterConfigEntry, LimiterCoordinator
from .limiter.entities import limiter_buttons

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: InverterConfigEntry | LimiterConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the buttons that this inverter or limiter has."""
    device = entry.runtime_data
    if isinstance(device, LimiterCoordinator):
        async_add_entities(limiter_buttons(device))
        return
    buttons: list[ButtonEntity] = [
        CommandButton(device, name) for name in device.commands if name not in ("start", "stop")
    ]
    if device.has_clock:
        buttons.append(ClockButton(device, "set_clock"))
    if device.can_compare_strings:
        buttons.append(AcceptStringsButton(device, "accept_strings"))
    async_add_entities(buttons)


class CommandButton(ConfigEntity, ButtonEntity):
    """A drastic command, such as an emergency stop."""

    async def async_press(self) -> None:
        await self.device.async_send_command(self.key)


class ClockButton(ConfigEntity, ButtonEntity):
    """Sets the inverter's clock to Home Assistant's."""

    async def async_press(self) -> None:
        await self.device.async_set_clock()


class AcceptStringsButton(ConfigEntity, ButtonEntity):
    """Accepts a change to the strings. It sends nothing to the inverter, so it works at night."""

    _attr_entity_registry_enabled_default = True

    @property
    def available(self) -> bool:
        return True

    async def async_press(self) -> None:
        await self.device.async_accept_strings()
