"""Actions that reach all inverters on the chosen one's line."""

from functools import partial
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.const import CONF_MODEL
from homeassistant.core import SupportsResponse
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import config_validation as cv

from ..connection import async_get_pool, line_settings
from ..const import CONF_UNIT_ID, DOMAIN
from ..coordinator import InverterCoordinator
from ..errors import invalid
from ..library.bus import Chorus
from ..library.inverter.procedures import Commissioning
from ..schema import vol
from .action import Action, Data, ability

_SERIAL = {vol.Required("serial"): vol.All(cv.string, str.strip)}
_ORDERS = ("power_limit_percent", "run")


async def _neighbours(coordinator: InverterCoordinator) -> list[ConfigEntry]:
    """Return the entries of all inverters on this line, disabled ones too."""
    pool = async_get_pool(coordinator.hass)
    return [
        entry
        for entry in coordinator.hass.config_entries.async_entries(DOMAIN)
        if CONF_UNIT_ID in entry.data
        and await pool.find(line_settings(entry.data)) is coordinator.inverter.unit.line
    ]


async def broadcast(coordinator: InverterCoordinator, data: Data) -> dict[str, Any]:
    """Limit, start or stop all inverters at once, and read each of them back."""
    if sum(name in data for name in _ORDERS) != 1:
        raise invalid("broadcast_one_order")
    entries = await _neighbours(coordinator)
    model = coordinator.inverter.model
    if not coordinator.inverter.takes_broadcasts or any(
        entry.data[CONF_MODEL] != model for entry in entries
    ):
        raise invalid("broadcast_mixed_line")
    if any(entry.state is not ConfigEntryState.LOADED for entry in entries):
        raise invalid("broadcast_not_all_loaded")
    members: list[InverterCoordinator] = [entry.runtime_data for entry in entries]
    if not all(m.inverter.commands if "run" in data else m.plant.limit for m in members):
        raise invalid("not_supported")
    chorus = Chorus(coordinator.inverter.unit.line)
    errors = await chorus.run([partial(_obey, member, data) for member in members])
    if failed := [m.name for m, error in zip(members, errors, strict=True) if error is not None]:
        raise HomeAssistantError(
            translation_domain=DOMAIN,
            translation_key="broadcast_failed",
            translation_placeholders={"names": ", ".join(failed)},
        ) from next(filter(None, errors))
    return {"broadcasts": chorus.broadcasts, "inverters": [_outcome(m) for m in members]}


async def _obey(member: InverterCoordinator, data: Data) -> None:
    async with member.acting():
        if "run" in data:
            await member.plant.orders.set_running(data["run"])
        elif (keeper := member.plant.limit) is not None:
            watts = keeper.max_power * data["power_limit_percent"] / 100
            await keeper.set_request(watts, member.is_asleep)
            # Nobody acknowledges a broadcast, and some commands cannot be read back.
            keeper.holder.resend_soon()


def _outcome(member: InverterCoordinator) -> dict[str, Any]:
    keeper = member.plant.limit
    return {
        "name": member.name,
        "address": member.inverter.unit.address,
        "run": member.inverter.values.get("run"),
        "active_limit": keeper and keeper.in_force,
        "limit_status": keeper and keeper.status.value,
    }


async def list_addresses(coordinator: InverterCoordinator, data: Data) -> dict[str, Any]:
    """Return the serial number and address of each inverter that answers."""
    found = await ability(coordinator, Commissioning).list_addresses()
    return {"inverters": [{"serial": serial, "address": at} for serial, at in found.items()]}


async def assign_address(coordinator: InverterCoordinator, data: Data) -> None:
    """Give the inverter with a serial number a free address."""
    inverter = ability(coordinator, Commissioning)
    serial, address = data["serial"], data["address"]
    entries = await _neighbours(coordinator)
    if any(e.data[CONF_UNIT_ID] == address and e.unique_id != serial for e in entries):
        raise invalid("address_taken", address=str(address))
    await inverter.assign_address(serial, address)
    _follow(coordinator, entries, serial, address)


async def reset_address(coordinator: InverterCoordinator, data: Data) -> None:
    """Put the inverter with a serial number back on the factory address."""
    inverter = ability(coordinator, Commissioning)
    serial = data["serial"]
    entries = await _neighbours(coordinator)
    known = {entry.unique_id: entry.data[CONF_UNIT_ID] for entry in entries}
    address = known.get(serial) or (await inverter.list_addresses()).get(serial)
    if address is None:
        raise invalid("serial_not_found", serial=serial)
    _follow(coordinator, entries, serial, await inverter.reset_address(serial, address))


def _follow(
    coordinator: InverterCoordinator, entries: list[ConfigEntry], serial: str, address: int
) -> None:
    """Keep the entry of an inverter that has moved pointing at it."""
    config_entries = coordinator.hass.config_entries
    for entry in entries:
        if entry.unique_id == serial:
            config_entries.async_update_entry(entry, data={**entry.data, CONF_UNIT_ID: address})
            config_entries.async_schedule_reload(entry.entry_id)


ACTIONS = (
    Action(
        broadcast,
        {
            vol.Optional("power_limit_percent"): vol.All(vol.Coerce(float), vol.Range(0, 100)),
            vol.Optional("run"): cv.boolean,
        },
        admin=True,
        response=SupportsResponse.OPTIONAL,
    ),
    Action(list_addresses, admin=True, response=SupportsResponse.ONLY),
    Action(
        assign_address,
        {**_SERIAL, vol.Required("address"): vol.All(vol.Coerce(int), vol.Range(1, 247))},
        admin=True,
    ),
    Action(reset_address, _SERIAL, admin=True),
)
