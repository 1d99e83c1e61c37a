"""The problem sensors and the inverter's flags."""

from collections.abc import Iterator
from typing import Any

from homeassistant.components.binary_sensor import BinarySensorDeviceClass, BinarySensorEntity
from homeassistant.helpers.entity import Entity

from ...library.modbus.device import Status
from ...library.modbus.registers import Quantity
from ..readings import PolledKeys
from ..runtime import ModbusRuntime
from .described import BinarySensor, BinarySensorDescription
from .points import PointEntity, readings


def _has_problem(runtime: ModbusRuntime) -> bool | None:
    snapshot = runtime.readings.data
    if snapshot.get("status") is Status.FAULT:
        return True
    return None if snapshot.get("alarms") is None else bool(snapshot.get("alarms"))


def _alarm_attributes(runtime: ModbusRuntime) -> dict[str, Any]:
    alarms = runtime.readings.data.get("alarms") or ()
    return {
        "codes": [alarm.code for alarm in alarms],
        "meanings": [alarm.meaning or alarm.code for alarm in alarms],
        "severities": [alarm.severity for alarm in alarms],
    }


def _has_dead_string(runtime: ModbusRuntime) -> bool | None:
    return None if runtime.strings.is_blind else runtime.strings.problem is not None


def _string_attributes(runtime: ModbusRuntime) -> dict[str, Any]:
    if (problem := runtime.strings.problem) is None:
        return {"strings": [], "since": None, "missing_share": None}
    return {
        "strings": list(problem.names),
        "since": problem.since.isoformat(),
        "missing_share": problem.missing_share,
    }


PROBLEM = BinarySensorDescription[ModbusRuntime](
    key="problem",
    device_class=BinarySensorDeviceClass.PROBLEM,
    polled_keys=PolledKeys(fast=("alarms", "status")),
    is_on_fn=_has_problem,
    attributes_fn=_alarm_attributes,
)
STRING_PROBLEM = BinarySensorDescription[ModbusRuntime](
    key="string_problem",
    device_class=BinarySensorDeviceClass.PROBLEM,
    always_available=True,
    is_on_fn=_has_dead_string,
    attributes_fn=_string_attributes,
)


class StringProblemSensor(BinarySensor[ModbusRuntime]):
    """Disabling this sensor ends the search for dead strings, and the reads that it needs."""

    async def async_added_to_hass(self) -> None:
        self.async_on_remove(self.runtime.strings.async_watch())
        await super().async_added_to_hass()


class Flag(PointEntity, BinarySensorEntity):
    """One of the inverter's yes-or-no values."""

    @property
    def is_on(self) -> bool | None:
        return None if self.reading is None else bool(self.reading)


def binary_sensors(runtime: ModbusRuntime) -> Iterator[Entity]:
    """Yield the binary sensors that an inverter has."""
    yield BinarySensor(runtime, PROBLEM)
    yield from (Flag(runtime, p) for p in readings(runtime) if p.quantity is Quantity.FLAG)
    if runtime.strings.is_possible:
        yield StringProblemSensor(runtime, STRING_PROBLEM)
