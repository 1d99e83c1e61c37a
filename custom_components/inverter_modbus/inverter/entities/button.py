"""Set the clock, accept the strings, and commands that have no state."""

from collections.abc import Iterator

from homeassistant.components.button import ButtonEntity

from ..device import InverterDevice
from .base import ConfigEntity


def buttons(device: InverterDevice) -> Iterator[ButtonEntity]:
    """Yield the buttons that an inverter has."""
    for name in device.commands:
        if name not in ("start", "stop"):
            yield CommandButton(device, name)
    if device.has_clock:
        yield ClockButton(device, "set_clock")
    if device.can_compare_strings:
        yield AcceptStringsButton(device, "accept_strings")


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
