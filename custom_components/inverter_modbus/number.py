"""The power limit, the reactive setpoints and the inverter's numeric settings."""

from collections.abc import Iterator

from homeassistant.components.number import NumberDeviceClass, NumberEntity, NumberMode
from homeassistant.const import PERCENTAGE, UnitOfPower
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import InverterConfigEntry, InverterCoordinator, Needs
from .entity import ConfigEntity, InverterEntity, PointEntity, settings
from .library.control.limit import LimitKeeper
from .library.control.reactive import ReactiveKeeper
from .library.inverter import Setpoint
from .library.registers import Quantity, Range, Register
from .limiter import LimiterConfigEntry, LimiterCoordinator
from .limiter.entities import ExportLimit
from .presentation import LOOKS

# Calls do not queue here: the keepers let the last of several values win.
PARALLEL_UPDATES = 0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: InverterConfigEntry | LimiterConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the numbers that this inverter or limiter has."""
    coordinator = entry.runtime_data
    if isinstance(coordinator, LimiterCoordinator):
        async_add_entities([ExportLimit(coordinator)])
    else:
        async_add_entities(_numbers(coordinator))


def _numbers(coordinator: InverterCoordinator) -> Iterator[NumberEntity]:
    plant = coordinator.plant
    if plant.limit is not None:
        yield PowerLimit(coordinator, plant.limit, percent=False)
        yield PowerLimit(coordinator, plant.limit, percent=True)
    if plant.reactive is not None:
        for setpoint in Setpoint:
            yield ReactiveSetpoint(coordinator, plant.reactive, setpoint)
    for register in settings(coordinator):
        if register.quantity is not Quantity.FLAG and not register.codes:
            yield SettingNumber(coordinator, register)


class PowerLimit(InverterEntity, NumberEntity):
    """One of two views of the owner's request: in watts, or in per cent of the maximum."""

    _attr_mode = NumberMode.BOX
    _attr_native_min_value = 0

    def __init__(
        self, coordinator: InverterCoordinator, keeper: LimitKeeper, *, percent: bool
    ) -> None:
        key = "power_limit_percent" if percent else "power_limit"
        super().__init__(coordinator, key, Needs(slow=keeper.control.keys))
        self._keeper = keeper
        self._attr_native_max_value = 100 if percent else keeper.max_power
        self._watts_per_unit = keeper.max_power / self._attr_native_max_value
        if percent:
            self._attr_native_step = 0.1
            self._attr_native_unit_of_measurement = PERCENTAGE
        else:
            self._attr_native_step = 1
            self._attr_native_unit_of_measurement = UnitOfPower.WATT
            self._attr_device_class = NumberDeviceClass.POWER

    @property
    def available(self) -> bool:
        """Stay available: a call to an unavailable entity would be dropped without an error."""
        return True

    @property
    def native_value(self) -> float | None:
        if (watts := self._keeper.shown) is None:
            return None
        return round(watts) if self._watts_per_unit == 1 else round(watts / self._watts_per_unit, 1)

    async def async_set_native_value(self, value: float) -> None:
        async with self.coordinator.acting():
            await self._keeper.set_request(value * self._watts_per_unit, self.coordinator.is_asleep)


class RegisterNumber(NumberEntity):
    """A number with the range and step of a register."""

    _attr_mode = NumberMode.BOX

    def _fit(self, register: Register) -> None:
        assert isinstance(register.allowed, Range)
        self._attr_native_min_value = register.allowed.low
        self._attr_native_max_value = register.allowed.high
        self._attr_native_step = register.step


class ReactiveSetpoint(ConfigEntity, RegisterNumber):
    """A power factor or a share of reactive power. Setting it also selects its mode."""

    def __init__(
        self, coordinator: InverterCoordinator, keeper: ReactiveKeeper, setpoint: Setpoint
    ) -> None:
        super().__init__(coordinator, setpoint.value, Needs(slow=tuple(keeper.keys)))
        self._keeper = keeper
        self._setpoint = setpoint
        self._fit(keeper.register(setpoint))
        if setpoint is Setpoint.PERCENT:
            self._attr_native_unit_of_measurement = PERCENTAGE

    @property
    def available(self) -> bool:
        """Stay available, so that a request made at night is kept for dawn."""
        return True

    @property
    def native_value(self) -> float | None:
        return self._keeper.value(self._setpoint)

    async def async_set_native_value(self, value: float) -> None:
        async with self.coordinator.acting():
            await self._keeper.set_value(self._setpoint, value, self.coordinator.is_asleep)


class SettingNumber(PointEntity, RegisterNumber):
    """A numeric setting."""

    def __init__(self, coordinator: InverterCoordinator, register: Register) -> None:
        super().__init__(coordinator, register)
        self._fit(register)
        look = LOOKS[register.quantity]
        self._attr_native_unit_of_measurement = look.unit
        if look.device_class is not None:
            self._attr_device_class = NumberDeviceClass(look.device_class)

    @property
    def native_value(self) -> float | None:
        value: float | None = self.reading
        return value

    async def async_set_native_value(self, value: float) -> None:
        await self.async_change(value)
