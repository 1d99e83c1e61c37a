"""The reactive power mode, and settings with named values."""

from homeassistant.components.select import SelectEntity
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import InverterConfigEntry, InverterCoordinator, Needs
from .entity import ConfigEntity, PointEntity, settings
from .library.control.reactive import ReactiveKeeper

PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: InverterConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the selects that this inverter has."""
    coordinator = entry.runtime_data
    selects: list[SelectEntity] = [
        SettingSelect(coordinator, register) for register in settings(coordinator) if register.codes
    ]
    if (keeper := coordinator.plant.reactive) is not None:
        selects.append(ReactiveModeSelect(coordinator, keeper))
    async_add_entities(selects)


class ReactiveModeSelect(ConfigEntity, SelectEntity):
    """What decides the inverter's reactive power."""

    def __init__(self, coordinator: InverterCoordinator, keeper: ReactiveKeeper) -> None:
        super().__init__(coordinator, "reactive_mode", Needs(slow=tuple(keeper.keys)))
        self._keeper = keeper
        self._attr_options = list(keeper.control.modes)

    @property
    def available(self) -> bool:
        """Stay available, so that a request made at night is kept for dawn."""
        return True

    @property
    def current_option(self) -> str | None:
        return self._keeper.mode

    async def async_select_option(self, option: str) -> None:
        async with self.coordinator.acting():
            await self._keeper.set_mode(option, self.coordinator.is_asleep)


class SettingSelect(PointEntity, SelectEntity):
    """A setting whose values have names."""

    @property
    def options(self) -> list[str]:
        return list(self.point.codes.values())

    @property
    def current_option(self) -> str | None:
        return self.point.codes.get(self.reading)

    async def async_select_option(self, option: str) -> None:
        await self.async_change(next(c for c, name in self.point.codes.items() if name == option))
