"""The problem sensors and the inverter's flags."""

from collections.abc import Iterator
from typing import Any

from homeassistant.components.binary_sensor import BinarySensorDeviceClass, BinarySensorEntity

from ...library.modbus.device import Status
from ...library.modbus.registers import Quantity
from ..coordinator import PolledKeys
from ..device import InverterDevice
from .base import InverterEntity, PointEntity, readings


def binary_sensors(device: InverterDevice) -> Iterator[BinarySensorEntity]:
    """Yield the binary sensors that an inverter has."""
    yield ProblemSensor(device)
    yield from (Flag(device, p) for p in readings(device) if p.quantity is Quantity.FLAG)
    if device.can_compare_strings:
        yield StringProblemSensor(device, "string_problem")


class ProblemSensor(InverterEntity, BinarySensorEntity):
    """On while the inverter reports an alarm or a fault."""

    _attr_device_class = BinarySensorDeviceClass.PROBLEM

    def __init__(self, device: InverterDevice) -> None:
        super().__init__(device, "problem", PolledKeys(fast=("alarms", "status")))

    @property
    def is_on(self) -> bool | None:
        values = self.snapshot.values
        if values.get("status") is Status.FAULT:
            return True
        return None if values.get("alarms") is None else bool(values["alarms"])

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        alarms = self.snapshot.values.get("alarms") or ()
        return {
            "codes": [alarm.code for alarm in alarms],
            "meanings": [alarm.meaning or alarm.code for alarm in alarms],
            "severities": [alarm.severity for alarm in alarms],
        }


class StringProblemSensor(InverterEntity, BinarySensorEntity):
    """On while a string is dead. That stays true at night, so it is always available."""

    _attr_device_class = BinarySensorDeviceClass.PROBLEM

    @property
    def available(self) -> bool:
        return True

    @property
    def is_on(self) -> bool | None:
        return None if self.device.has_lone_string else self.device.string_problem is not None

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        if (problem := self.device.string_problem) is None:
            return {"strings": [], "since": None, "missing_share": None}
        return {
            "strings": list(problem.names),
            "since": problem.since.isoformat(),
            "missing_share": problem.missing_share,
        }

    async def async_added_to_hass(self) -> None:
        self.async_on_remove(self.device.async_watch_strings())
        await super().async_added_to_hass()


class Flag(PointEntity, BinarySensorEntity):
    """One of the inverter's yes-or-no values."""

    @property
    def is_on(self) -> bool | None:
        return None if self.reading is None else bool(self.reading)
