"""Tell an inverter that already has an entry from a second one with the same serial number."""

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant

from ...common.const import CONF_UNIT_ID, DOMAIN
from ...library.errors import InverterError
from ...library.modbus.bus import LineSettings
from ...library.modbus.search import Found
from ..connection import line_settings
from ..external.config import other_configs
from ..identity import entry_identity
from ..meters.attached import has_meter
from ..readings import DeviceRuntime


class SameSerialError(InverterError):
    """An inverter at another address or on another line has the same serial number."""

    def __init__(self, found: Found, other_line: LineSettings, other_address: int) -> None:
        super().__init__(
            "same_serial" if found.has_serial else "no_serial_at_same_address",
            serial=found.identity.serial,
            address=found.address,
            other_line=other_line,
            other_address=other_address,
        )


async def async_is_added(hass: HomeAssistant, found: Found) -> bool:
    """Return whether an inverter has an entry. Raise if another one has its serial number."""
    # Through another integration, as a SolarEdge may be. Two entries would undo each other.
    devices = (config.number.device for config in other_configs(hass, None))
    if any(device and device.serial_number == found.identity.serial for device in devices):
        return True
    for entry in hass.config_entries.async_entries(DOMAIN):
        if CONF_UNIT_ID not in entry.data:
            continue
        if has_meter(entry, found.identity.serial):
            return True
        if entry.unique_id == found.identity.serial:
            if not await _async_is_in_place(hass, entry, found) and await _async_answers(entry):
                raise SameSerialError(found, line_settings(entry.data), entry.data[CONF_UNIT_ID])
            return True
        # A made-up serial number holds the address at which the inverter was first added.
        is_alike = not found.has_serial and entry_identity(entry).product == found.identity.product
        if is_alike and await _async_is_in_place(hass, entry, found):
            return True
    return False


async def _async_is_in_place(hass: HomeAssistant, entry: ConfigEntry, found: Found) -> bool:
    """Return whether an entry points at the line and address where an inverter was found."""
    ours, theirs = found.settings, line_settings(entry.data)
    if entry.data[CONF_UNIT_ID] != found.address:
        return False
    return await hass.async_add_executor_job(lambda: ours.endpoint() == theirs.endpoint())


async def _async_answers(entry: ConfigEntry) -> bool:
    """Return whether an entry's inverter still answers where the entry looks for it."""
    if entry.state is not ConfigEntryState.LOADED:
        return False
    runtime: DeviceRuntime = entry.runtime_data
    return await runtime.readings.async_read_power() is not None
