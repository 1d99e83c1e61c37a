"""Ask an inverter about itself and its past."""

from typing import Any

from homeassistant.core import SupportsResponse

from ..common.errors import invalid
from ..common.schema import vol
from ..inverter.runtime import ModbusRuntime
from ..library.modbus.bus import Priority, Space, Unit
from ..library.modbus.device.procedures import EventLog, ModalEventLog, SelfDescribing
from .action import Data, modbus_action, procedure

# Nothing is logged while a TL is read, so a long log is fetched in parts.
MAX_RECORDS = 500
LONGEST_LOG = 8192
MAX_REGISTERS = 125


async def read_event_log(runtime: ModbusRuntime, data: Data) -> dict[str, Any]:
    """Return records of the event log, the newest first."""
    log = procedure(runtime, EventLog)
    async with runtime.event_log.use():
        records = await log.read_log(data["count"], data["skip"])
    return {
        "events": [
            {
                "time": record.time and record.time.isoformat(),
                "codes": list(record.codes),
                "meanings": list(record.meanings),
                "damaged": not record.codes and record.time is None,
            }
            for record in records
        ]
    }


async def clear_event_log(runtime: ModbusRuntime, data: Data) -> None:
    """Erase the event log."""
    log = procedure(runtime, ModalEventLog)
    async with runtime.event_log.use():
        await log.clear_log()


async def get_identification(runtime: ModbusRuntime, data: Data) -> dict[str, Any]:
    """Return what the inverter says about itself."""
    return await procedure(runtime, SelfDescribing).describe()


async def read_registers(runtime: ModbusRuntime, data: Data) -> dict[str, Any]:
    """Return raw registers."""
    address, count = data["address"], data["count"]
    if address + count > 0x10000:
        raise invalid("past_last_register")
    # A unit of their own keeps them out of the diagnostics.
    ours = runtime.inverter.unit
    unit = Unit(ours.line, ours.address)
    unit.profile, unit.serial_block = ours.profile, ours.serial_block
    values = await unit.read(Space(data["space"]), address, count)
    return {"address": address, "values": values}


def _address(value: Any) -> int:
    """Accept hexadecimal too, which is how most of the vendors write addresses."""
    text = str(value).strip().lower()
    try:
        return int(text, 16 if text.startswith("0x") else 10)
    except ValueError as err:
        raise vol.Invalid("expected a decimal number, or 0x and a hexadecimal one") from err


ACTIONS = (
    modbus_action(
        read_event_log,
        {
            vol.Optional("count", default=20): vol.All(vol.Coerce(int), vol.Range(1, MAX_RECORDS)),
            vol.Optional("skip", default=0): vol.All(
                vol.Coerce(int), vol.Range(0, LONGEST_LOG - 1)
            ),
        },
        response=SupportsResponse.ONLY,
        rank=Priority.POLL,
    ),
    modbus_action(clear_event_log, admin=True),
    modbus_action(get_identification, response=SupportsResponse.ONLY, rank=Priority.POLL),
    modbus_action(
        read_registers,
        {
            vol.Optional("space", default=Space.HOLDING.value): vol.In([s.value for s in Space]),
            vol.Required("address"): vol.All(_address, vol.Range(0, 0xFFFF)),
            vol.Optional("count", default=1): vol.All(vol.Coerce(int), vol.Range(1, MAX_REGISTERS)),
        },
        admin=True,
        response=SupportsResponse.ONLY,
        rank=Priority.POLL,
    ),
)
