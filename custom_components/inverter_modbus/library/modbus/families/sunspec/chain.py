"""Find a SunSpec map and walk its models.

modbus_connection's scan gives up on the faults that real inverters have: a common model
whose stated length is off by one, and a chain that ends in an exception or in silence.
"""

from typing import NamedTuple

from modbus_connection import (
    ModbusExceptionError,
    ModbusTimeoutError,
    ServerDeviceBusyError,
    ServerDeviceFailureError,
)

from ....errors import AsleepError, NotThisFamilyError
from ...bus import Space, Unit
from ...device.probing import is_refusal

BASES = (40000, 50000, 0)
COMMON = 1
_MARKER = [0x5375, 0x6E53]
_COMMON_LENGTHS = (65, 66)
# Where the common model states one register too many, these would pass for the next id.
_INVERTER_LENGTHS = (50, 60)
_HEADER_ATTEMPTS = 2
_MAX_MODELS = 64
_MAX_LENGTH = 2000
# What unused registers hold, and so no model's id.
_NO_MODEL = (0, 0x8000, 0xFFFF)

#: For each model id, the address of its header and its length without the header.
type Chain = dict[int, tuple[int, int]]


class Model(NamedTuple):
    """A model's id, the address of its header, and its length without the header."""

    id: int
    at: int
    length: int


async def find_chain(unit: Unit) -> Chain:
    """Return the first model of each kind."""
    chain: Chain = {}
    for model in await walk(unit):
        chain.setdefault(model.id, (model.at, model.length))
    return chain


async def walk(unit: Unit) -> list[Model]:
    """Return all models in their order. Each device among them begins with a model 1."""
    address = await _find_base(unit) + len(_MARKER)
    header = await _header(unit, address)
    if header is None or header[0] != COMMON:
        raise NotThisFamilyError
    found = [Model(COMMON, address, header[1])]
    start = address + 2
    for length in dict.fromkeys((header[1], *_COMMON_LENGTHS)):
        address = start + length
        header = await _header(unit, address)
        if header is not None and header[0] not in _INVERTER_LENGTHS:
            break
    for _ in range(_MAX_MODELS):
        if header is None:
            break
        found.append(Model(header[0], address, header[1]))
        address += 2 + header[1]
        header = await _header(unit, address)
    return found


def completed(found: Chain, known: Chain) -> Chain:
    """Add the known models that a walk has not reached, provided that nothing has moved.

    An inverter that is half awake may break off early, and must not lose its limit by that.
    """
    end = max(at + length for at, length in found.values())
    unreached = {model: at for model, at in known.items() if at[0] > end and model not in found}
    unmoved = all(found.get(model) == at for model, at in known.items() if model not in unreached)
    return found | unreached if unmoved else found


async def _find_base(unit: Unit) -> int:
    answered, failures = False, 0
    for base in BASES:
        try:
            if await unit.read(Space.HOLDING, base, len(_MARKER)) == _MARKER:
                return base
        except ServerDeviceBusyError:
            raise
        except ModbusExceptionError as err:
            failures += isinstance(err, ServerDeviceFailureError)
        except ModbusTimeoutError:
            # Some devices ignore reads of addresses that they do not have.
            if base == BASES[-1] and not answered:
                raise
            continue
        answered = True
    # Some inverters answer every request with exception 04 all night.
    raise AsleepError if failures == len(BASES) else NotThisFamilyError


async def _header(unit: Unit, address: int) -> tuple[int, int] | None:
    if address > 0xFFFE:
        return None
    for _ in range(_HEADER_ATTEMPTS):
        try:
            model, length = await unit.read(Space.HOLDING, address, 2)
        except ServerDeviceBusyError:
            raise
        except (ModbusExceptionError, ModbusTimeoutError) as err:
            # The chain may end here without a marker, or the inverter may be gone or have stalled.
            await _find_base(unit)
            if is_refusal(err):
                break
        else:
            return None if model in _NO_MODEL or not 0 < length <= _MAX_LENGTH else (model, length)
    return None
