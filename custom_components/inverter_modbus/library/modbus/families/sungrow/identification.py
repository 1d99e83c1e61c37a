"""Tell a Conext CL36, a Sungrow string inverter and a Sungrow hybrid apart.

All three keep their serial number and rating at the same addresses. Beyond those a hybrid has
another map, by which its energy would be read ten times too high.
"""

from collections.abc import Mapping
from typing import Any

from ....errors import InverterError, NotThisFamilyError, WrongInverterError
from ...bus import Unit
from ...device.probing import probe, require
from . import registers
from .models import MODELS, UNLISTED, Has, Model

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
    """Return which of the registers that the model may have are in use.

    Firmware may lack them, a dongle may not pass them on, and a meter may not be connected.
    They all read 0 or a marker then, but so they may at night. So what was seen once stays,
    unless it is a finer reading that is missing while its coarse twin is there.
    """
    optional = {
        "fine_energy": (Has.FINE_READINGS, [registers.FINE_ENERGY]),
        "fine_frequency": (Has.FINE_READINGS, [registers.FINE_FREQUENCY]),
        "meter": (Has.METER, [registers.METER_POWER, *registers.METER_TOTALS]),
    }
    traits: dict[str, Any] = {}
    for trait, (feature, rows) in optional.items():
        traits[trait] = known.get(trait) or (
            feature in model.has and any([await probe(unit, row) for row in rows])
        )
    for trait, fine, coarse in (
        ("fine_energy", registers.FINE_ENERGY, registers.WHOLE_ENERGY),
        ("fine_frequency", registers.FINE_FREQUENCY, registers.COARSE_FREQUENCY),
    ):
        if known.get(trait) and await probe(unit, coarse):
            traits[trait] = bool(await probe(unit, fine))
    traits["trackers"] = known.get("trackers", model.trackers)
    for count in (count for count in model.variants if count > traits["trackers"]):
        if await probe(unit, registers.tracker_voltage(count)) is not None:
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


async def read_overload_trait(unit: Unit, rated_power: float) -> dict[str, float]:
    """Return the overload rate of a Sungrow that release 0.1.0 added as a CL36, if it has one."""
    code = await probe(unit, registers.DEVICE_TYPE)
    if not code or code >> 8 in _HYBRID_SERIES or Has.OVERLOAD not in (model := model_of(code)).has:
        return {}
    percent = model.overload_percent or await read_max_percent(unit, model, rated_power, {})
    return {"overload_percent": percent}
