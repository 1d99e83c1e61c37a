"""The reactive power mode, and settings with named values."""

from collections.abc import Iterator

from homeassistant.components.select import SelectEntity
from homeassistant.const import EntityCategory
from homeassistant.helpers.entity import Entity

from ...library.control.views import ReactiveView
from ..readings import PolledKeys
from ..runtime import ModbusRuntime
from ..settings import async_change_setting
from .base import InverterEntity
from .limit import limit_selects
from .points import PointEntity, settings


def selects(runtime: ModbusRuntime) -> Iterator[Entity]:
    """Yield the selects that an inverter has."""
    yield from (
        SettingSelect(runtime, register) for register in settings(runtime) if register.codes
    )
    yield from limit_selects(runtime)
    if (reactive := runtime.control.view.reactive) is not None:
        yield ReactiveModeSelect(runtime, reactive)


class ReactiveModeSelect(InverterEntity[ModbusRuntime], SelectEntity):
    """What decides the inverter's reactive power."""

    _always_available = True
    _attr_entity_category = EntityCategory.CONFIG
    _attr_entity_registry_enabled_default = False

    def __init__(self, runtime: ModbusRuntime, reactive: ReactiveView) -> None:
        super().__init__(runtime, "reactive_mode", PolledKeys(slow=reactive.keys))
        self._attr_options = list(reactive.modes)

    @property
    def current_option(self) -> str | None:
        reactive = self.runtime.control.view.reactive
        return None if reactive is None else reactive.mode

    async def async_select_option(self, option: str) -> None:
        async with self.runtime.control.call() as controller:
            await controller.set_reactive_mode(option)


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
        await async_change_setting(self.runtime, self.key, code)
