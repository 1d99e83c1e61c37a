"""Sungrow's string inverters, and the Schneider Conext CL36, which is one of them rebadged."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any, ClassVar

from ....errors import NotThisFamilyError
from ...bus import Unit, UnitProfile
from ...device.base import Inverter
from ...device.controls import Write
from ...device.identity import Identity
from ...device.probing import probe
from ...device.states import Alarm, Status
from ...registers.points import Derived, Point, Register, Values, derived
from ...registers.quantities import Quantity
from . import controls, identification, registers
from .alarms import CL36_MEANINGS, SUNGROW_MEANINGS, TOO_LITTLE_LIGHT
from .curves import curves
from .models import CL36, Has, Model

# The alarm's code and time keep old values in every other state.
_ALARM_STATES = (0x5500, 0x9100)
_RUNNING, _DERATING = 0x0000, 0x8100
# Neither heat nor altitude holds an inverter below this share of its power.
_LEAST_DERATED = 0.1
# From this share of its own export limit on, that limit may be what holds the output.
_NEAR_EXPORT_LIMIT = 0.95


class _StringInverter(Inverter):
    """All that the two badges share, which is everything but identity and alarm meanings."""

    profile = UnitProfile(spacing=0.02)
    max_block = 120
    takes_broadcasts = True
    _meanings: ClassVar[Mapping[int, str]]
    _harmless_alarm: ClassVar[int | None] = None

    @property
    @abstractmethod
    def _table_row(self) -> Model:
        """Return what the table of models says about this inverter."""

    def build(self) -> Iterable[Point]:
        traits, has = self.identity.traits, self._table_row.has
        self.limit = controls.limit(
            self.max_power,
            max_percent=traits.get("max_percent", 100),
            overload_percent=self._table_row.overload_percent,
            has_watts=Has.LIMIT_IN_WATTS in has,
            has_overload=Has.OVERLOAD in has,
            highest_watts=traits.get("highest_watts"),
        )
        self.reactive = controls.reactive(
            power_factor_only=Has.REACTIVE_MODES not in has, has_var=Has.SETPOINT_IN_VAR in has
        )
        self.commands = controls.commands(has_emergency_stop=Has.EMERGENCY_STOP in has)
        self.clock_write = lambda now: Write({"clock": now})
        yield from registers.points(self._table_row, traits)
        if Has.CURVES in has:
            self.curves = found = curves(italy=traits["italy"], has_shapes=Has.CURVE_SHAPES in has)
            for curve in found.values():
                yield from filter(None, (curve.shape, *curve.registers))
        state_and_code = ["vendor_state"]
        if Has.ALARM_CODE in has:
            state_and_code.append("alarm_code")
            yield derived(
                "alarm_time", Quantity.TIMESTAMP, ["vendor_state", "alarm_calendar"], self._when
            )
        yield self._status_point()
        yield derived("alarms", None, state_and_code, self._alarms)
        yield registers.STATES.run_point()
        yield self.drift_point("clock", self.in_zone)

    def meaningless(self, values: Values) -> frozenset[Register]:
        if values.get("vendor_state") in _ALARM_STATES:
            return frozenset()
        return self.sources(["alarm_code", "alarm_calendar"])

    async def fetch(self, registers: frozenset[Register]) -> dict[str, Any]:
        """Take ones in a reactive setpoint for -1 step only while the setpoint's mode is on.

        A real SG10RT fills them with ones while reactive power is off.
        """
        values = await super().fetch(registers)
        for key in values.keys() & {"fixed_reactive_percent", "reactive_power_setpoint"}:
            assert self.reactive is not None
            is_in_use = self.reactive.mode_in(self.values | values) == "reactive_power"
            if values[key] == -self.registers[key].step and not is_in_use:
                values[key] = None
        return values

    def _status_point(self) -> Derived:
        return derived("status", Quantity.TEXT, ["vendor_state", "alarm_code"], self._status)

    def _status(self, state: int | None, code: int | None) -> Status | None:
        status = registers.STATES.status(state)
        if status is Status.FAULT and state in _ALARM_STATES and self._is_harmless(code):
            return Status.STANDBY
        return status

    def _alarms(self, state: int | None, code: int | None = None) -> list[Alarm] | None:
        if state is None:
            return None
        if state not in _ALARM_STATES:
            return []
        if Has.ALARM_CODE not in self._table_row.has:
            return [Alarm(registers.STATES.names[state], "See the maker's app for the cause")]
        if not code or self._is_harmless(code):
            return []
        return [Alarm(str(code), self._meanings.get(code))]

    def _is_harmless(self, code: int | None) -> bool:
        return code is not None and code == self._harmless_alarm

    def _when(self, state: int | None, time: datetime | None) -> datetime | None:
        return self.in_zone(time) if state in _ALARM_STATES else None


class Sungrow(_StringInverter):
    """A Sungrow string inverter, whose type code says which registers it has."""

    model = "sungrow"
    title = "Sungrow"
    _meanings = SUNGROW_MEANINGS
    _derates_without_cause = False

    @classmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        serial, rated_power = await identification.read_nameplate(unit)
        seen = known.traits if known else {}
        if known:
            code = seen["type_code"]
        elif await identification.is_cl36(unit):
            raise NotThisFamilyError
        else:
            await identification.refuse_hybrid(unit, serial)
            code = await identification.read_type_code(unit)
        model = identification.model_of(code)
        max_percent = await identification.read_max_percent(unit, model, rated_power, seen)
        max_power = round(rated_power * max_percent / 100)
        traits = {
            **await identification.read_grid_traits(unit, seen),
            **await identification.read_model_traits(unit, model, seen),
            **await identification.read_range_trait(unit, max_power),
            "type_code": code,
            "max_percent": max_percent,
        }
        product = model.name or f"String inverter (type 0x{code:04X})"
        firmware = await probe(unit, registers.FIRMWARE)
        return Identity(serial, cls.title, product, firmware, max_power, traits)

    @property
    def _table_row(self) -> Model:
        return identification.model_of(self.identity.traits["type_code"])

    def _status_point(self) -> Derived:
        needs = ["vendor_state", "ac_power", "own_export_limit"]
        return derived("status", Quantity.TEXT, needs, self._believed_status)

    def _believed_status(
        self, state: int | None, power: float | None, export_limit: float | None
    ) -> Status | None:
        """Take "derating" for running where it has no cause. A real SG10RT shows it at 54 W."""
        if state == _RUNNING:
            self._derates_without_cause = False
        if state != _DERATING or power is None:
            return registers.STATES.status(state)
        if export_limit is not None:
            has_cause = power >= _NEAR_EXPORT_LIMIT * export_limit
        else:
            self._derates_without_cause |= power < _LEAST_DERATED * self.max_power
            has_cause = not self._derates_without_cause
        return Status.LIMITED if has_cause else Status.RUNNING


class ConextCL36(_StringInverter):
    """The Conext CL36.

    Release 0.1.0 took every Sungrow for one. Such an entry stays as it is if the inverter has
    this map, and is neither read nor written if it is a hybrid.
    """

    model = "conext_cl36"
    title = "Conext CL36"
    _meanings = CL36_MEANINGS
    _harmless_alarm = TOO_LITTLE_LIGHT
    _map_is_confirmed = False

    @classmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        serial, rated_power = await identification.read_nameplate(unit)
        is_cl36 = await identification.is_cl36(unit)
        if not known and not is_cl36:
            raise NotThisFamilyError
        traits = await identification.read_grid_traits(unit, known.traits if known else {})
        firmware = await probe(unit, registers.FIRMWARE)
        if firmware and not is_cl36:
            traits |= await identification.read_overload_trait(unit, rated_power)
            traits |= await identification.read_range_trait(unit, rated_power)
        return Identity(serial, "Schneider Electric", cls.title, firmware, rated_power, traits)

    @property
    def _table_row(self) -> Model:
        if percent := self.identity.traits.get("overload_percent"):
            return replace(CL36, has=CL36.has | Has.OVERLOAD, overload_percent=percent)
        return CL36

    async def verify(self) -> None:
        await super().verify()
        if not self._map_is_confirmed:
            # The serial number is right, but until this is settled the inverter is in doubt.
            verified, self._verified = self._verified, None
            if not await identification.is_cl36(self.unit):
                await identification.refuse_hybrid(self.unit, self.identity.serial)
            self._map_is_confirmed, self._verified = True, verified
