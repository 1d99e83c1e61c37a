"""Tell a Conext CL36, a Sungrow string inverter and a Sungrow hybrid apart.

All three keep their serial number and rating at the same addresses. Beyond those a hybrid has
another map, by which its energy would be read ten times too high.
"""

from collections.abc import Mapping
import math
from typing import Any

from modbus_connection import ServerDeviceFailureError

from ....errors import InverterError, NotThisFamilyError, WrongInverterError
from ...bus import Unit
from ...device.probing import probe, require
from ...registers.points import Register
from . import registers
from .models import AUSTRALIA, MODELS, UNLISTED, Has, Model

# The high byte of most hybrids' type codes. It tells them where a dongle makes up a state.
_HYBRID_SERIES = (0x0D, 0x0E)


class HybridError(WrongInverterError):
    """The inverter is a Sungrow hybrid."""

    def __init__(self, serial: str) -> None:
        super().__init__(serial, "sungrow_hybrid")

    def __str__(self) -> str:
        return "it is a Sungrow hybrid, whose registers have other meanings"


async def read_nameplate(unit: Unit) -> tuple[str, float]:
    """Return the serial number and the rated power."""
    serial = await require(unit, registers.SERIAL)
    if not (rated_power := await require(unit, registers.RATED_POWER)):
        raise NotThisFamilyError
    return serial, rated_power


async def is_cl36(unit: Unit) -> bool:
    """Return whether either firmware names the CL36, whose type code is unpublished."""
    for register in (registers.FIRMWARE, registers.FIRMWARE_DSP):
        if "CL36" in (await probe(unit, register) or ""):
            return True
    return False


async def refuse_hybrid(unit: Unit, serial: str) -> None:
    """Raise for an inverter that lacks the state register or has a hybrid's type code."""
    code = await probe(unit, registers.DEVICE_TYPE) or 0
    if code >> 8 in _HYBRID_SERIES or await probe(unit, registers.STATE) is None:
        raise HybridError(serial)


async def read_type_code(unit: Unit) -> int:
    """Return the type code of what must be a string inverter.

    For a code that the table lacks, the state and the state bits must say the same.
    """
    code: int = await require(unit, registers.DEVICE_TYPE)
    if code not in MODELS:
        name = registers.STATES.names.get(await probe(unit, registers.STATE), "")
        bit = registers.WORK_STATE_BITS.get(name)
        if bit is None or not (await probe(unit, registers.WORK_STATE) or 0) >> bit & 1:
            raise InverterError("sungrow_unknown", code=f"0x{code:04X}")
    return code


def model_of(type_code: int) -> Model:
    """Return what is known about the model with this type code."""
    return MODELS.get(type_code, UNLISTED)


async def read_grid_traits(unit: Unit, known: Mapping[str, Any]) -> dict[str, Any]:
    """Return what the connection to the grid decides. What cannot be read stays as known."""
    traits = {"four_wire": False, "italy": False, **known}
    if output_type := await probe(unit, registers.OUTPUT_TYPE):
        traits["four_wire"] = output_type == registers.FOUR_WIRE
    if (country := await probe(unit, registers.COUNTRY)) is not None:
        traits["italy"] = registers.COUNTRIES.get(country) == "it"
    return traits


async def read_model_traits(unit: Unit, model: Model, known: Mapping[str, Any]) -> dict[str, Any]:
    """Return which registers are in use, of those that not every inverter has.

    The protocol's lists do not tell: real RT and RS models give readings that it denies them.
    Firmware may lack a register, a dongle may not pass it on, and a meter may not be connected.
    They all read 0 or a marker then, but so they may at night. So what was seen once stays.
    """
    meter = (registers.METER_POWER, *registers.METER_TOTALS)
    traits: dict[str, Any] = {
        "meter": known.get("meter") or any([await _try(unit, row) for row in meter])
    }
    for trait, fine, coarse in (
        ("fine_energy", registers.FINE_ENERGY, registers.WHOLE_ENERGY),
        ("fine_frequency", registers.FINE_FREQUENCY, registers.COARSE_FREQUENCY),
    ):
        traits[trait] = await _has_finer(unit, fine, coarse, had_it=known.get(trait, False))
    if Has.APPARENT_POWER not in model.has and await _try(unit, registers.APPARENT_POWER):
        traits["apparent_power"] = True
    if await _try(unit, registers.EXPORT_LIMIT_SWITCH) == registers.ENABLED:
        traits["own_export_limit"] = True
    traits["trackers"] = known.get("trackers", model.trackers)
    for count in (count for count in model.variants if count > traits["trackers"]):
        if await _try(unit, registers.tracker_voltage(count)) is not None:
            traits["trackers"] = count
    output_type = await probe(unit, registers.OUTPUT_TYPE)
    # A three-phase inverter that is not yet awake may well read 0.
    traits["one_phase"] = known.get("one_phase", True) and (
        known.get("one_phase", False) if output_type is None else output_type == registers.ONE_PHASE
    )
    return traits


async def read_max_percent(
    unit: Unit, model: Model, rated_power: float, known: Mapping[str, Any]
) -> float:
    """Return the share of the rated power that both limit ranges allow in the country."""
    if model.no_overload_in:
        if (country := await probe(unit, registers.COUNTRY)) is None:
            return float(known.get("max_percent", model.max_percent))
        if registers.COUNTRIES.get(country) in model.no_overload_in:
            return 100.0
    return max(100.0, min(model.max_percent, 100_000 * model.max_kilowatts / rated_power))


async def read_range_trait(unit: Unit, max_power: float) -> dict[str, float]:
    """Return where the limit in kW ends, if the model's range stops short of its power.

    A real SG3.6RS states 3.7 kW. In Australia, the protocol ends the SG7.0RT's at 6.999 kW.
    """
    model = model_of(await probe(unit, registers.DEVICE_TYPE) or 0)
    highest = round(1000 * model.max_kilowatts)
    if model.name.startswith("SG7.0RT") and await _read_country(unit) in AUSTRALIA:
        highest = 6900
    return {"highest_watts": highest} if 0 < highest < max_power else {}


async def read_overload_trait(unit: Unit, rated_power: float) -> dict[str, float]:
    """Return the overload rate of a Sungrow that release 0.1.0 added as a CL36, if it has one."""
    code = await probe(unit, registers.DEVICE_TYPE)
    if not code or code >> 8 in _HYBRID_SERIES or Has.OVERLOAD not in (model := model_of(code)).has:
        return {}
    percent = model.overload_percent or await read_max_percent(unit, model, rated_power, {})
    return {"overload_percent": percent}


async def _read_country(unit: Unit) -> str | None:
    return registers.COUNTRIES.get(await probe(unit, registers.COUNTRY))


async def _has_finer(unit: Unit, fine: Register, coarse: Register, *, had_it: bool) -> bool:
    """Return whether to use the finer of two registers for one reading.

    It must agree with the coarse one, since on older models its address is reserved. It is given
    up only if it goes missing while the coarse one is there, as it may behind another dongle.
    """
    finer, coarser = await _try(unit, fine), await probe(unit, coarse)
    if not coarser:
        return had_it or bool(finer)
    return bool(finer) and (had_it or math.isclose(finer, coarser, rel_tol=0.01, abs_tol=1))


async def _try(unit: Unit, register: Register) -> Any:
    """Return a register that may be missing. A WiNet dongle calls any refusal a failure."""
    try:
        return await probe(unit, register)
    except ServerDeviceFailureError:
        await probe(unit, registers.SERIAL)  # This raises if it fails at everything.
        return None
