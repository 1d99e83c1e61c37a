"""The parts of an inverter's entry while it is loaded."""

from dataclasses import dataclass

from homeassistant.config_entries import ConfigEntry
from homeassistant.helpers.device_registry import DeviceInfo

from ..common.limits import Kind
from ..common.repairs import RepairKeeper
from ..library.control.settings import Settings
from ..library.modbus.device import Inverter
from .control import Control
from .coordinator import InverterCoordinator
from .event_log import EventLogGuard
from .named_limits import InverterLimits
from .readings import Readings
from .store import InverterStore
from .string_monitor import StringMonitor


@dataclass(frozen=True, kw_only=True)
class InverterRuntime:
    """What every inverter has. The limit's entities, actions and repairs need no more."""

    entry: ConfigEntry
    #: The ids of its entities begin with this.
    unique_id: str
    device_info: DeviceInfo
    #: The watts that a limit of 100 % means, or 0 if nobody has stated them.
    max_power: float
    store: InverterStore
    repairs: RepairKeeper
    readings: Readings
    control: Control
    #: What its limit applies to.
    kind: Kind = Kind.PRODUCTION

    @property
    def named_limits(self) -> InverterLimits:
        """Return its limits, in the form that a limiter's have too."""
        return InverterLimits(self.kind, self.control, self.readings)


@dataclass(frozen=True, kw_only=True)
class ModbusRuntime(InverterRuntime):
    """An inverter that we read ourselves."""

    readings: InverterCoordinator
    inverter: Inverter
    settings: Settings
    strings: StringMonitor
    event_log: EventLogGuard
