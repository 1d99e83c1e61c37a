"""Find out who a SunSpec inverter is, and which points it implements."""

from contextlib import suppress
from functools import partial
import re
from typing import Any

from modbus_connection import ServerDeviceFailureError

from ....errors import AsleepError, InverterError, MapChangedError, NotThisFamilyError
from ...bus import SHORT_READ, Unit
from ...device.identity import Identity
from ...device.probing import probe
from ...registers.points import Values
from ...registers.reader import REFUSED, Reader
from . import glitches, models, models_700, solaredge
from .chain import COMMON, Chain, completed, find_chain
from .layout import AC_MODELS, Layout
from .makes import make_of
from .models_meter import is_meter

UNNAMED = "SunSpec"
#: The point that holds the watts to which a limit in per cent refers.
MAXIMUM = "configured_max_power"
# These are wanted even if they read as not implemented, as they may at night.
_ALWAYS = ("ac_power", "frequency", "energy_total", "vendor_state")
# Fronius lists its battery's charging and discharging among the modules of model 160.
_BATTERY_NAME = re.compile(r"St(Dis)?Cha", re.IGNORECASE)
# This Fronius has one PV input, and calls its battery "String 2".
_BATTERY_ON_PV2 = "Symo Hybrid"
_INPUT_LABEL = re.compile(r"(pv\d+_)(name|type)")


async def identify(unit: Unit, known: Identity | None) -> Identity:
    """Return the identity. It keeps all that a `known` one had, unless the map has moved."""
    known_chain = Layout.of(known).chain if known else {}
    chain = completed(await find_chain(unit), known_chain)
    if not chain.keys() & AC_MODELS:
        if known:
            raise NotThisFamilyError
        raise InverterError("sunspec_no_inverter", models=", ".join(map(str, chain)))
    before = known.traits if known else {}
    power_control = await _find_power_control(unit, chain, before.get("power_control"))
    layout = Layout.choose(chain, known_chain, power_control)
    values = await _read_all(unit, layout)
    # What an inverter leaves out while it is half awake stays as it was.
    manufacturer = values["manufacturer"] or (known.manufacturer if known else UNNAMED)
    product = values["product"] or (known.product if known and values["serial"] else UNNAMED)
    rated, configured = values.get("rated_power"), values.get(MAXIMUM)
    if known and not configured and MAXIMUM in layout.registers.keys() & before["points"]:
        configured = known.max_power
    traits: dict[str, Any] = {
        "chain": [[model, *at] for model, at in layout.chain.items()],
        "points": _points(layout, values, before.get("points", []), product),
        "limit_scale": _first_given(before.get("limit_scale"), values.get("limit_scale")),
    }
    # A point that has once been given is kept for good, so it must not come from another model.
    if known and traits["points"] != before["points"] and await _has_moved(unit, layout):
        raise MapChangedError
    if before.get("lists_meter") or any(is_meter(model, n) for model, (_, n) in chain.items()):
        traits["lists_meter"] = True
    if layout.power_control:
        traits["power_control"] = layout.power_control
    if layout.limit_model == models_700.CONTROLS and await _lacks_limit(unit, chain, before):
        traits["lacks_limit"] = True
    # An installer may set the maximum far below what the DC side can carry.
    if rating := rated if rated and configured and rated > configured else before.get("rating"):
        traits["rating"] = rating
    serial = values["serial"]
    if known and known.traits.get("no_serial") and known.product == product:
        serial, traits["no_serial"] = known.serial, True
    elif not serial:
        if known:
            raise NotThisFamilyError
        # An inverter that is only half awake may not know its serial number yet.
        if values.get("ac_power") is None:
            raise AsleepError
        serial, traits["no_serial"] = f"{manufacturer} {product} at {unit.address}", True
    max_power = configured or rated or None
    return Identity(serial, manufacturer, product, values["firmware"], max_power, traits)


async def check_ready(unit: Unit, layout: Layout) -> None:
    """Raise if a refusal comes from a device that is not ready, and not from a missing point."""
    serial, state = layout.registers["serial"], layout.registers["vendor_state"]
    try:
        await unit.read(serial.space, serial.address, serial.codec.count)
        with suppress(*REFUSED):
            await unit.read(state.space, state.address, 1)
    except ServerDeviceFailureError as err:
        raise AsleepError from err


async def _find_power_control(unit: Unit, chain: Chain, known: str | None) -> str | None:
    """Ask only a SolarEdge for SolarEdge's registers: on another make they could be anything."""
    name = models.common(chain[COMMON][0])[0]
    if make_of(await probe(unit, name) or "").has_power_control:
        return await solaredge.find_block(unit, name, known)
    return known


async def _lacks_limit(unit: Unit, chain: Chain, before: Values) -> bool:
    """Return whether model 702 says that the limit in model 704 is not supported."""
    values: Values = {}
    if models_700.CAPACITY in chain:
        at = chain[models_700.CAPACITY][0]
        wanted = frozenset([*models_700.capacity(at), models_700.control_modes(at)])
        values = await Reader(unit, SHORT_READ, None).survey(wanted)
    # One that is half awake may give zeros, and then no rating either.
    if values.get("rated_power") and (modes := values["control_modes"]) is not None:
        return not modes & models_700.MAX_W
    return bool(before.get("lacks_limit"))


async def _has_moved(unit: Unit, layout: Layout) -> bool:
    """Return whether the map has changed since its chain was walked, as in a restart."""
    values = await Reader(unit, layout.max_block, layout.runs).read(
        frozenset(layout.headers.values())
    )
    found = {model: values[header.key] for model, header in layout.headers.items()}
    return any(header and not layout.is_in_place(model, header) for model, header in found.items())


async def _read_all(unit: Unit, layout: Layout) -> dict[str, Any]:
    """Return every point. A sleeping inverter may give all but its readings."""
    reader = Reader(unit, layout.max_block, layout.runs)
    ac, dc = (
        frozenset(layout.registers[key] for key in layout.keys_in(model))
        for model in (layout.ac_model, layout.dc_model)
    )
    values = await reader.read(frozenset(layout.registers.values()) - ac - dc)
    reader.check_ready = partial(check_ready, unit, layout)
    with suppress(AsleepError):
        given = await reader.read(ac) | await reader.survey(dc)
        # A frame of zeros has a value even for the points that the inverter lacks.
        if not glitches.is_zero_frame(given, layout.states):
            values |= given
    return values


def _points(layout: Layout, values: Values, before: list[str], product: str) -> list[str]:
    """Return the keys of the points that the inverter has ever given, less those of batteries."""
    labels = {key: match[1] for key in values if (match := _INPUT_LABEL.fullmatch(key))}
    batteries = tuple(prefix for key, prefix in labels.items() if _is_no_pv(values[key]))
    if product.startswith(_BATTERY_ON_PV2):
        batteries += ("pv2_",)
    given = {key for key, value in values.items() if value is not None}
    given -= labels.keys() | layout.keys_in(layout.limit_model) | solaredge.LIMIT_KEYS
    return sorted(key for key in given.union(_ALWAYS, before) if not key.startswith(batteries))


def _is_no_pv(label: str | int | None) -> bool:
    if isinstance(label, str):
        return _BATTERY_NAME.match(label) is not None
    return label not in (None, models_700.PV_PORT)


def _first_given(*values: int | None) -> int | None:
    return next((value for value in values if value is not None), None)
