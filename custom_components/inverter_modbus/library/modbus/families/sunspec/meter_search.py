"""Find SunSpec meters, and say who each one is."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from itertools import dropwhile
from typing import Self

from modbus_connection import ModbusExceptionError, ModbusTimeoutError

from ....errors import AsleepError, NotThisFamilyError
from ...bus import PROBE_TIMEOUTS, Space, Unit, UnitProfile
from ...device.identity import Identity
from ...registers.reader import Reader
from . import models, models_meter
from .chain import BASES, COMMON, Model, walk
from .identify import UNNAMED
from .layout import AC_MODELS
from .makes import Make, make_of
from .models_meter import COUNTERS, POWER

_MAX_BLOCK = 100


class Place(StrEnum):
    """Where in the installation a meter measures, as far as its make tells."""

    GRID = "grid"
    #: The site's main meter, which may also sit in front of the loads alone.
    MAIN = "main"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class MeterTraits:
    """What a meter's identity stores in its traits."""

    #: The address of the header of its model 1; the id, address and length of its meter model.
    common: int
    model: list[int]
    points: list[str]
    #: What model 1 must hold for this to be the same meter, by key.
    marks: dict[str, str | None]
    place: str
    export_positive: bool | None
    no_serial: bool
    #: Its address on the line, if that is not its entry's.
    address: int | None = None

    @classmethod
    def of(cls, identity: Identity) -> Self:
        """Return the traits that an identity has stored."""
        return cls(**identity.traits)


async def identify_alone(unit: Unit, known: Identity | None) -> Identity:
    """Return the meter at an address that has no inverter."""
    chain = await walk(unit)
    found = [] if any(model.id in AC_MODELS for model in chain) else await _meters_in(unit, chain)
    if not found:
        raise NotThisFamilyError
    meter = found[0]
    if known and _has_same_marks(meter, known):
        return _carried_on(meter, known)
    name = meter.serial or f"{meter.manufacturer} {meter.product} at {unit.address}"
    return replace(meter, serial=name)


async def find_meters(unit: Unit, inverter: Identity, known: Sequence[Identity]) -> list[Identity]:
    """Return the meters that an inverter passes on now. A `known` one keeps its name.

    The name, in `Identity.serial`, is the meter's serial number where that is its alone.
    """
    make = make_of(inverter.manufacturer)
    found = []
    if inverter.traits.get("lists_meter"):
        # What is refused or missed here says nothing about the inverter, so it gets another unit.
        own = Unit(unit.line, unit.address)
        # A meter model before the second model 1 is a part of the inverter, as on an OutBack.
        others = dropwhile(lambda model: model.id != COMMON, (await walk(own))[1:])
        found = await _meters_in(own, others, make)
    for addresses in make.meter_addresses:
        for address in addresses:
            if not (meters := await _meters_at(unit, address, make)):
                break
            found += meters
    return _named(found, known, inverter.serial)


def runs(common: int, model: Model) -> list[tuple[Space, range]]:
    """Return the stretches that a meter's reads must stay inside."""
    spans = range(common, common + 2 + 65), range(model.at, model.at + 2 + model.length)
    return [(Space.HOLDING, span) for span in spans]


def _named(found: Sequence[Identity], known: Sequence[Identity], host: str) -> list[Identity]:
    """Give each meter the name that it had, or a new one. `host` is its inverter's."""
    missing = {meter.serial: meter for meter in known}
    named: dict[int, Identity] = {}
    # All that prove who they are come first, since they may have moved into another's place.
    for is_same in (_has_same_marks, _has_gained_its_serial):
        for n, meter in enumerate(found):
            before = next((other for other in missing.values() if is_same(meter, other)), None)
            if before and n not in named:
                named[n] = _carried_on(meter, missing.pop(before.serial))
    taken = {host, *(meter.serial for meter in known)}
    for n, meter in enumerate(found):
        if n in named or any(_has_lost_its_serial(meter, other) for other in missing.values()):
            continue
        names = (meter.serial, *(f"{host} meter {number + 1}" for number in range(len(taken))))
        named[n] = replace(meter, serial=next(name for name in names if name and name not in taken))
        taken.add(named[n].serial)
    return [named[n] for n in sorted(named)]


def _has_same_marks(meter: Identity, before: Identity) -> bool:
    return MeterTraits.of(meter).marks == MeterTraits.of(before).marks


def _has_gained_its_serial(meter: Identity, before: Identity) -> bool:
    """Return whether this is a meter that was listed before its inverter knew the number."""
    roles = {MeterTraits.of(one).marks.get("product_options") for one in (meter, before)}
    is_alike = meter.product == before.product and len(roles) == 1
    return is_alike and _has_lost_its_serial(before, meter)


def _has_lost_its_serial(meter: Identity, before: Identity) -> bool:
    """Return whether a meter without a serial number is in the place of one that had one."""
    now, then = MeterTraits.of(meter), MeterTraits.of(before)
    is_in_place = (now.address, now.common) == (then.address, then.common)
    return is_in_place and now.no_serial and not then.no_serial


def _carried_on(meter: Identity, before: Identity) -> Identity:
    """Return a meter under the name that it had, with the points that it has ever given."""
    points = sorted({*MeterTraits.of(meter).points, *MeterTraits.of(before).points})
    return replace(meter, serial=before.serial, traits={**meter.traits, "points": points})


async def _meters_at(inverter: Unit, address: int, make: Make) -> list[Identity]:
    """Return the meters at another address of the inverter's host, which is as slow as it."""
    unit = Unit(inverter.line, address)
    # The inverter's limit may be waiting for the line, so silence gets no more time than it needs.
    usual = unit.line.memory.slaves[inverter.address].timeout
    seconds = max(PROBE_TIMEOUTS[unit.line.settings.transport], unit.profile.timeout, usual)
    unit.profile = UnitProfile(timeout=seconds, relayed_timeout=seconds)
    if address == inverter.address or not await unit.answers(Space.HOLDING, BASES[0], 2):
        return []
    unit.profile = UnitProfile(timeout=inverter.timeout)
    with suppress(NotThisFamilyError, AsleepError, ModbusExceptionError, ModbusTimeoutError):
        meters = await _meters_in(unit, await walk(unit), make)
        return [replace(m, traits={**m.traits, "address": address}) for m in meters]
    return []


async def _meters_in(
    unit: Unit, chain: Iterable[Model], host: Make | None = None
) -> list[Identity]:
    """Return each meter in a chain, as the model 1 before it describes it.

    `host` is the make of the inverter that passes them on. A blank serial number stays blank.
    """
    found, common = [], 0
    for model in chain:
        if model.id == COMMON:
            common = model.at
        elif models_meter.is_meter(model.id, model.length):
            found.append(await _identify(unit, common, model, host))
    return found


async def _identify(unit: Unit, common: int, model: Model, host: Make | None) -> Identity:
    reader = Reader(unit, _MAX_BLOCK, runs(common, model))
    texts = await reader.read(frozenset(models.common(common)))
    values = await reader.survey(frozenset(models_meter.readings(model.id, model.at)))
    manufacturer, product = texts["manufacturer"] or UNNAMED, texts["product"] or UNNAMED
    make = host or make_of(manufacturer)
    marks = {"serial": texts["serial"]} if texts["serial"] else {"product": texts["product"]}
    if make.names_meter_role:
        marks["product_options"] = texts["product_options"]
    # A SolarEdge gives 0 for a serial number that it does not know.
    serial = texts["serial"] if (texts["serial"] or "").strip("0") else ""
    # A meter in delta may give 0 for the voltages to neutral, which it does not measure.
    given = {k for k, value in values.items() if value or (value == 0 and "voltage" not in k)}
    traits = MeterTraits(
        common,
        list(model),
        sorted(given | {POWER, *COUNTERS}),
        marks,
        _place(make, texts["product_options"] or "", unit.address).value,
        make.meter_export_positive,
        no_serial=not serial,
    )
    return Identity(serial, manufacturer, product, texts["firmware"], traits=asdict(traits))


def _place(make: Make, options: str, address: int) -> Place:
    if make.names_meter_role:
        return Place.GRID if options.replace(" ", "").lower() == "export+import" else Place.UNKNOWN
    is_secondary = any(address in units[1:] for units in make.meter_addresses)
    return Place.UNKNOWN if make.meter_export_positive is None or is_secondary else Place.MAIN
