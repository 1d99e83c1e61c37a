"""The power limit, the reactive setpoints and the inverter's numeric settings."""

from collections.abc import Iterator

from homeassistant.components.number import NumberDeviceClass, NumberEntity, NumberMode
from homeassistant.const import PERCENTAGE, UnitOfPower

from ...library.control.views import LimitView, ReactiveView
from ...library.modbus.device import Setpoint
from ...library.modbus.registers import Quantity, Range, Register
from ..coordinator import PolledKeys
from ..device import InverterDevice
from .base import ConfigEntity, InverterEntity, PointEntity, settings
from .presentation import PRESENTATIONS


def numbers(device: InverterDevice) -> Iterator[NumberEntity]:
    """Yield the numbers that an inverter has."""
    if (limit := device.limit) is not None:
        yield PowerLimit(device, limit, percent=False)
        yield PowerLimit(device, limit, percent=True)
    if (reactive := device.reactive) is not None:
        for setpoint in reactive.registers:
            yield ReactiveSetpoint(device, reactive, setpoint)
    for register in settings(device):
        if register.quantity is not Quantity.FLAG and not register.codes:
            yield SettingNumber(device, register)


class PowerLimit(InverterEntity, NumberEntity):
    """One of two views of the owner's request: in watts, or in per cent of the maximum."""

    _attr_mode = NumberMode.BOX
    _attr_native_min_value = 0

    def __init__(self, device: InverterDevice, limit: LimitView, *, percent: bool) -> None:
        key = "power_limit_percent" if percent else "power_limit"
        super().__init__(device, key, PolledKeys(slow=limit.keys))
        self._attr_native_max_value = 100 if percent else limit.max_power
        self._watts_per_unit = limit.max_power / self._attr_native_max_value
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
        if (limit := self.device.limit) is None or (watts := limit.shown) is None:
            return None
        return round(watts) if self._watts_per_unit == 1 else round(watts / self._watts_per_unit, 1)

    async def async_set_native_value(self, value: float) -> None:
        await self.device.async_set_manual_limit(value * self._watts_per_unit)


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

    def __init__(self, device: InverterDevice, reactive: ReactiveView, setpoint: Setpoint) -> None:
        super().__init__(device, setpoint.value, PolledKeys(slow=reactive.keys))
        self._setpoint = setpoint
        self._fit(reactive.registers[setpoint])
        if setpoint is Setpoint.PERCENT:
            self._attr_native_unit_of_measurement = PERCENTAGE

    @property
    def available(self) -> bool:
        """Stay available, so that a request made at night is kept for dawn."""
        return True

    @property
    def native_value(self) -> float | None:
        reactive = self.device.reactive
        return None if reactive is None else reactive.values[self._setpoint]

    async def async_set_native_value(self, value: float) -> None:
        await self.device.async_set_reactive_value(self._setpoint, value)


class SettingNumber(PointEntity, RegisterNumber):
    """A numeric setting."""

    def __init__(self, device: InverterDevice, register: Register) -> None:
        super().__init__(device, register)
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
        await self.device.async_change_setting(self.key, value)
