"""Schneider Conext CL36."""

from collections.abc import Iterable
from datetime import datetime

from ...bus import Unit, UnitProfile
from ...errors import NotThisFamilyError
from ...inverter.base import Identity, Inverter, probe, require
from ...inverter.controls import (
    LimitControl,
    ReactiveControl,
    ReactiveMode,
    Setpoint,
    Write,
    command,
    restore_each,
)
from ...inverter.states import Alarm
from ...registers.points import Point, Register, Values, derived
from ...registers.quantities import Quantity
from . import registers
from .alarms import HARMLESS, MEANINGS

_ENABLED = 0xAA
_FOUR_WIRE = 1
# The alarm's code and time keep old values in every other state.
_ALARM_STATES = (0x5500, 0x9100)


class _Limit(LimitControl):
    keys = ("limit_switch", "limit_percent", "limit_watts")

    def __init__(self, max_power: float) -> None:
        super().__init__(max_power)
        self.step = max_power / 1000

    def in_force(self, values: Values) -> float | None:
        if values.get("limit_switch") is None or values.get("limit_percent") is None:
            return None
        if values["limit_switch"] != _ENABLED:
            return self.max_power
        return self._lowest(self._of_percent(values["limit_percent"]), values.get("limit_watts"))

    def hold(self, watts: float, baseline: Values, values: Values) -> list[Write]:
        return [Write({"limit_switch": _ENABLED, "limit_percent": self._tenths_of_percent(watts)})]

    def restore(self, baseline: Values) -> list[Write]:
        # The inverter may tie its two limits together, so look at the second one as well.
        both = Write({key: baseline[key] for key in self.keys[:2]})
        return [both, *restore_each(baseline, "limit_watts")]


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
        self.limit = _Limit(self.max_power)
        self.reactive = ReactiveControl(
            {
                "off": ReactiveMode(0x55),
                "power_factor": ReactiveMode(0xA1, Setpoint.POWER_FACTOR, "fixed_power_factor"),
                "reactive_power": ReactiveMode(0xA2, Setpoint.PERCENT, "fixed_reactive_percent"),
                "power_curve": ReactiveMode(0xA3),
                "voltage_curve": ReactiveMode(0xA4),
            },
            rivals=("reactive_power_setpoint",),
        )
        self.commands = {
            "start": command("command", 0xCF),
            "stop": command("command", 0xCE),
            "emergency_stop": command("command", 0xBB),
        }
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
