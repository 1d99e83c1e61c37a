"""All entities of an inverter that we read ourselves."""

from homeassistant.const import Platform

from ...common.entry_type import Entities
from ..runtime import ModbusRuntime
from .binary_sensor import binary_sensors
from .button import buttons
from .event import events
from .number import numbers
from .select import selects
from .sensor import sensors
from .switch import switches

ENTITIES: Entities[ModbusRuntime] = {
    Platform.BINARY_SENSOR: binary_sensors,
    Platform.BUTTON: buttons,
    Platform.EVENT: events,
    Platform.NUMBER: numbers,
    Platform.SELECT: selects,
    Platform.SENSOR: sensors,
    Platform.SWITCH: switches,
}
