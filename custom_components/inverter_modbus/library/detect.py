"""Find out which family answers at an address, by reading only."""

from contextlib import suppress

from modbus_connection import (
    ModbusError,
    ModbusExceptionError,
    ModbusProtocolError,
    ModbusTimeoutError,
)

from .bus import Unit, UnitProfile
from .errors import InverterError, NotThisFamilyError
from .families.canadian_solar import CanadianSolar
from .families.conext import ConextCL, ConextTL
from .families.sun2000 import Sun2000
from .families.sungrow import ConextCL36
from .families.sunspec import SunSpec
from .inverter.base import Identity, Inverter, basic_identification

# In the order of detection. SunSpec is last, because a native map offers more.
FAMILIES: dict[str, type[Inverter]] = {
    family.model: family
    for family in (ConextCL36, ConextCL, ConextTL, CanadianSolar, Sun2000, SunSpec)
}


async def detect(unit: Unit, model: str | None = None) -> tuple[type[Inverter], Identity]:
    """Identify the inverter, which must be of `model` if one is given."""
    answered = False
    silence: ModbusError | None = None
    for family in sorted(FAMILIES.values(), key=lambda family: family.model != model):
        unit.profile = family.profile
        # Some devices ignore what they do not know, so silence rules out one family only.
        unit.patient = answered or family.profile.timeout > UnitProfile().timeout
        try:
            identity = await family.identify(unit)
        except NotThisFamilyError, ModbusExceptionError:
            answered = True
        except (ModbusTimeoutError, ModbusProtocolError) as err:
            if family.model == model:
                raise
            if not isinstance(silence, ModbusProtocolError):
                silence = err
        else:
            if model in (None, family.model):
                return family, identity
            raise InverterError("wrong_model", found=family.title)
    if silence is not None and not answered:
        raise silence
    raise InverterError(await _why_unknown(unit, model))


async def _why_unknown(unit: Unit, model: str | None) -> str:
    product = None
    with suppress(ModbusError):
        product = (await basic_identification(unit))["product"]
    is_sun2000 = "SUN2000" in product if product else model == Sun2000.model
    return "other_generation" if is_sun2000 else "unknown_model"
