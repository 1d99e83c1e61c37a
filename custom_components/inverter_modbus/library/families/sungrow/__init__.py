"""Schneider Conext CL36."""

from collections.abc import Iterable
from datetime import datetime

from ...bus import Unit, UnitProfile
from ...errors import NotThisFamilyError
from ...inverter.base import Identity, Inverter, probe, require
from ...inverter.controls import Write
from ...inverter.states import Alarm
from ...registers.points import Point, Register, Values, derived
from ...registers.quantities import Quantity
from . import controls, registers
from .alarms import HARMLESS, MEANINGS

_FOUR_WIRE = 1
# The alarm's code and time keep old values in every other state.
_ALARM_STATES = (0x5500, 0x9100)


class ConextCL36(Inverter):
    """The Conext CL36, through its native map."""

    model = "conext_cl36"
    title = "Conext CL36"
    profile = UnitProfile(spacing=0.02)
    max_block = 120
    takes_broadcasts = True

    @classmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        serial = await require(unit, registers.SERIAL)
        rated = await require(unit, registers.RATED_POWER)
        if not rated:
            raise NotThisFamilyError
        traits = dict(known.traits) if known else {"four_wire": False, "italy": False}
        if (output_type := await probe(unit, registers.OUTPUT_TYPE)) is not None:
            traits["four_wire"] = output_type == _FOUR_WIRE
        if (country := await probe(unit, registers.COUNTRY)) is not None:
            traits["italy"] = country == registers.ITALY
        firmware = await probe(unit, registers.FIRMWARE)
        return Identity(serial, "Schneider Electric", cls.title, firmware, rated, traits)

    def build(self) -> Iterable[Point]:
        traits = self.identity.traits
        self.limit = controls.limit(
            self.max_power, max_percent=100, has_watts=True, has_overload=False
        )
        self.reactive = controls.reactive(power_factor_only=False, has_var=True)
        self.commands = controls.commands(has_emergency_stop=True)
        self.curves = registers.ITALIAN_CURVES if traits["italy"] else registers.CURVES
        self.clock_write = lambda now: Write({"clock": now})
        return (
            *registers.READINGS,
            *registers.voltages(("a", "b", "c") if traits["four_wire"] else ("ab", "bc", "ca")),
            *registers.SETTINGS,
            *(register for curve in self.curves.values() for register in curve.registers),
            registers.STATES.status_point(),
            registers.STATES.run_point(),
            derived("alarms", None, ["vendor_state", "alarm_code"], _alarms),
            derived(
                "alarm_time", Quantity.TIMESTAMP, ["vendor_state", "alarm_calendar"], self._when
            ),
            self.drift_point("clock", self.in_zone),
        )

    def meaningless(self, values: Values) -> frozenset[Register]:
        if values.get("vendor_state") in _ALARM_STATES:
            return frozenset()
        return self.sources(["alarm_code", "alarm_calendar"])

    def _when(self, state: int | None, time: datetime | None) -> datetime | None:
        return self.in_zone(time) if state in _ALARM_STATES else None


def _alarms(state: int | None, code: int | None) -> list[Alarm] | None:
    if state is None:
        return None
    if state not in _ALARM_STATES or code is None or code in HARMLESS:
        return []
    return [Alarm(str(code), MEANINGS.get(code))]
