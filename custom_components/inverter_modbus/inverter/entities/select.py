"""The reactive power mode, and settings with named values."""

from collections.abc import Iterator

from homeassistant.components.select import SelectEntity

from ...library.control.views import ReactiveView
from ..coordinator import PolledKeys
from ..device import InverterDevice
from .base import ConfigEntity, PointEntity, settings


def selects(device: InverterDevice) -> Iterator[SelectEntity]:
    """Yield the selects that an inverter has."""
    yield from (SettingSelect(device, register) for register in settings(device) if register.codes)
    if (reactive := device.reactive) is not None:
        yield ReactiveModeSelect(device, reactive)


class ReactiveModeSelect(ConfigEntity, SelectEntity):
    """What decides the inverter's reactive power."""

    def __init__(self, device: InverterDevice, reactive: ReactiveView) -> None:
        super().__init__(device, "reactive_mode", PolledKeys(slow=reactive.keys))
        self._attr_options = list(reactive.modes)

    @property
    def available(self) -> bool:
        """Stay available, so that a request made at night is kept for dawn."""
        return True

    @property
    def current_option(self) -> str | None:
        reactive = self.device.reactive
        return None if reactive is None else reactive.mode

    async def async_select_option(self, option: str) -> None:
        await self.device.async_set_reactive_mode(option)


class SettingSelect(PointEntity, SelectEntity):
    """A setting whose values have names."""

    @property
    def options(self) -> list[str]:
        return list(self.point.codes.values())

    @property
    def current_option(self) -> str | None:
        return self.point.codes.get(self.reading)

    async def async_select_option(self, option: str) -> None:
        code = next(code for code, name in self.point.codes.items() if name == option)
        await self.device.async_change_setting(self.key, code)
