"""An action that is aimed at one inverter."""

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
from ..inverter.device import InverterDevice
from ..library.modbus.bus import Priority

type Data = Mapping[str, Any]


@dataclass(frozen=True)
class Action:
    """Describes one action. It is named after `run`, which gets the device and the call's data."""

    run: Callable[[InverterDevice, Data], Awaitable[dict[str, Any] | None]]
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
        device = find_target(call.hass, call.data[ATTR_DEVICE_ID])
        if not isinstance(device, InverterDevice):
            raise invalid("not_an_inverter")
        async with device.user_action(self.rank):
            result = await self.run(device, call.data)
        return result if call.return_response else None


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
