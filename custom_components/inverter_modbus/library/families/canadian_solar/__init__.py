"""Canadian Solar string inverters."""

from collections.abc import Iterable
import struct

from modbus_connection.model.fields import RawField

from ...bus import Request, Space, Unit
from ...bus.request import BROADCAST, READ_HOLDING, WRITE_REGISTER, is_exception
from ...errors import InvalidValueError, InverterError
from ...inverter.base import Identity, Inverter, probe, require
from ...inverter.states import Alarm, States, Status, set_bits
from ...registers.fields import CalendarField, CoilBankField, decode_text
from ...registers.points import Evidence, Point, Role, Table, derived
from ...registers.quantities import Quantity as Q
from . import controls

_T = Table(Space.INPUT)
_FACTORY_ADDRESS = 100
_ADDRESS_REGISTER = 0x09C4
_SERIAL_BYTES = 16
_LISTEN_SECONDS = 2.0
_STATES = States(
    {
        0: ("waiting", Status.STANDBY),
        1: ("running", Status.RUNNING),
        2: ("fault", Status.FAULT),
        3: ("updating", Status.STANDBY),
        4: ("checking", Status.STARTING),
    }
)
_PV_INPUTS = {0: "none", 1: "first_only", 2: "second_only", 3: "independent", 4: "parallel"}

_MODEL = _T.text(3002, "model", 8)
_SERIAL = _T.text(3010, "serial", 8)
_FIRMWARE = _T.u16(3020, "firmware", scale=0.01)
_RATED_POWER = _T.u16(3041, "rated_power", Q.POWER)
_REGISTERS = (
    _T.u16(3000, "protocol_number", Q.NUMBER, 0.01),
    _T.u16(3001, "protocol_version", Q.NUMBER, 0.01),
    _MODEL,
    _SERIAL,
    _T.u16(3018, "hardware_version", Q.NUMBER, 0.01),
    _T.u16(3019, "bootloader_arm", Q.NUMBER, 0.01),
    _FIRMWARE,
    _T.u16(3021, "bootloader_dsp", Q.NUMBER, 0.01),
    _T.u16(3022, "firmware_dsp", Q.NUMBER, 0.01),
    _T.u16(3023, "safety_standard", Q.CODE),
    *(_T.u16(3023 + n, f"safety_package_version{n}", Q.CODE) for n in (1, 2)),
    *(_T.u16(3031 + n, f"software_number{n}", Q.NUMBER, 0.01) for n in (1, 2)),
    _T.row("clock", CalendarField(3034)),
    _T.u16(3040, "device_type", Q.CODE),
    _RATED_POWER,
    _T.u16(3042, "output_type", Q.CODE),
    _T.u16(3043, "pv_input_mode", Q.CODE, codes=_PV_INPUTS),
    _T.u32(3045, "energy_today", Q.DAILY_ENERGY, 0.1),
    _T.u32(3047, "energy_total", Q.ENERGY, 0.1),
    _T.u32(3049, "operating_hours", Q.HOURS),
    *(_T.u16(3049 + 3 * n, f"pv{n}_voltage", Q.VOLTAGE, 0.1) for n in (1, 2)),
    *(_T.u16(3050 + 3 * n, f"pv{n}_current", Q.CURRENT, 0.01) for n in (1, 2)),
    *(_T.u16(3051 + 3 * n, f"pv{n}_power", Q.POWER) for n in (1, 2)),
    _T.u32(3065, "dc_power", Q.POWER),
    _T.u32(3077, "ac_power", Q.POWER),
    _T.s32(3079, "reactive_power", Q.REACTIVE_POWER),
    _T.u32(3081, "apparent_power", Q.APPARENT_POWER),
    _T.s16(3083, "power_factor", Q.POWER_FACTOR, 0.001),
    _T.u16(3084, "frequency", Q.FREQUENCY, 0.01),
    _T.s16(3086, "module_temperature", Q.TEMPERATURE, 0.1),
    _T.s16(3087, "temperature", Q.TEMPERATURE, 0.1),
    _T.u16(3088, "insulation_resistance", Q.RESISTANCE),
    _T.u16(3089, "start_countdown", Q.SECONDS),
    _T.u16(3090, "vendor_state", Q.CODE, codes=_STATES.names),
    _T.u16(3091, "export_management_limiting", Q.FLAG),
    _T.u16(3095, "data_validity", Q.CODE),
    *(
        _T.row(f"{name}_word", RawField(3097 + 2 * n, count=2), Q.CODE)
        for n, name in enumerate(("fault", "alarm", "past_fault", "past_alarm"))
    ),
    _T.u16(3160, "bus_voltage", Q.VOLTAGE, 0.1),
    *(_T.u16(3160 + n, f"boost{n}_state", Q.CODE) for n in (1, 2)),
    _T.u16(3163, "output_limit_flag", Q.CODE),
    _T.s16(3166, "dc_injection", Q.SMALL_CURRENT),
    _T.s16(3167, "leakage_current", Q.SMALL_CURRENT),
    _T.s16(3168, "insulation_voltage", Q.VOLTAGE, 0.1),
    *(_T.u16(3170 + n, f"safety_package{n}", Q.CODE) for n in range(1, 5)),
    *(
        register
        for address, chip in ((3175, "arm"), (3178, "dsp"))
        for register in (
            _T.u16(address, f"frequency_{chip}", Q.FREQUENCY, 0.01),
            _T.s16(address + 1, f"leakage_current_{chip}", Q.SMALL_CURRENT),
            _T.u16(address + 2, f"grid_voltage_{chip}", Q.VOLTAGE, 0.1),
        )
    ),
    Table(Space.COIL).row("stopped", CoilBankField(1000, count=64)),
)
_PHASES = [
    (
        _T.u16(3067 + n, f"voltage_{phase}", Q.VOLTAGE, 0.1),
        _T.u16(3070 + n, f"current_{phase}", Q.CURRENT, 0.01),
        _T.u16(3074 + n, f"power_{phase}", Q.POWER),
    )
    for n, phase in enumerate("abc")
]
_CT = (
    _T.s16(3164, "ct_current", Q.GRID_CURRENT, 0.01),
    _T.s16(3165, "ct_power", Q.GRID_POWER, role=Role.MAIN),
)
_METER = (
    _T.u16(3181, "meter_voltage", Q.VOLTAGE, 0.1),
    _T.u16(3182, "meter_current", Q.GRID_CURRENT, 0.01),
    _T.s16(3183, "meter_power", Q.GRID_POWER, role=Role.MAIN),
    _T.s16(3184, "meter_reactive_power", Q.GRID_REACTIVE_POWER),
    _T.u16(3185, "meter_apparent_power", Q.GRID_APPARENT_POWER),
    _T.u16(3186, "meter_power_factor", Q.POWER_FACTOR, 0.001),
    _T.u16(3187, "meter_frequency", Q.FREQUENCY, 0.01),
    # The document says "total" and "reverse"; which way is forward depends on the wiring.
    *(
        _T.u32(address, key, Q.GRID_ENERGY, 0.01, role=Role.MAIN, evidence=Evidence.ASSUMED)
        for address, key in ((3188, "meter_import_energy"), (3190, "meter_export_energy"))
    ),
)


class CanadianSolar(Inverter):
    """A Canadian Solar inverter. No register for a power limit is documented."""

    model = "canadian_solar"
    title = "Canadian Solar"

    @classmethod
    async def identify(cls, unit: Unit, known: Identity | None = None) -> Identity:
        product = await require(unit, _MODEL)
        serial = await require(unit, _SERIAL)
        firmware = await probe(unit, _FIRMWARE)
        # No register says what is connected: what is absent reads 0. Once seen, it stays.
        seen = known.traits if known else {}
        traits = {
            trait: seen.get(trait) or bool(await probe(unit, register))
            for trait, register in (("meter", _METER[0]), ("ct", _CT[0]))
        }
        # Without a grid, all phases read 0 and none can be ruled out.
        volts = [await probe(unit, phase[0]) for phase in _PHASES]
        traits["one_phase"] = seen.get("one_phase", True) and (
            not any(volts[1:]) if any(volts) else seen.get("one_phase", False)
        )
        return Identity(
            serial,
            cls.title,
            product,
            None if firmware is None else f"{firmware:.2f}",
            await probe(unit, _RATED_POWER) or None,
            traits,
        )

    def build(self) -> Iterable[Point]:
        has = self.identity.traits
        self.commands = controls.commands()
        return (
            *_REGISTERS,
            *(register for phase in _PHASES[: 1 if has["one_phase"] else 3] for register in phase),
            *(_CT if has["ct"] else ()),
            *(_METER if has["meter"] else ()),
            derived("run", None, ["stopped"], lambda off: None if off is None else not off),
            derived("status", Q.TEXT, ["vendor_state", "stopped"], _status),
            derived("alarms", None, ["fault_word", "alarm_word"], _alarms),
            self.drift_point("clock", self.in_zone),
        )

    async def list_addresses(self) -> dict[str, int]:
        """Return the address of each serial number that answers."""
        return await self._announce(BROADCAST, READ_HOLDING, struct.pack(">H", 1))

    async def assign_address(self, serial: str, address: int) -> None:
        """Give the inverter with this serial number an address."""
        await self._move(BROADCAST, serial, address)

    async def reset_address(self, serial: str, address: int) -> int:
        """Put the inverter at this address back on the factory address, and return that."""
        await self._move(address, serial, _FACTORY_ADDRESS)
        return _FACTORY_ADDRESS

    async def _move(self, target: int, serial: str, address: int) -> None:
        if not (serial.isascii() and 0 < len(serial) <= _SERIAL_BYTES):
            raise InvalidValueError("invalid_serial")
        data = struct.pack(f">{_SERIAL_BYTES}sH", serial.encode(), address)
        if (await self._announce(target, WRITE_REGISTER, data)).get(serial) != address:
            raise InverterError("not_confirmed")

    async def _announce(self, target: int, function: int, data: bytes) -> dict[str, int]:
        """Send an address command. Each reply holds a serial number and an address."""
        pdu = struct.pack(">BH", function, _ADDRESS_REGISTER) + data
        head = bytes((function, _SERIAL_BYTES + 2))
        request = Request(target, pdu, head, _SERIAL_BYTES + 4, standard=False)
        return {
            serial: int.from_bytes(frame.pdu[-2:])
            for frame in await self.unit.gather(request, _LISTEN_SECONDS)
            if not is_exception(frame.pdu) and (serial := decode_text(frame.pdu[2:-2]))
        }


def _status(state: int | None, stopped: bool | None) -> Status | None:
    status = _STATES.status(state)
    return Status.STOPPED if stopped and status is Status.STANDBY else status


def _alarms(faults: int | None, alarms: int | None) -> list[Alarm] | None:
    """Name each set bit, since their meanings are unpublished."""
    if faults is None or alarms is None:
        return None
    return [
        Alarm(f"{kind}_bit_{bit}")
        for kind, word in (("fault", faults), ("alarm", alarms))
        if word != 0xFFFFFFFF
        for bit in set_bits(word)
    ]
