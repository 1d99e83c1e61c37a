"""Find out, by reading only, whether a device is at an address and which inverter it is."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from modbus_connection import ModbusError

from ..errors import InverterError, NotThisFamilyError
from .bus import PROBE_TIMEOUTS, Line, LineSettings, Space, Transport, Unit, UnitProfile
from .bus.memory import SLOWEST_REPLY
from .detect import Family, Meter, detect
from .device import Context, Identity, Inverter
from .registers.quantities import ASSUMED_MAX_POWER

#: The addresses that a device can have on any line.
ADDRESSES = range(1, 255)
#: The factory addresses: of most makes, SMA, Kostal, the Conext CL and Canadian Solar.
USUAL_ADDRESSES = (1, 126, 71, 10, 100)
#: On Modbus TCP, these can mean the device at the other end of the connection.
DIRECT_ADDRESSES = (255, 0)
USUAL_BAUDRATES = (9600, 19200, 4800)
# A search waits so many seconds more at a likely address, and where a late reply would go unseen.
_EXTRA_IF_LIKELY = 0.15
_EXTRA_IF_UNSEEN = 0.45
_OTHER_FRAMING = {Transport.TCP: Transport.RTU_OVER_TCP, Transport.RTU_OVER_TCP: Transport.TCP}


@dataclass(frozen=True, slots=True)
class Found:
    """An inverter, or a meter that stands alone, and where it answers."""

    settings: LineSettings
    address: int
    family: Family | type[Meter]
    identity: Identity
    #: Whether it has a power limit but does not say what its maximum is.
    needs_rating: bool
    has_limit: bool
    #: The meters that an inverter passes on. A search is quicker without them.
    meters: tuple[Identity, ...] = ()

    @property
    def name(self) -> str:
        """Return the product's name, with its maker's where it is a bare part number."""
        product = self.identity.product
        brand_words = (*self.family.title.split(), self.identity.manufacturer)
        if any(word in product for word in brand_words):
            return product
        return f"{self.identity.manufacturer} {product}"

    @property
    def has_serial(self) -> bool:
        """Return whether the serial number is its own, and not made up from its address."""
        return not self.identity.traits.get("no_serial")

    @property
    def note(self) -> str | None:
        """Return the key of what the owner should know on adding it, if there is anything."""
        if self.family is Meter:
            return "meter"
        is_solaredge = self.identity.manufacturer.lower().startswith("solaredge")
        if is_solaredge and self.settings.transport is Transport.TCP:
            return "solaredge" if self.has_limit else "solaredge_without_limit"
        return None if self.has_limit else "without_limit"


def is_address(address: int, transport: Transport) -> bool:
    """Return whether a device can have this address on this kind of connection."""
    return address in ADDRESSES or (transport is Transport.TCP and address in DIRECT_ADDRESSES)


async def identify_at(
    line: Line,
    address: int,
    model: str | None = None,
    known: Identity | None = None,
    on_answer: Callable[[], None] = lambda: None,
) -> Found:
    """Return the inverter at an address, or raise why there is none."""
    unit = Unit(line, address)
    try:
        family, identity = await detect(unit, model, known, on_answer)
    except InverterError as err:
        if err.key == "sunspec_no_inverter":
            with suppress(NotThisFamilyError):
                meter = await Meter.identify(unit, known if model == Meter.model else None)
                return Found(
                    line.settings, address, Meter, meter, needs_rating=False, has_limit=False
                )
        raise
    if_rated = Context(max_power=ASSUMED_MAX_POWER)
    has_limit = family(unit, identity, if_rated).limit is not None
    needs_rating = has_limit and identity.max_power is None
    return Found(line.settings, address, family, identity, needs_rating, has_limit)


async def with_meters(line: Line, found: Found) -> Found:
    """Add the meters that an inverter passes on. Its entry looks again, so a failure is none."""
    if issubclass(found.family, Inverter):
        with suppress(ModbusError, InverterError, NotThisFamilyError):
            meters = await found.family.find_meters(Unit(line, found.address), found.identity)
            return replace(found, meters=tuple(meters))
    return found


def other_framing(settings: LineSettings) -> LineSettings | None:
    """Return the second way to speak to a gateway, where we can try it. Owners mix the two up."""
    if settings.is_serial or settings.shared:
        return None
    return replace(settings, transport=_OTHER_FRAMING[settings.transport])


async def check_framing(line: Line, addresses: Iterable[int], seconds: float) -> None:
    """Raise if a device answers on this line, which has the framing that was not chosen."""
    transport = line.settings.transport
    with suppress(ModbusError):
        for address in addresses:
            if is_address(address, transport) and await answers_within(line, address, seconds):
                raise InverterError(f"choose_{transport}")


async def answers_within(line: Line, address: int, seconds: float) -> bool:
    """Send one request, and return whether any reply comes in time. A refusal is one."""
    unit = Unit(line, address)
    unit.profile = UnitProfile(timeout=seconds, relayed_timeout=seconds)
    return await unit.answers(Space.HOLDING, 1, 1)


def search_timeout(line: Line, *, likely: bool) -> float:
    """Return the seconds that a search waits at one address.

    A likely address gets as long as the slowest device on the line has needed, and some extra
    time while no device has shown the line's pace.
    """
    slowest = max((slave.timeout for slave in line.memory.slaves.values()), default=0.0)
    timeout = PROBE_TIMEOUTS[line.settings.transport]
    if not line.link.sees_all_frames:
        timeout += _EXTRA_IF_UNSEEN
    elif likely and not slowest:
        timeout += _EXTRA_IF_LIKELY
    return min(max(timeout, slowest), SLOWEST_REPLY) if likely else timeout


async def wait_until_listening(line: Line, address: int) -> None:
    """Ask a device that has answered before, until a new connection stops ignoring requests."""
    while True:
        sent_at = line.now()
        answered = await answers_within(line, address, search_timeout(line, likely=True))
        if answered or not line.connector.may_ignore(sent_at):
            return
