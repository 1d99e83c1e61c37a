"""What all actions share: their target, and the numbers that none of them takes."""

from collections.abc import Awaitable, Callable, Coroutine, Mapping
from dataclasses import dataclass
from functools import partial
import math
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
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

# No field has a use for more, and Python cannot turn every whole number into a float.
_HUGE = 1e30


@dataclass(frozen=True)
class Action:
    """One action, whose target is the field `device_id`."""

    name: str
    handle: Callable[[ServiceCall], Coroutine[Any, Any, ServiceResponse]]
    fields: Mapping[Any, Any]
    admin: bool = False
    response: SupportsResponse = SupportsResponse.NONE

    @property
    def schema(self) -> vol.Schema:
        """Return the action's schema. A script's `target` makes a list of the device."""
        devices = vol.All(cv.ensure_list, [cv.string], vol.Length(min=1))
        fields = {vol.Required(ATTR_DEVICE_ID): devices, **self.fields}
        return vol.Schema(
            {key: vol.All(partial(_refuse_huge, str(key)), check) for key, check in fields.items()}
        )


def modbus_action(
    run: Callable[[ModbusRuntime, Data], Awaitable[dict[str, Any] | None]],
    fields: Mapping[Any, Any] | None = None,
    *,
    admin: bool = False,
    response: SupportsResponse = SupportsResponse.NONE,
    rank: Priority = Priority.WRITE,
) -> Action:
    """Return an action for one inverter that we read ourselves. It is named after `run`.

    `rank` is its priority on the line. Long reads take turns with the polls.
    """

    async def handle(call: ServiceCall) -> ServiceResponse:
        runtime = find_inverter(call)
        if not isinstance(runtime, ModbusRuntime):
            raise invalid("not_supported")
        with on_the_line(runtime, rank):
            result = await run(runtime, call.data)
        return result if call.return_response else None

    return Action(run.__name__, handle, fields or {}, admin, response)


def procedure[T](runtime: ModbusRuntime, kind: Callable[..., T]) -> T:
    """Return one of the procedures that only some families offer, or refuse the call."""
    if not isinstance(runtime.inverter, kind):  # type: ignore[arg-type]
        raise invalid("not_supported")
    return runtime.inverter  # type: ignore[return-value]


def find_inverter(call: ServiceCall) -> InverterRuntime:
    """Return the one inverter at which a call is aimed."""
    device_id, *others = dict.fromkeys(call.data[ATTR_DEVICE_ID])
    if others:
        raise invalid("one_device_only")
    runtime = find_entry(call.hass, device_id).runtime_data
    if not isinstance(runtime, InverterRuntime):
        raise invalid("not_an_inverter")
    return runtime


def find_entry(hass: HomeAssistant, device_id: str) -> ConfigEntry:
    """Return the loaded entry behind a device."""
    registry = dr.async_get(hass)
    for entry in hass.config_entries.async_entries(DOMAIN):
        devices = {d.id: d for d in dr.async_entries_for_config_entry(registry, entry.entry_id)}
        # A meter behind an inverter shares its entry, and must not stand in for it.
        if device_id in devices and devices[device_id].via_device_id not in devices:
            if entry.state is not ConfigEntryState.LOADED:
                raise invalid("not_loaded")
            return entry
    raise invalid("not_an_inverter")


def _refuse_huge(name: str, value: Any) -> Any:
    """Return a field's value, unless a number anywhere in it is beyond all use."""
    if isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            _refuse_huge(name, part)
    elif isinstance(value, int | float) and abs(value) > _HUGE:
        raise invalid("not_a_number" if abs(value) == math.inf else "number_too_large", name=name)
    return value
