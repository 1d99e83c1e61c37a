"""The parts of an inverter's entry while it is loaded."""

from dataclasses import dataclass

from ..common.repairs import RepairKeeper
from ..library.export import Kind
from ..library.modbus.device import Inverter
from ..library.modbus.settings import SettingsWriter
from .control import Control
from .coordinator import InverterCoordinator
from .event_log import EventLogGuard
from .meters.runtime import MeterRuntime
from .named_limits import InverterLimits
from .readings import DeviceRuntime
from .store import InverterStore
from .string_monitor import StringMonitor


@dataclass(frozen=True, kw_only=True)
class InverterRuntime(DeviceRuntime):
    """What every inverter has. The limit's entities, actions and repairs need no more."""

    store: InverterStore
    repairs: RepairKeeper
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
    settings: SettingsWriter
    strings: StringMonitor
    event_log: EventLogGuard
    meters: tuple[MeterRuntime, ...]
