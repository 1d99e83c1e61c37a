"""An inverter's diagnostics download, without serial numbers or hosts."""

from contextlib import suppress
from typing import Any

from homeassistant.components.diagnostics import async_redact_data
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE, CONF_HOST
from homeassistant.core import HomeAssistant
from modbus_connection import ModbusError

from ..library.errors import InverterError
from ..library.modbus.bus import Priority, priority
from .dump import dump, recent_exchanges
from .entities.base import async_publish_waiting
from .meters.runtime import meter_diagnostics
from .runtime import InverterRuntime, ModbusRuntime

FORMAT = 1
# A port's stable name holds the adapter's serial number.
_PRIVATE_FIELDS = {CONF_HOST, CONF_DEVICE, "serial"}


def entry_diagnostics(entry: ConfigEntry) -> dict[str, Any]:
    """Return the part of the download that needs no more than the entry."""
    return {
        "format": FORMAT,
        "entry": async_redact_data(entry.data, _PRIVATE_FIELDS),
        "options": dict(entry.options),
    }


def inverter_diagnostics(runtime: InverterRuntime) -> dict[str, Any]:
    """Return the part of the download that every inverter has."""
    limit = runtime.control.view.limit
    return {
        **entry_diagnostics(runtime.entry),
        "presence": runtime.readings.data.presence.name.lower(),
        "limit": limit
        and {
            "status": limit.status.value,
            "in_force": limit.in_force,
            "baseline": limit.baseline,
            "writes_left": round(limit.writes_left, 2),
        },
        "saved": runtime.store.saved.to_json(),
    }


async def async_modbus_diagnostics(hass: HomeAssistant, entry: ConfigEntry) -> dict[str, Any]:
    """Read every register once more, and return a download that the simulator can serve."""
    runtime: ModbusRuntime = entry.runtime_data
    inverter, readings = runtime.inverter, runtime.readings
    # The history comes first: reading everything would push out what is to be reported.
    exchanges = recent_exchanges(inverter)
    if readings.data.is_awake:
        with suppress(ModbusError, InverterError), priority(Priority.POLL):
            await readings.async_read(inverter.points)
    # The entities then show the same readings as the download.
    async_publish_waiting(hass, runtime)
    return {
        **inverter_diagnostics(runtime),
        "model": inverter.model,
        "unit_id": inverter.unit.address,
        **dump(inverter, exchanges, *readings.polled_keys()),
        "meters": [meter_diagnostics(meter) for meter in runtime.meters],
    }
