"""Schneider Conext CL 18000NA, 25000NA, 20000E and 25000E."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...bus import Space, Unit
from ...device.base import Inverter, utc_time
from ...device.controls import Write
from ...device.identity import Identity
from ...device.probing import basic_identification, probe, require
from ...device.procedures import LogRecord
from ...device.states import Alarm, States, Status
from ...registers.points import Evidence, Point, Range, Role, Table, derived, known_sum
from ...registers.quantities import Quantity as Q
from . import controls
from .cl_alarms import HARMLESS, TOO_LITTLE_LIGHT, alarm
from .shared import MANUFACTURER, SERIAL, match_product, shared_readings

_T = Table(Space.HOLDING, evidence=Evidence.RELATED, fills_with_ones=True)
_SIGNED = replace(_T, fills_with_ones=False)
_OFFLINE = 0x16
_EVENTS = range(10)
_STATES = States(
    {
        0x02: ("reconnecting", Status.STARTING),
        0x03: ("running", Status.RUNNING),
        0x15: ("no_pv", Status.STANDBY),
        _OFFLINE: ("offline", Status.STOPPED),
        0x17: ("derating", Status.LIMITED),
    }
)

_MODEL = _T.text(0x0028, "model", 10)
_FIRMWARE = _T.text(0x0340, "firmware", 5)
_REGISTERS = (
    *shared_readings(_T),
    _MODEL,
    _T.text(0x0032, "wiring_box", 10, Role.DETAIL),
    _FIRMWARE,
    _T.text(0x0345, "firmware_dc", 5, Role.DETAIL),
    _T.text(0x034A, "firmware_ac", 5, Role.DETAIL),
    _T.u16(0x1700, "vendor_state", Q.CODE, codes=_STATES.names),
    _T.u16(0x1705, "current_sum", Q.CURRENT, 0.1),
    *(
        _T.s16(0x1706 + n, f"module_temperature_{p}", Q.TEMPERATURE, 0.1)
        for n, p in enumerate("abc")
    ),
    *(_T.s16(0x1709 + n, f"voltage_{p}", Q.VOLTAGE, 0.1) for n, p in enumerate("abc")),
    _T.u16(0x1802, "frequency", Q.FREQUENCY, 0.1),
    _T.s16(0x182F, "pv2_power", Q.POWER, 100),
    _T.u32(0x1920, "clock"),
    *(_T.u16(0x1922 + 3 * n, f"event{n}_code") for n in _EVENTS),
    *(_T.u32(0x1923 + 3 * n, f"event{n}_time") for n in _EVENTS),
    _T.u16(0xEFFE, "command"),
    _T.u16(0xFA19, "limit_watts", scale=100),
    _T.u16(0xFAF1, "limit_percent"),
)
_REACTIVE = (
    _T.u16(0xFA60, "reactive_mode"),
    _T.s16(0xFA61, "fixed_power_factor", scale=0.001, allowed=Range(-1, 1, hole=0.8)),
    _SIGNED.s16(0xFA66, "fixed_reactive_percent", scale=0.01, allowed=Range(-60, 60)),
)


class ConextCL(Inverter):
    """The Conext CL, through its native map."""

    model = "conext_cl"
    title = "Conext CL"
    takes_broadcasts = True
    private_keys = ("serial", "wiring_box")

    @classmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        serial = await require(unit, SERIAL)
        kilowatts, region = (await match_product(unit, _MODEL, r"^PVSCL?(\d\d)(NA|E)")).groups()
        return Identity(
            serial,
            MANUFACTURER,
            f"{cls.title} {kilowatts}000{region}",
            await probe(unit, _FIRMWARE),
            int(kilowatts) * 1000,
            {"reactive": region == "E"},
        )

    def build(self) -> Iterable[Point]:
        self.limit = controls.limit(self.max_power, has_percent=True)
        self.commands = controls.commands()
        self.clock_write = lambda now: Write({"clock": int(now.timestamp())})
        yield from _REGISTERS
        if self.identity.traits["reactive"]:
            self.reactive = controls.reactive(has_twins=False)
            yield from _REACTIVE
        yield derived("dc_power", Q.POWER, ["pv1_power", "pv2_power"], known_sum)
        yield derived("alarms", None, ["alarm_code"], _alarms)
        yield derived("status", Q.TEXT, ["vendor_state", "alarm_code", "command"], _status)
        yield derived("run", None, ["status"], lambda s: s and s is not Status.STOPPED)
        yield self.drift_point("clock", utc_time)

    async def read_log(self, count: int, skip: int = 0) -> list[LogRecord]:
        """Return the newest of the ten events, whose order in the registers is unknown."""
        await self.read(f"event{n}_{part}" for n in _EVENTS for part in ("code", "time"))
        events = [
            (self.values[f"event{n}_time"] or 0, code)
            for n in _EVENTS
            if (code := self.values[f"event{n}_code"])
        ]
        return [
            LogRecord(utc_time(time), (code,), (alarm(code).meaning,))
            for time, code in sorted(events, reverse=True)[skip : skip + count]
        ]

    async def describe(self) -> dict[str, Any]:
        """Return what the inverter says about itself."""
        return await basic_identification(self.unit)


def _alarms(code: int | None) -> list[Alarm] | None:
    if code is None:
        return None
    return [] if code in HARMLESS else [alarm(code)]


def _status(state: int | None, code: int | None, command: int | None) -> Status | None:
    """Tell why the inverter is offline. The command register may read 0."""
    status = _STATES.status(state)
    if command == controls.STOP:
        return Status.STOPPED if status is Status.STANDBY else status
    if state != _OFFLINE or not code:
        return status
    if code == TOO_LITTLE_LIGHT:
        return Status.STANDBY
    # A warning takes no inverter offline, so it does not explain why this one is.
    return status if alarm(code).severity == "warning" else Status.FAULT
