"""What the Conext CL and TL have in common."""

import re

from modbus_connection import ModbusExceptionError

from ....errors import NotThisFamilyError
from ...bus import Space, Unit
from ...device.probing import basic_identification, is_refusal, probe
from ...registers.points import Register, Table
from ...registers.quantities import Quantity as Q

MANUFACTURER = "Schneider Electric"
_TEXT = Table(Space.HOLDING)
PRODUCT = _TEXT.text(0x0001, "product", 9)
SERIAL = _TEXT.text(0x0014, "serial", 10)


async def match_product(unit: Unit, register: Register, pattern: str) -> re.Match[str]:
    """Find a product code in a register or, failing that, in the answer to function 43.

    Schneider prints an example of that answer for both families, but none of the registers.
    """
    if match := re.search(pattern, await probe(unit, register) or ""):
        return match
    try:
        product = (await basic_identification(unit))["product"]
    except ModbusExceptionError as err:
        if is_refusal(err):
            raise NotThisFamilyError from err
        raise
    if match := re.search(pattern, product or ""):
        return match
    raise NotThisFamilyError


def shared_readings(table: Table) -> list[Register]:
    """Return the readings that both maps have at the same address and scale."""
    phases, lines = list(enumerate("abc")), list(enumerate(("ab", "bc", "ca")))
    return [
        table.text(PRODUCT.address, "product", PRODUCT.codec.count),
        table.text(SERIAL.address, "serial", SERIAL.codec.count),
        table.u32(0x0802, "energy_total", Q.ENERGY, 0.1),
        table.u32(0x0804, "energy_today", Q.DAILY_ENERGY, 0.1),
        *(table.u32(0x0804 + 2 * n, f"energy_day{n}", Q.PAST_ENERGY, 0.1) for n in range(1, 7)),
        table.u32(0x081E, "operating_hours", Q.HOURS),
        table.s16(0x1701, "temperature", Q.TEMPERATURE, 0.1),
        *(table.s16(0x1701 + n, f"dc_module{n}_temperature", Q.TEMPERATURE, 0.1) for n in (1, 2)),
        table.u16(0x17F1, "apparent_power", Q.APPARENT_POWER, 100),
        table.s16(0x17F4, "reactive_power", Q.REACTIVE_POWER, 100),
        *(table.s16(0x17F8 + n, f"voltage_{p}", Q.VOLTAGE, 0.1) for n, p in lines),
        *(table.s16(0x17FB + n, f"current_{p}", Q.CURRENT, 0.1) for n, p in phases),
        table.s16(0x17FE, "ac_power", Q.POWER, 100),
        table.s16(0x17FF, "pv1_voltage", Q.VOLTAGE, 0.1),
        table.s16(0x1800, "pv1_current", Q.CURRENT, 0.1),
        table.s16(0x1801, "pv1_power", Q.POWER, 100),
        *(table.u16(0x1818 + n, f"frequency_{p}", Q.FREQUENCY, 0.1) for n, p in phases),
        *(table.s16(0x181B + n, f"power_{p}", Q.POWER, 100) for n, p in phases),
        table.u16(0x1828, "alarm_code"),
        table.s16(0x1829, "pv2_voltage", Q.VOLTAGE, 0.1),
        table.s16(0x182A, "pv2_current", Q.CURRENT, 0.1),
    ]
