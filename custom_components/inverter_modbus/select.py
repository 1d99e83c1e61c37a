"""The reactive power mode, and settings with named values."""

from homeassistant.components.select import SelectEntity
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import PolledKeys
from .device import InverterConfigEntry, InverterDevice
from .entity import ConfigEntity, PointEntity, settings
from .library.control.views import ReactiveView

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: InverterConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the selects that this inverter has."""
    device = entry.runtime_data
    selects: list[SelectEntity] = [
        SettingSelect(device, register) for register in settings(device) if register.codes
    ]
    if (reactive := device.reactive) is not None:
        selects.append(ReactiveModeSelect(device, reactive))
    async_add_entities(selects)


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
