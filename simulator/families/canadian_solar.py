"""Canadian Solar string inverters, from the vendor's Modbus protocol."""

import math

from pymodbus.constants import ExcCodes

from ..device import Device
from ..physics import Condition, Live
from ..protocol import ADDRESS_COMMAND, READ_HOLDING, WRITE_COIL, WRITE_REGISTER, Refused, Request
from ..registers import Space, pack, text_words, unpack

FACTORY_ADDRESS = 100
SHUTDOWN_COIL, COILS = 1000, 64
COMMISSIONING = 0x09C4
FIRST, LAST = 3000, 3192
SERIAL_SIZE = 8


class CanadianSolar(Device):
    """Input registers, one inverted coil, no power limit, and its own address commands."""

    functions = (1, 3, 4, 5, 6, 16)
    broadcast_functions = (5,)
    max_read = 100
    states = {  # noqa: RUF012
        Condition.FAULT: 2,
        Condition.STOPPED: 0,
        Condition.NO_SUN: 0,
        Condition.LIMITED: 1,
        Condition.RUNNING: 1,
    }
    # What the meter and the CT see, in W. Positive feeds the forward counter.
    meter_power = Live(-1234.0)
    meter_forward = Live(2345.67)
    meter_reverse = Live(3456.78)

    def __init__(
        self,
        unit_id: int = FACTORY_ADDRESS,
        *,
        serial: str | None = None,
        phases: int = 3,
        meter: bool = False,
        ct: bool = False,
    ) -> None:
        """Build an inverter of 10 kW on three phases, or of 5 kW on one."""
        if phases not in (1, 3):
            raise ValueError(f"There are 1 or 3 phases, not {phases}")
        super().__init__(unit_id, serial or f"CSI0000000000{unit_id:03}", 5000 * (phases + 1) // 2)
        self.phases = phases
        self.meter = meter
        self.ct = ct
        # The fault and warning words of the last alarms that ended.
        self._history = (0, 0)
        # Rows that the document leaves blank read 0.
        self.tables["input"].fixed(FIRST, [0] * (LAST - FIRST + 1))
        self.tables["coil"].words(
            SHUTDOWN_COIL, COILS, lambda: [int(not self.running)] + [0] * (COILS - 1)
        )
        self._add_identity()
        self._add_readings()
        self._add_meter()
        self._power_up()

    def _add_identity(self) -> None:
        t = self.tables["input"]
        t.fixed(3000, [100, 102])
        t.text(3002, 8, "CSI-10KTL3P" if self.phases == 3 else "CSI-5KTL1P")
        t.text(3010, SERIAL_SIZE, lambda: self.serial)
        t.fixed(3018, [101, 103, 204, 105, 306, 7, 8, 9])
        t.fixed(3032, [111, 112])
        t.words(3034, 6, self._clock_fields)
        t.u16(3040, 1)
        t.u16(3041, lambda: self.max_power)
        t.u16(3043, 3)
        t.fixed(3171, [11, 12, 13, 14])

    def _add_readings(self) -> None:
        t = self.tables["input"]
        t.u32(3045, lambda: math.floor(self.energy_today * 10 + 1e-6))
        t.u32(3047, lambda: math.floor(self.energy_total * 10 + 1e-6))
        t.u32(3049, lambda: int(self.operating_hours))
        t.each((3052, 3055), self.pv_voltage, 10)
        t.each((3053, 3056), self.pv_current, 100)
        t.each((3054, 3057), self.pv_power)
        t.u32(3065, lambda: self.dc_power)
        t.each((3067, 3068, 3069), self.voltage, 10)
        t.each((3070, 3071, 3072), self.current, 100)
        t.each((3074, 3075, 3076), self.phase_power)
        t.u32(3077, lambda: self.power)
        t.s32(3079, lambda: self.reactive_power)
        t.u32(3081, lambda: self.apparent_power)
        t.s16(3083, lambda: self.power_factor, 1000)
        t.each((3084, 3175, 3178), lambda _: self.frequency, 100)
        t.s16(3086, lambda: self.module_temperature(0), 10)
        t.s16(3087, lambda: self.temperature, 10)
        t.u16(3088, lambda: self.insulation)
        t.u16(3090, lambda: self.vendor_state)
        t.words(3097, 8, self._alarm_words)
        t.u16(3160, lambda: self.bus_voltage, 10)
        t.each((3161, 3162), lambda _: self.power > 0)
        t.s16(3166, -12)
        t.each((3167, 3176, 3179), lambda index: 7 + index)
        t.s16(3168, 301.2, 10)
        t.each((3177, 3180), lambda _: self.voltage(0), 10)

    def _add_meter(self) -> None:
        """Map the CT and the meter, which read 0 unless they are connected."""
        t = self.tables["input"]
        t.s16(3164, lambda: self.ct * self.meter_power / self.grid_voltage, 100)
        t.s16(3165, lambda: self.ct * self.meter_power)
        t.u16(3181, lambda: self.meter * self.grid_voltage, 10)
        t.u16(3182, lambda: self.meter * abs(self.meter_power) / 0.96 / self.grid_voltage, 100)
        t.s16(3183, lambda: self.meter * self.meter_power)
        t.s16(3184, lambda: self.meter * self.meter_power * 0.28 / 0.96)
        t.u16(3185, lambda: self.meter * abs(self.meter_power) / 0.96)
        t.u16(3186, lambda: self.meter * 0.96, 1000)
        t.u16(3187, lambda: self.meter * self.frequency, 100)
        t.u32(3188, lambda: self.meter * self.meter_forward, 100)
        t.u32(3190, lambda: self.meter * self.meter_reverse, 100)

    def clear_alarms(self) -> None:
        """End every alarm, and keep its word as history."""
        self._history = (
            self._word(stops=True) or self._history[0],
            self._word(stops=False) or self._history[1],
        )
        super().clear_alarms()

    def _word(self, *, stops: bool) -> int:
        word = 0
        for alarm in self.alarms:
            word |= alarm.code if alarm.stops == stops else 0
        return word

    def _alarm_words(self) -> list[int]:
        words = (self._word(stops=True), self._word(stops=False), *self._history)
        return unpack(b"".join(word.to_bytes(4) for word in words))

    def _book(self, energy: float, seconds: float) -> None:
        super()._book(energy, seconds)
        flow = self.meter_power * seconds / 3.6e6
        self.meter_forward += max(flow, 0)
        self.meter_reverse += max(-flow, 0)

    def handle(self, request: Request) -> bytes | None:
        """Answer the address commands, even when they are broadcast."""
        serial = pack(text_words(self.serial, SERIAL_SIZE))
        if request.pdu.startswith(ADDRESS_COMMAND + serial) and len(request.pdu) == 21:
            address = int.from_bytes(request.pdu[-2:])
            valid = 1 <= address <= 247
            words = tuple(unpack(request.pdu[3:]))
            self._record(
                Request(request.unit, WRITE_REGISTER, request.pdu, COMMISSIONING, 9, words),
                accepted=valid,
            )
            if not valid:
                return None
            self.stored_writes += 1
            self.unit_id = address
        elif (request.function, request.address, request.count) != (READ_HOLDING, COMMISSIONING, 1):
            return super().handle(request)
        return bytes([request.function, 18]) + serial + self.unit_id.to_bytes(2)

    def _read(self, space: Space, address: int, count: int) -> list[int]:
        if space == "coil" and (address, count) != (SHUTDOWN_COIL, COILS):
            raise Refused(ExcCodes.ILLEGAL_ADDRESS)
        return super()._read(space, address, count)

    def _accept(self, request: Request) -> dict[int, int]:
        if (request.function, request.address) != (WRITE_COIL, SHUTDOWN_COIL):
            raise Refused(ExcCodes.ILLEGAL_ADDRESS)
        if request.pdu[3:] not in (b"\xff\0", b"\0\0"):
            raise Refused(ExcCodes.ILLEGAL_VALUE)
        return {SHUTDOWN_COIL: request.values[0]}

    def _take(self, values: dict[int, int]) -> None:
        self.running = not values[SHUTDOWN_COIL]
