"""Find out who a SunSpec inverter is, and which points it implements."""

from contextlib import suppress
from functools import partial
import re
from typing import Any

from modbus_connection import ServerDeviceFailureError

from ....errors import AsleepError, InverterError, NotThisFamilyError
from ...bus import Unit
from ...device.identity import Identity
from ...registers.points import Values
from ...registers.reader import REFUSED, Reader
from . import glitches, models_700
from .chain import completed, find_chain
from .layout import Layout

UNNAMED = "SunSpec"
#: The point that holds the watts to which a limit in per cent refers.
MAXIMUM = "configured_max_power"
# These are wanted even if they read as not implemented, as they may at night.
_ALWAYS = ("ac_power", "frequency", "energy_total", "vendor_state")
# Fronius lists its battery's charging and discharging among the modules of model 160.
_BATTERY_NAME = re.compile(r"St(Dis)?Cha", re.IGNORECASE)
_INPUT_LABEL = re.compile(r"(pv\d+_)(name|type)")


async def identify(unit: Unit, known: Identity | None) -> Identity:
    """Return the identity. It keeps all that a `known` one had, unless the map has moved."""
    known_chain = Layout.of(known).chain if known else {}
    chain = completed(await find_chain(unit), known_chain)
    layout = Layout.choose(chain, known_chain)
    if layout.ac_model is None:
        if known:
            raise NotThisFamilyError
        raise InverterError("sunspec_no_inverter", models=", ".join(map(str, chain)))
    values = await _read_all(unit, layout)
    # What an inverter leaves out while it is half awake stays as it was.
    manufacturer = values["manufacturer"] or (known.manufacturer if known else UNNAMED)
    product = values["product"] or (known.product if known and values["serial"] else UNNAMED)
    rated, configured = values.get("rated_power"), values.get(MAXIMUM)
    before = known.traits if known else {}
    if known and not configured and MAXIMUM in layout.registers.keys() & before["points"]:
        configured = known.max_power
    traits: dict[str, Any] = {
        "chain": [[model, *at] for model, at in layout.chain.items()],
        "points": _points(layout, values, before.get("points", [])),
        "limit_scale": _first_given(before.get("limit_scale"), values.get("limit_scale")),
    }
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


def _points(layout: Layout, values: Values, before: list[str]) -> list[str]:
    """Return the keys of the points that the inverter has ever given, less those of batteries."""
    labels = {key: match[1] for key in values if (match := _INPUT_LABEL.fullmatch(key))}
    batteries = tuple(prefix for key, prefix in labels.items() if _is_no_pv(values[key]))
    given = {key for key, value in values.items() if value is not None}
    given -= labels.keys() | layout.keys_in(layout.limit_model)
    return sorted(key for key in given.union(_ALWAYS, before) if not key.startswith(batteries))


def _is_no_pv(label: str | int | None) -> bool:
    if isinstance(label, str):
        return _BATTERY_NAME.match(label) is not None
    return label not in (None, models_700.PV_PORT)


def _first_given(*values: int | None) -> int | None:
    return next((value for value in values if value is not None), None)
