"""Actions that reach all inverters on the chosen one's line."""

from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import CONF_MODEL
from homeassistant.core import SupportsResponse
from homeassistant.helpers import config_validation as cv

from ..common.const import CONF_UNIT_ID, DOMAIN
from ..common.errors import failed, invalid
from ..common.schema import vol
from ..inverter.connection import async_get_pool, line_settings
from ..inverter.runtime import ModbusRuntime
from ..library.control.controller import Controller
from ..library.modbus.bus import UnsupportedError
from ..library.modbus.device.procedures import Commissioning
from ..library.modbus.port import send_to_all
from .action import Data, modbus_action, procedure

_SERIAL = {vol.Required("serial"): vol.All(cv.string, str.strip)}
_ORDERS = ("power_limit_percent", "run")


async def _neighbours(runtime: ModbusRuntime) -> list[ConfigEntry]:
    """Return the entries of all inverters on this line, disabled ones too."""
    hass = runtime.readings.hass
    pool, line = async_get_pool(hass), runtime.inverter.unit.line
    return [
        entry
        for entry in hass.config_entries.async_entries(DOMAIN)
        if CONF_UNIT_ID in entry.data and await pool.find(line_settings(entry.data)) is line
    ]


async def broadcast(runtime: ModbusRuntime, data: Data) -> dict[str, Any]:
    """Limit, start or stop all inverters at once, and read each of them back."""
    if sum(name in data for name in _ORDERS) != 1:
        raise invalid("broadcast_one_order")
    entries = await _neighbours(runtime)
    model = runtime.inverter.model
    if not runtime.inverter.takes_broadcasts or any(
        entry.data[CONF_MODEL] != model for entry in entries
    ):
        raise invalid("broadcast_mixed_line")
    if any(entry.state is not ConfigEntryState.LOADED for entry in entries):
        raise invalid("broadcast_not_all_loaded")
    members: list[ModbusRuntime] = [entry.runtime_data for entry in entries]
    if not all(m.inverter.commands if "run" in data else m.control.view.limit for m in members):
        raise invalid("not_supported")
    if not runtime.inverter.unit.line.can_broadcast:
        raise UnsupportedError("this link cannot broadcast")
    percent, run = data.get("power_limit_percent"), data.get("run")
    controllers = [member.control.controller for member in members]
    try:
        broadcasts, errors = await Controller.broadcast(
            controllers, send_to_all, percent=percent, run=run
        )
    finally:
        for member in members:
            member.readings.async_publish()
    if names := [e.title for e, error in zip(entries, errors, strict=True) if error is not None]:
        raise failed("broadcast_failed", names=", ".join(names)) from next(filter(None, errors))
    return {"broadcasts": broadcasts, "inverters": [_outcome(m) for m in members]}


def _outcome(member: ModbusRuntime) -> dict[str, Any]:
    limit = member.control.view.limit
    return {
        "name": member.entry.title,
        "address": member.inverter.unit.address,
        "run": member.readings.data.get("run"),
        "active_limit": limit and limit.in_force,
        "limit_status": limit and limit.status.value,
    }


async def list_addresses(runtime: ModbusRuntime, data: Data) -> dict[str, Any]:
    """Return the serial number and address of each inverter that answers."""
    found = await procedure(runtime, Commissioning).list_addresses()
    return {"inverters": [{"serial": serial, "address": at} for serial, at in found.items()]}


async def assign_address(runtime: ModbusRuntime, data: Data) -> None:
    """Give the inverter with a serial number a free address."""
    inverter = procedure(runtime, Commissioning)
    serial, address = data["serial"], data["address"]
    entries = await _neighbours(runtime)
    _refuse_if_taken(entries, serial, address)
    await inverter.assign_address(serial, address)
    _follow(runtime, entries, serial, address)


async def reset_address(runtime: ModbusRuntime, data: Data) -> None:
    """Put the inverter with a serial number back on the factory address."""
    inverter = procedure(runtime, Commissioning)
    serial = data["serial"]
    entries = await _neighbours(runtime)
    _refuse_if_taken(entries, serial, inverter.factory_address)
    known = {entry.unique_id: entry.data[CONF_UNIT_ID] for entry in entries}
    address = (known if serial in known else await inverter.list_addresses()).get(serial)
    if address is None:
        raise invalid("serial_not_found", serial=serial)
    _follow(runtime, entries, serial, await inverter.reset_address(serial, address))


def _refuse_if_taken(entries: list[ConfigEntry], serial: str, address: int) -> None:
    """Refuse an address that another entry has, whose inverter may be asleep just now."""
    if any(e.data[CONF_UNIT_ID] == address and e.unique_id != serial for e in entries):
        raise invalid("address_taken", address=str(address))


def _follow(runtime: ModbusRuntime, entries: list[ConfigEntry], serial: str, address: int) -> None:
    """Keep the entry of an inverter that has moved pointing at it."""
    config_entries = runtime.readings.hass.config_entries
    for entry in entries:
        if entry.unique_id == serial:
            config_entries.async_update_entry(entry, data={**entry.data, CONF_UNIT_ID: address})
            config_entries.async_schedule_reload(entry.entry_id)


ACTIONS = (
    modbus_action(
        broadcast,
        {
            vol.Optional("power_limit_percent"): vol.All(vol.Coerce(float), vol.Range(0, 100)),
            vol.Optional("run"): cv.boolean,
        },
        admin=True,
        response=SupportsResponse.OPTIONAL,
    ),
    modbus_action(list_addresses, admin=True, response=SupportsResponse.ONLY),
    modbus_action(
        assign_address,
        {**_SERIAL, vol.Required("address"): vol.All(vol.Coerce(int), vol.Range(1, 247))},
        admin=True,
    ),
    modbus_action(reset_address, _SERIAL, admin=True),
)
