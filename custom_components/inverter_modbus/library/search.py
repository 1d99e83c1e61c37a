"""Search a line for inverters, by reading only."""

from contextlib import suppress
from dataclasses import dataclass

from modbus_connection import ModbusExceptionError, ModbusProtocolError, ModbusTimeoutError

from .bus import Line, LineSettings, Space, Unit, UnitProfile
from .bus.unit import PROBE_TIMEOUTS
from .detect import detect
from .errors import InverterError
from .inverter import Context, Identity, Inverter

MAX_ADDRESS = 254
LIKELY_ADDRESSES = (1, 10, 100)
OTHER_ADDRESSES = tuple(n for n in range(1, MAX_ADDRESS + 1) if n not in LIKELY_ADDRESSES)
LIKELY_BAUDRATES = (9600, 19200, 4800)
_LIKELY_EXTRA_WAIT = 0.45


@dataclass(frozen=True, slots=True)
class Found:
    """An inverter and where it answers."""

    settings: LineSettings
    address: int
    family: type[Inverter]
    identity: Identity
    #: Whether it has a power limit but does not say what its maximum is.
    needs_rating: bool

    @property
    def name(self) -> str:
        """Return the product's name, with its maker's where it is a bare part number."""
        product = self.identity.product
        telling = (*self.family.title.split(), self.identity.manufacturer)
        if any(word in product for word in telling):
            return product
        return f"{self.identity.manufacturer} {product}"


async def identify_at(
    line: Line, address: int, model: str | None = None, known: Identity | None = None
) -> Found:
    """Return the inverter at an address, or raise why there is none."""
    unit = Unit(line, address)
    family, identity = await detect(unit, model, known)
    unrated = identity.max_power is None and family(unit, identity, Context()).limit is not None
    return Found(line.settings, address, family, identity, unrated)


async def look_at(line: Line, address: int) -> Found | None:
    """Return the inverter at an address, if any. An empty one costs a single short wait."""
    knock = Unit(line, address)
    knock.silent = knock.patient = True
    wait = PROBE_TIMEOUTS[line.settings.transport]
    if address in line.late_units:
        wait = 5.0
    elif address in LIKELY_ADDRESSES or not line.link.transparent:
        wait += _LIKELY_EXTRA_WAIT
    knock.profile = UnitProfile(timeout=wait, relayed_timeout=wait)
    try:
        # Any reply will do, and a refusal is one.
        with suppress(ModbusExceptionError):
            await knock.read(Space.HOLDING, 1, 1)
        return await identify_at(line, address)
    except ModbusTimeoutError, ModbusProtocolError, InverterError:
        return None
