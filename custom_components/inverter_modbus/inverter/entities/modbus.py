"""All entities of an inverter that we read ourselves."""

from collections.abc import Iterator

from homeassistant.const import Platform
from homeassistant.helpers.entity import Entity

from ...common.entry_type import Entities
from ..runtime import ModbusRuntime
from .binary_sensor import binary_sensors
from .button import buttons
from .event import events
from .meter import meter_sensors
from .number import numbers
from .select import selects
from .sensor import sensors
from .switch import switches


def _sensors(runtime: ModbusRuntime) -> Iterator[Entity]:
    yield from sensors(runtime)
    for meter in runtime.meters:
        yield from meter_sensors(meter)


ENTITIES: Entities[ModbusRuntime] = {
    Platform.BINARY_SENSOR: binary_sensors,
    Platform.BUTTON: buttons,
    Platform.EVENT: events,
    Platform.NUMBER: numbers,
    Platform.SELECT: selects,
    Platform.SENSOR: _sensors,
    Platform.SWITCH: switches,
}
