"""Schneider Conext TL 15000 E and 20000 E."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from datetime import timedelta
import re
from typing import Any

from ....errors import InverterError
from ...bus import Space, Unit, UnitProfile
from ...device.base import Inverter, utc_time
from ...device.controls import Write
from ...device.curves import ParameterCurve
from ...device.identity import Identity
from ...device.probing import basic_identification, probe, require
from ...device.procedures import LogRecord
from ...device.states import Alarm, States, Status
from ...registers.points import Point, Range, Role, Table, derived, flag, known_sum, pv_power
from ...registers.quantities import Quantity as Q
from . import controls
from .shared import MANUFACTURER, PRODUCT, SERIAL, match_product, shared_readings

_T = Table(Space.HOLDING)
_LOGGING, _READING, _CONFIGURING = 0, 2, 5
_CLEAR = 0x2006
_RECORD_DAMAGED = 1 << 9
_PRODUCT_NAMES = r"PVSNVC|(?i:Conext) ?TL|^TL ?\d\d ?000"
_POWER_FACTOR = Range(-1, 1, hole=0.8)
_PERCENT = Range(-53, 53)
_VOLTS = Range(100, 264)
_STATES = States(
    {
        0x02: ("reconnecting", Status.STARTING),
        0x03: ("running", Status.RUNNING),
        0x14: ("standby", Status.STANDBY),
        0x15: ("no_pv", Status.STANDBY),
        0x16: ("fault", Status.FAULT),
    }
)

_FIRMWARE = _T.text(0x0082, "firmware", 10)
_RECORD = (
    _T.u32(0x4720, "log_seconds"),
    _T.u16(0x4722, "log_milliseconds"),
    *(_T.u16(0x4722 + n, f"log_event{n}") for n in range(1, 5)),
)
_REGISTERS = (
    *shared_readings(_T),
    _FIRMWARE,
    _T.text(0x0096, "firmware_b", 10, Role.DETAIL),
    _T.text(0x00AA, "firmware_c", 10, Role.DETAIL),
    _T.u16(0x1700, "vendor_state", Q.CODE, codes=_STATES.names),
    _T.s16(0x1704, "module_temperature", Q.TEMPERATURE, 0.1),
    _T.u16(0x180D, "dc_voltage", Q.VOLTAGE, 0.1),
    _T.u16(0x4701, "log_records", Q.NUMBER),
    _T.u16(0x4703, "log_request"),
    _T.u16(0x4704, "log_response"),
    _T.u16(0x4705, "log_mode"),
    _T.u16(0x4706, "log_state"),
    flag("logger_not_ready", "log_state", 0),
    flag("logger_error", "log_state", 10),
    *_RECORD,
    _T.u16(0xF002, "log_clear", readable=False),
)
# The rest needs communication software above 1.22.
_PV2_POWER = _T.s16(0x182F, "pv2_power", Q.POWER, 100)
_LIMIT = _T.u16(0xFA19, "limit_watts", scale=100)
_REACTIVE_MODE = _T.u16(0xFA60, "reactive_mode")
_REACTIVE = (
    _T.s16(0xF9FB, "phase_angle", Q.ANGLE, allowed=Range(-37, 37)),
    _REACTIVE_MODE,
    _T.s16(0xFA61, "fixed_power_factor", scale=0.01, allowed=_POWER_FACTOR),
    _T.s16(0xFA66, "fixed_reactive_percent", allowed=_PERCENT),
)
_CURVES = {
    "power_curve": ParameterCurve(
        "power_curve_",
        (
            _T.s16(0xFA62, "power_curve_upper_power_factor", scale=0.01, allowed=_POWER_FACTOR),
            _T.s16(0xFA63, "power_curve_lower_power_factor", scale=0.01, allowed=_POWER_FACTOR),
            _T.u16(0xFA64, "power_curve_lower_power", allowed=Range(0, 100)),
            _T.u16(0xFA65, "power_curve_upper_power", allowed=Range(0, 100)),
        ),
        {"lower_power < upper_power": lambda c: c["lower_power"] < c["upper_power"]},
    ),
    "voltage_curve": ParameterCurve(
        "voltage_curve_",
        (
            _T.s16(0xFA67, "voltage_curve_upper_percent", allowed=_PERCENT),
            _T.s16(0xFA68, "voltage_curve_lower_percent", allowed=_PERCENT),
            _T.u16(0xFA69, "voltage_curve_min_voltage", scale=0.1, allowed=_VOLTS),
            _T.u16(0xFA6A, "voltage_curve_max_voltage", scale=0.1, allowed=_VOLTS),
            _T.u16(0xFA6B, "voltage_curve_lower_voltage", scale=0.1, allowed=_VOLTS),
            _T.u16(0xFA6C, "voltage_curve_upper_voltage", scale=0.1, allowed=_VOLTS),
            _T.u16(0xFA6D, "voltage_curve_hysteresis", scale=0.1, allowed=Range(0, 30)),
            _T.u16(0xFA6E, "voltage_curve_response_time", scale=0.01, allowed=Range(10, 60)),
        ),
        {
            "min_voltage ≤ lower_voltage ≤ upper_voltage ≤ max_voltage": lambda c: (
                c["min_voltage"] <= c["lower_voltage"] <= c["upper_voltage"] <= c["max_voltage"]
            )
        },
    ),
}


class ConextTL(Inverter):
    """The Conext TL. It refuses function 06 and any read that touches a gap."""

    model = "conext_tl"
    title = "Conext TL"
    profile = UnitProfile(single_writes=False)
    max_block = 125
    reads_across_gaps = False
    takes_broadcasts = True

    @classmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        serial = await require(unit, SERIAL)
        if known:
            product = known.product
        else:
            product = (await match_product(unit, PRODUCT, _PRODUCT_NAMES)).string
        rating = re.search(r"(?<!\d)[1-9]\d?000(?!\d)", product)
        optional = (_PV2_POWER, _LIMIT, _REACTIVE_MODE)
        return Identity(
            serial,
            MANUFACTURER,
            f"{cls.title} {rating[0]} E" if rating else product,
            await probe(unit, _FIRMWARE),
            int(rating[0]) if rating else None,
            # Firmware does not lose registers: one refusal must not take the limit away.
            {
                r.key: bool(known and known.traits[r.key]) or await probe(unit, r) is not None
                for r in optional
            },
        )

    def build(self) -> Iterable[Point]:
        has = self.identity.traits
        yield from _REGISTERS
        if has[_PV2_POWER.key]:
            yield _PV2_POWER
        else:
            yield pv_power(2)
        if has[_LIMIT.key]:
            self.limit = controls.limit(self.max_power, has_percent=False)
            yield _LIMIT
        if has[_REACTIVE_MODE.key]:
            self.reactive = controls.reactive(has_twins=True)
            self.curves = _CURVES
            # The document gives no range for this one; its twin in percent ends at 53.
            most = self.max_power * _PERCENT.high // 10000 * 100
            yield _T.s16(
                0xFA1B, "reactive_power_setpoint", Q.REACTIVE_POWER, 100, allowed=Range(-most, most)
            )
            yield from _REACTIVE
            yield from (register for curve in _CURVES.values() for register in curve.registers)
        yield derived("dc_power", Q.POWER, ["pv1_power", "pv2_power"], known_sum)
        yield derived("frequency", Q.FREQUENCY, ["frequency_a"], lambda hertz: hertz)
        yield derived("alarms", None, ["alarm_code"], _alarms)
        yield _STATES.status_point()

    async def describe(self) -> dict[str, Any]:
        """Return what the inverter says about itself."""
        return await basic_identification(self.unit)

    async def read_log(self, count: int, skip: int = 0) -> list[LogRecord]:
        """Return up to `count` records, the newest first, after the `skip` newest."""
        await self._require_logger()
        indexes = range(1, (self.values["log_records"] or 0) + 1)[skip : skip + count]
        if not indexes:
            return []
        async with self._log_mode(_READING):
            await self.put(Write({"log_request": 0}))
            return [await self._read_record(index) for index in indexes]

    async def clear_log(self) -> None:
        """Erase all records."""
        await self._require_logger()
        async with self._log_mode(_CONFIGURING):
            await self.put(Write({"log_clear": _CLEAR}))
            if not await self.confirm(["log_records"], lambda: self.values["log_records"] == 0):
                raise InverterError("not_confirmed")

    async def resume_logging(self) -> None:
        """Make sure that events are being logged."""
        await self.read(["log_mode"])
        resume = Write({"log_mode": _LOGGING})
        if not (self.holds(resume) or await self.apply(resume)):
            raise InverterError("not_confirmed")

    async def _require_logger(self) -> None:
        """Read the number of records, which means nothing until the logger is ready."""
        await self.read(["log_records", "logger_not_ready"])
        if self.values["logger_not_ready"]:
            raise InverterError("logger_not_ready")

    @asynccontextmanager
    async def _log_mode(self, mode: int) -> AsyncIterator[None]:
        try:
            await self.write(Write({"log_mode": mode}))
            yield
        finally:
            await asyncio.shield(self.resume_logging())

    async def _read_record(self, index: int) -> LogRecord:
        await self.put(Write({"log_request": index}))
        keys = ["log_response", "log_state"]
        if not await self.confirm(keys, lambda: self.values["log_response"] == index):
            raise InverterError("not_confirmed")
        if (self.values["log_state"] or 0) & _RECORD_DAMAGED:
            return LogRecord(None, ())
        await self.read(register.key for register in _RECORD)
        seconds, milliseconds, *events = (self.values[register.key] for register in _RECORD)
        time = utc_time(seconds)
        return LogRecord(
            time and time + timedelta(milliseconds=milliseconds or 0), tuple(filter(None, events))
        )


def _alarms(code: int | None) -> list[Alarm] | None:
    if code is None:
        return None
    return [Alarm(str(code))] if code else []
