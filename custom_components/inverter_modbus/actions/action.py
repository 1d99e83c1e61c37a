"""An action that is aimed at one Modbus inverter."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, SupportsResponse
from homeassistant.helpers import config_validation as cv, device_registry as dr

from ..common.const import DOMAIN
from ..common.errors import invalid
from ..common.schema import vol
from ..inverter.runtime import InverterRuntime, ModbusRuntime
from ..inverter.settings import on_the_line
from ..library.modbus.bus import Priority

type Data = Mapping[str, Any]


@dataclass(frozen=True)
class Action:
    """One action. It is named after `run`, which gets the inverter and the call's data."""

    run: Callable[[ModbusRuntime, Data], Awaitable[dict[str, Any] | None]]
    fields: Mapping[Any, Any] = field(default_factory=dict)
    admin: bool = False
    response: SupportsResponse = SupportsResponse.NONE
    #: Its priority on the line. Long reads take turns with the polls instead of holding them up.
    rank: Priority = Priority.WRITE

    @property
    def name(self) -> str:
        """Return the action's name."""
        return self.run.__name__

    @property
    def schema(self) -> vol.Schema:
        """Return the action's schema."""
        return vol.Schema({vol.Required(ATTR_DEVICE_ID): cv.string, **self.fields})

    async def handle(self, call: ServiceCall) -> ServiceResponse:
        """Carry out a call."""
        runtime = find_target(call.hass, call.data[ATTR_DEVICE_ID])
        if not isinstance(runtime, ModbusRuntime):
            is_inverter = isinstance(runtime, InverterRuntime)
            raise invalid("not_supported" if is_inverter else "not_an_inverter")
        with on_the_line(runtime, self.rank):
            result = await self.run(runtime, call.data)
        return result if call.return_response else None


def procedure[T](runtime: ModbusRuntime, kind: Callable[..., T]) -> T:
    """Return one of the procedures that only some families offer, or refuse the call."""
    if not isinstance(runtime.inverter, kind):  # type: ignore[arg-type]
        raise invalid("not_supported")
    return runtime.inverter  # type: ignore[return-value]


def find_target(hass: HomeAssistant, device_id: str) -> Any:
    """Return the inverter or the export limiter behind a device."""
    registry = dr.async_get(hass)
    for entry in hass.config_entries.async_entries(DOMAIN):
        devices = dr.async_entries_for_config_entry(registry, entry.entry_id)
        if any(found.id == device_id for found in devices):
            if entry.state is not ConfigEntryState.LOADED:
                raise invalid("not_loaded")
            return entry.runtime_data
    raise invalid("not_an_inverter")
