"""Find out which family answers at an address, by reading only.

A family says yes on positive evidence, and no when the device answers otherwise or refuses.
Silence, a garbled reply and a device failure say neither: such a family is asked once more, and
if it is still undecided then, nothing that depends on its answer is concluded.
"""

from collections.abc import Callable
from contextlib import suppress

from modbus_connection import (
    ModbusError,
    ModbusExceptionError,
    ModbusProtocolError,
    ModbusTimeoutError,
)

from ..errors import InverterError, NotThisFamilyError
from .bus import Unit
from .device.base import Inverter
from .device.identity import Identity
from .device.probing import basic_identification, is_refusal
from .families.canadian_solar import CanadianSolar
from .families.conext import ConextCL, ConextTL
from .families.sun2000 import Sun2000, read_later_model
from .families.sungrow import ConextCL36, Sungrow
from .families.sunspec import SunSpec
from .families.sunspec.meter import SunSpecMeter

type Family = type[Inverter]
#: The one kind of meter that is a device of its own.
Meter = SunSpecMeter

# The native families in the order of detection, each with a word of its maker's name.
_MAKERS: dict[Family, str] = {
    ConextCL36: "schneider",
    Sungrow: "sungrow",
    ConextCL: "schneider",
    ConextTL: "schneider",
    CanadianSolar: "canadian",
    Sun2000: "huawei",
}
# SunSpec is last, because a native map offers more.
FAMILIES: dict[str, Family] = {family.model: family for family in _MAKERS} | {
    SunSpec.model: SunSpec
}


async def detect(
    unit: Unit,
    model: str | None = None,
    known: Identity | None = None,
    on_answer: Callable[[], None] = lambda: None,
) -> tuple[Family, Identity]:
    """Identify the inverter, which must be of `model` if one is given.

    `known` is the identity that an entry of that model has stored, if there is one. `on_answer`
    is called as soon as a device proves to be there.
    """
    # A slow link must show how slow it is before anything else is asked.
    answered = await unit.wait_for_answer()
    if answered:
        on_answer()
    await unit.rule_out_echo()
    detection = _Detection(unit, model, known, answered=answered)
    found = await detection.ask(sorted(FAMILIES.values(), key=lambda f: f.model != model))
    if found is None and detection.was_heard:
        found = await detection.ask(list(detection.undecided))
    if found is None:
        raise await detection.explain()
    family, _ = found
    if model not in (None, family.model):
        raise InverterError("wrong_model", found=family.title)
    return found


class _Detection:
    """What the families have said about one device so far."""

    def __init__(
        self, unit: Unit, model: str | None, known: Identity | None, *, answered: bool
    ) -> None:
        self._unit = unit
        self._chosen = FAMILIES.get(model or "")
        self._known = known
        self._answered = answered
        self._began = unit.line.now()
        #: The families that could say neither yes nor no.
        self.undecided: list[Family] = []
        self._line_errors: list[ModbusError] = []
        # The reason of a family that recognised the device and cannot serve it.
        self._reason: InverterError | None = None

    @property
    def was_heard(self) -> bool:
        """Return whether anything has answered at the address, in time or late."""
        return self._answered or self._unit.unheard_for <= self._unit.line.now() - self._began

    async def ask(self, families: list[Family]) -> tuple[Family, Identity] | None:
        """Return the first family that says yes and need not give way to an undecided one."""
        self.undecided = []
        for family in families:
            if (identity := await self._identify(family)) is None:
                if self._chosen in self.undecided:
                    break  # No other family's answer could be what the owner asked for.
            elif family is SunSpec and self._may_be_native(identity):
                self.undecided.append(family)
            else:
                return family, identity
        if self._chosen in self.undecided:
            self.undecided = families
        return None

    async def explain(self) -> ModbusError | InverterError:
        """Return the error that says what was found in place of a supported inverter."""
        if not self.was_heard:
            # A garbled reply tells more about the cause than silence does.
            return max(self._line_errors, key=lambda err: isinstance(err, ModbusProtocolError))
        if self._reason is not None:
            return self._reason
        with suppress(ModbusError):
            if later_model := await read_later_model(self._unit):
                return InverterError("later_huawei", found=later_model)
        if self.undecided:
            silent = [self._chosen] if self._chosen in self.undecided else self.undecided
            titles = ", ".join(family.title for family in silent if family)
            return InverterError("detection_undecided", models=titles)
        names = {"manufacturer": None, "product": None}
        with suppress(ModbusError):
            names = await basic_identification(self._unit)
        product = names["product"]
        if "SUN2000" in product if product else self._chosen is Sun2000:
            return InverterError("other_generation")
        if product is None:
            return InverterError("unknown_model")
        found = " ".join(filter(None, (names["manufacturer"], product)))
        return InverterError("unsupported_product", found=found)

    async def _identify(self, family: Family) -> Identity | None:
        unit = self._unit
        unit.profile = family.profile
        unit.full_timeout = self.was_heard
        try:
            return await family.identify(unit, self._known if family is self._chosen else None)
        except NotThisFamilyError:
            pass
        except InverterError as err:
            self._reason = self._reason or err
        except ModbusExceptionError as err:
            if not is_refusal(err):
                self.undecided.append(family)
        except (ModbusTimeoutError, ModbusProtocolError) as err:
            self.undecided.append(family)
            self._line_errors.append(err)
        return None

    def _may_be_native(self, identity: Identity) -> bool:
        """Return whether a SunSpec device comes from the maker of an undecided family."""
        maker = identity.manufacturer.lower()
        return any(_MAKERS[family] in maker for family in self.undecided)
