"""The reactive setpoints and the inverter's numeric settings."""

from collections.abc import Iterator

from homeassistant.components.number import NumberDeviceClass, NumberEntity, NumberMode
from homeassistant.const import PERCENTAGE, EntityCategory
from homeassistant.helpers.entity import Entity

from ...library.control.views import ReactiveView
from ...library.modbus.device import Setpoint
from ...library.modbus.registers import Quantity, Range, Register
from ..readings import PolledKeys
from ..runtime import ModbusRuntime
from ..settings import async_change_setting
from .base import InverterEntity
from .limit import limit_numbers
from .points import PointEntity, settings
from .presentation import PRESENTATIONS


def numbers(runtime: ModbusRuntime) -> Iterator[Entity]:
    """Yield the numbers that an inverter has."""
    yield from limit_numbers(runtime)
    if (reactive := runtime.control.view.reactive) is not None:
        for setpoint in reactive.registers:
            yield ReactiveSetpoint(runtime, reactive, setpoint)
    for register in settings(runtime):
        if register.quantity is not Quantity.FLAG and not register.codes:
            yield SettingNumber(runtime, register)


class RegisterNumber(NumberEntity):
    """A number with the range and step of a register."""

    _attr_mode = NumberMode.BOX

    def _fit(self, register: Register) -> None:
        assert isinstance(register.allowed, Range)
        self._attr_native_min_value = register.allowed.low
        self._attr_native_max_value = register.allowed.high
        self._attr_native_step = register.step


class ReactiveSetpoint(InverterEntity[ModbusRuntime], RegisterNumber):
    """A power factor or a share of reactive power. Setting it also selects its mode."""

    _always_available = True
    _attr_entity_category = EntityCategory.CONFIG
    _attr_entity_registry_enabled_default = False

    def __init__(self, runtime: ModbusRuntime, reactive: ReactiveView, setpoint: Setpoint) -> None:
        super().__init__(runtime, setpoint.value, PolledKeys(slow=reactive.keys))
        self._setpoint = setpoint
        self._fit(runtime.inverter.registers[reactive.registers[setpoint]])
        if setpoint is Setpoint.PERCENT:
            self._attr_native_unit_of_measurement = PERCENTAGE

    @property
    def native_value(self) -> float | None:
        reactive = self.runtime.control.view.reactive
        return None if reactive is None else reactive.values[self._setpoint]

    async def async_set_native_value(self, value: float) -> None:
        async with self.runtime.control.call() as controller:
            reactive = controller.view().reactive
            assert reactive is not None
            register = self.runtime.inverter.registers[reactive.registers[self._setpoint]]
            value = register.checked(value, name=self._setpoint)
            await controller.set_reactive_value(self._setpoint, value)


class SettingNumber(PointEntity, RegisterNumber):
    """A numeric setting."""

    def __init__(self, runtime: ModbusRuntime, register: Register) -> None:
        super().__init__(runtime, register)
        self._fit(register)
        shown = PRESENTATIONS[register.quantity]
        self._attr_native_unit_of_measurement = shown.unit
        if shown.device_class is not None:
            self._attr_device_class = NumberDeviceClass(shown.device_class)

    @property
    def native_value(self) -> float | None:
        value: float | None = self.reading
        return value

    async def async_set_native_value(self, value: float) -> None:
        await async_change_setting(self.runtime, self.key, value)
