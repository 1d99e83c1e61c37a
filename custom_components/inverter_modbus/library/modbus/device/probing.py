"""Single reads by which a family finds out whether a device is one of its own."""

from typing import Any

from modbus_connection import ModbusError

from ...errors import NotThisFamilyError
from ..bus import Unit
from ..registers.fields import decode_text
from ..registers.points import Register
from ..registers.reader import REFUSED


def is_refusal(error: ModbusError) -> bool:
    """Return whether the device said that it has no such function, register or value."""
    return getattr(error, "exception_code", None) in (1, 2, 3)


async def probe(unit: Unit, register: Register) -> Any:
    """Return one register's value, or nothing if the device refuses it."""
    try:
        words = await unit.read(register.space, register.span.start, len(register.span))
    except REFUSED:
        return None
    return register.decode(register.span.start, words)


async def require(unit: Unit, register: Register) -> Any:
    """Return one register's value, without which the device is not of this family."""
    value = await probe(unit, register)
    if value is None:
        raise NotThisFamilyError
    return value


async def basic_identification(unit: Unit) -> dict[str, Any]:
    """Return the three objects of function 43 that every such device has."""
    objects = await unit.identification()
    names = ("manufacturer", "product", "version")
    return {name: decode_text(objects.get(n, b"")) for n, name in enumerate(names)}
