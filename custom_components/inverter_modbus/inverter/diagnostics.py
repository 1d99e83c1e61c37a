"""A download that the simulator can serve as an inverter, without serial numbers or hosts."""

from typing import Any

from homeassistant.components.diagnostics import async_redact_data
from homeassistant.const import CONF_DEVICE, CONF_HOST
from homeassistant.core import HomeAssistant
from homeassistant.helpers.dispatcher import async_dispatcher_send

from .device import InverterConfigEntry
from .entities.base import publish_signal

FORMAT = 1
# A port's stable name holds the adapter's serial number.
_PRIVATE_FIELDS = {CONF_HOST, CONF_DEVICE, "serial"}


async def inverter_diagnostics(hass: HomeAssistant, entry: InverterConfigEntry) -> dict[str, Any]:
    """Return all that is known about an inverter."""
    device = entry.runtime_data
    known = await device.async_get_diagnostics()
    # The entities then show the same readings as the download.
    async_dispatcher_send(hass, publish_signal(device))
    return {
        "format": FORMAT,
        "model": device.model,
        "unit_id": device.unit_id,
        "entry": async_redact_data(entry.data, _PRIVATE_FIELDS),
        "options": dict(entry.options),
        **known,
    }
