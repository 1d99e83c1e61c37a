"""Schneider Electric Conext CL36, from guide 975-0950-01-01."""

from collections.abc import Mapping
import math
import time

from ..electrics import on_curve, reactive_at
from ..physics import Condition
from ..registers import Setting, Table, between, either_sign
from .sunspec_map import SunSpecMap, scale_factors
from .twins import TwinDevice, in_ratio

RUN, LIMIT_SWITCH, LIMIT_PERCENT, LIMIT_KW = 0x138D, 0x138E, 0x138F, 0x13AE
POWER_FACTOR, REACTIVE_MODE, REACTIVE_PERCENT, REACTIVE_KVAR = 0x139A, 0x13AB, 0x13AC, 0x13AF
START, STOP, EMERGENCY_STOP = 0xCF, 0xCE, 0xBB
ON, OFF = 0xAA, 0x55
FIXED_FACTOR, FIXED_REACTIVE, Q_OF_P, Q_OF_U = 0xA1, 0xA2, 0xA3, 0xA4
ITALY = 3
FOUR_WIRE, THREE_WIRE = 1, 2
NOMINAL_REACTIVE = 18_000
ALARM_RUN, FAULT, EMERGENCY = 0x9100, 0x5500, 0x1500
RUNNING_BIT, FAULT_BIT = 17, 18
WORK_STATE_BITS = {
    0x0000: (0, RUNNING_BIT),
    0x8000: (1,),
    0x1200: (2,),
    0x1300: (3,),
    0x1400: (4,),
    EMERGENCY: (5,),
    0x1600: (6,),
    FAULT: (9, FAULT_BIT),
    ALARM_RUN: (10, RUNNING_BIT),
    0x8100: (11, RUNNING_BIT),
    0x8200: (12, RUNNING_BIT),
    0x2500: (13, FAULT_BIT),
}
# Address: default, lowest, highest.
CURVES = {
    0x13BA: (500, 0, 500),
    0x13BB: (1000, 500, 1000),
    0x13BC: (1000, 900, 1000),
    0x13BD: (900, 900, 1000),
    0x13D8: (800, 800, 1000),
    0x13D9: (1150, 1000, 1200),
    # The guide's default lies outside its own range.
    0x13DA: (800, 900, 1100),
    0x13DB: (1050, 1000, 1100),
    0x13DC: (0, 0, 50),
    0x13DD: (250, 0, 500),
    0x13DE: (250, 0, 500),
}
ITALIAN_CURVES = {
    0x13C8: (200, 200, 1000),
    0x13C9: (500, 200, 1000),
    0x13CA: (1000, 200, 1000),
    0x13CB: (900, 900, 1000),
    0x13CC: (1050, 1000, 1100),
    0x13CD: (1000, 900, 1000),
    0x13E9: (920, 900, 1100),
    0x13EA: (900, 900, 1100),
    0x13EB: (1080, 900, 1100),
    0x13EC: (1100, 900, 1100),
    0x13ED: (900, 500, 1000),
    0x13EE: (200, 200, 1000),
    0x13EF: (90, 10, 200),
    0x13F0: (0, 0, 1),
}
# The tracker that each of the eight strings belongs to.
STRINGS = (0, 0, 0, 1, 1, 1, 2, 2)


class ConextCL36(TwinDevice):
    """Readings in input registers, low word first, and settings at the same addresses."""

    functions = (3, 4, 6, 16)
    max_read = 120
    gap = 0xFFFF
    must_start_mapped = True
    pv_inputs = 3
    permanent = False
    limit_settings = (LIMIT_SWITCH, LIMIT_PERCENT, LIMIT_KW)
    optionally_stored = (
        *limit_settings,
        POWER_FACTOR,
        REACTIVE_MODE,
        REACTIVE_PERCENT,
        REACTIVE_KVAR,
    )
    states = {  # noqa: RUF012
        Condition.FAULT: FAULT,
        Condition.STOPPED: 0x8000,
        Condition.NO_SUN: 0x1400,
        Condition.LIMITED: 0x8200,
        Condition.RUNNING: 0x0000,
    }
    _limit_pair = in_ratio(LIMIT_PERCENT, LIMIT_KW, 0.36)
    _reactive_pairs = (in_ratio(REACTIVE_PERCENT, REACTIVE_KVAR, 0.18),)
    _reactive_gain = 10
    _modes = {  # noqa: RUF012
        LIMIT_PERCENT: (LIMIT_SWITCH, (ON,)),
        LIMIT_KW: (LIMIT_SWITCH, (ON,)),
        POWER_FACTOR: (REACTIVE_MODE, (FIXED_FACTOR,)),
        REACTIVE_PERCENT: (REACTIVE_MODE, (FIXED_REACTIVE,)),
        REACTIVE_KVAR: (REACTIVE_MODE, (FIXED_REACTIVE,)),
    }

    def __init__(
        self,
        unit_id: int = 1,
        *,
        serial: str | None = None,
        output_type: int = THREE_WIRE,
        country: int = 1,
        permanent: bool = False,
        overload: bool = False,
    ) -> None:
        """Build a CL36. With `overload`, the limit runs to 110 % and starts there."""
        super().__init__(unit_id, serial or f"A180530{unit_id:03}", 36_000)
        self.output_type = output_type
        self.country = country
        self.permanent = permanent
        self._last_fault = [0] * 7
        self._add_readings()
        self._add_controls(1100 if overload else 1000)
        missing = ("PhVphA", "PhVphB", "PhVphC", "TmpSnk")
        sunspec = SunSpecMap(self, 0x9C40, scale_factors(), missing)
        sunspec.common(("Schneider Electric", "PVSCCL36", "CL36", "V11_V01_A_01"))
        # The guide shows no end marker, and gives the power factor as a fraction.
        sunspec.inverter(103, unity=1)
        self._power_up()

    def _add_readings(self) -> None:
        t = self.tables["input"] = Table(low_word_first=True)
        t.u32(0x1355, 0x0102)
        t.u32(0x1357, 0x0304)
        t.text(0x1359, 15, "LCD_CL36_V11_V01_A_M")
        t.text(0x1368, 15, "MDSP_CL36_V11_V1_A")
        t.text(0x137D, 10, lambda: self.serial)
        t.u16(0x1387, 0x0ABC)  # The true type code is unpublished.
        t.u16(0x1388, lambda: self.max_power, 0.01)
        t.u16(0x1389, lambda: self.output_type)
        t.u16(0x138A, lambda: math.floor(self.energy_today * 10 + 1e-6))
        t.u32(0x138B, lambda: math.floor(self.energy_total + 1e-6))
        t.u32(0x138D, lambda: int(self.operating_hours))
        t.s16(0x138F, lambda: self.temperature, 10)
        t.u32(0x1390, lambda: self.apparent_power)
        t.each((0x1392, 0x1394, 0x1396), self.pv_voltage, 10)
        t.each((0x1393, 0x1395, 0x1397), self.pv_current, 10)
        t.u32(0x1398, lambda: self.dc_power)
        t.each((0x139A, 0x139B, 0x139C), self._output_voltage, 10)
        t.each((0x139D, 0x139E, 0x139F), self.current, 10)
        t.u32(0x13A6, lambda: self.power)
        t.s32(0x13A8, lambda: self.reactive_power)
        t.s16(0x13AA, lambda: self.power_factor, 1000)
        t.u16(0x13AB, lambda: self.frequency, 10)
        t.u16(0x13AD, lambda: self.vendor_state)
        t.words(0x13AE, 7, lambda: self._last_fault)
        t.u16(0x13B8, NOMINAL_REACTIVE, 0.01)
        t.u16(0x13CE, lambda: self.insulation)
        t.u32(0x13D8, lambda: sum(1 << bit for bit in WORK_STATE_BITS.get(self.vendor_state, ())))
        t.u16(0x13F8, lambda: int(self.minutes_today))
        t.u16(0x13F9, lambda: self.country)
        t.u32(0x1407, lambda: self.yields["month"], 10)
        t.s16(0x1419, -356.1, 10)
        t.u16(0x141A, lambda: self.bus_voltage, 10)
        t.each(range(0x1B64, 0x1B6C), self.string_current, 100)

    def _add_controls(self, full: int) -> None:
        self._add_clock(0x1387, between(2018, 2036))
        self._add_settings(
            {
                RUN: Setting(START, (START, STOP, EMERGENCY_STOP), shows=self._run_command),
                LIMIT_SWITCH: Setting(OFF, (ON, OFF)),
                LIMIT_PERCENT: Setting(full, between(0, full)),
                POWER_FACTOR: Setting(1000, either_sign(800, 1000), signed=True),
                REACTIVE_MODE: Setting(OFF, (OFF, FIXED_FACTOR, FIXED_REACTIVE, Q_OF_P, Q_OF_U)),
                REACTIVE_PERCENT: Setting(0, between(-1000, 1000), signed=True),
                LIMIT_KW: Setting(360, between(0, 360)),
                REACTIVE_KVAR: Setting(0, between(-180, 180), signed=True),
            }
        )
        curves = ITALIAN_CURVES if self.country == ITALY else CURVES
        for address, (default, low, high) in curves.items():
            self._add_setting(address, Setting(default, between(low, high)))
        for reserved in (0x13B0, 0x13BE, 0x13DF):
            self.tables["holding"].fixed(reserved, [0xFFFF])

    def string_current(self, index: int) -> float:
        """Return the current of one of the eight strings."""
        if self.array is not None:
            return self.terminal_current(index)
        tracker = STRINGS[index]
        weights = sum(20 + other for other, own in enumerate(STRINGS) if own == tracker)
        return self.pv_current(tracker) * (20 + index) / weights

    def set_alarm(self, code: int, bit: int = 0, *, stops: bool = True) -> None:
        """Raise an alarm. Its time and code stay in their registers after it has ended."""
        super().set_alarm(code, bit, stops=stops)
        self._last_fault = [*time.gmtime(self.alarms[-1].since)[:6], code]

    def _output_voltage(self, phase: int) -> float:
        return self.voltage(phase) if self.output_type == FOUR_WIRE else self.line_voltage(phase)

    def _run_command(self) -> int:
        if self.running:
            return START
        return EMERGENCY_STOP if self.settings[RUN] == EMERGENCY_STOP else STOP

    def _state(self) -> int:
        condition = self.condition
        if condition is Condition.STOPPED and self._run_command() == EMERGENCY_STOP:
            return EMERGENCY
        if self.alarms and condition in (Condition.RUNNING, Condition.LIMITED):
            return ALARM_RUN
        return self.states[condition]

    def _consistent(self, values: Mapping[int, int]) -> bool:
        if not super()._consistent(values):
            return False
        s = self.settings | dict(values)
        if self.country != ITALY:
            return s[0x13BA] < s[0x13BB] and s[0x13DA] + s[0x13DC] < s[0x13DB] - s[0x13DC]
        return (
            s[0x13C8] <= s[0x13C9] < s[0x13CA]
            and s[0x13CC] > s[0x13CD]
            and s[0x13EA] < s[0x13E9] < s[0x13EB] < s[0x13EC]
            and s[0x13EE] > s[0x13EF]
        )

    def _changed(self, address: int, value: int) -> None:
        super()._changed(address, value)
        if address == RUN:
            self.running = value == START

    def _set_limit(self) -> float:
        if self.settings[LIMIT_SWITCH] != ON:
            return self.max_power
        percent = self.max_power * self.settings[LIMIT_PERCENT] / 1000
        return self._twin_limit(percent, self.settings[LIMIT_KW] * 100.0)

    def _set_reactive(self) -> float:
        s = self.settings
        mode = s[REACTIVE_MODE]
        if self._var_acts_alone(REACTIVE_KVAR, REACTIVE_MODE):
            return s[REACTIVE_KVAR] * 100.0
        if mode == FIXED_FACTOR:
            return reactive_at(self.power, s[POWER_FACTOR] / 1000)
        if mode == FIXED_REACTIVE:
            if self._later(REACTIVE_PERCENT, REACTIVE_KVAR) == REACTIVE_KVAR:
                return s[REACTIVE_KVAR] * 100.0
            return NOMINAL_REACTIVE * s[REACTIVE_PERCENT] / 1000
        if mode == Q_OF_P:
            if self.country == ITALY:
                factors = [(s[0x13C9], 1000), (s[0x13CA], s[0x13CB])]
            else:
                factors = [(s[0x13BA], s[0x13BC]), (s[0x13BB], s[0x13BD])]
            factor = on_curve(1000 * self.power / self.max_power, factors)
            return reactive_at(self.power, -factor / 1000)
        if mode == Q_OF_U:
            if self.country == ITALY:
                edges, low, high = (0x13EA, 0x13E9, 0x13EB, 0x13EC), s[0x13ED], -s[0x13ED]
                full = float(NOMINAL_REACTIVE)
            else:
                edges, low, high = (0x13D8, 0x13DA, 0x13DB, 0x13D9), s[0x13DE], -s[0x13DD]
                full = self.max_power
            points = [(s[edge], q) for edge, q in zip(edges, (low, 0, 0, high), strict=True)]
            return full * on_curve(1000 * self.grid_voltage / self.nominal_voltage, points) / 1000
        return 0.0

    def _cap_settings(self, percent: float) -> dict[int, int]:
        return {LIMIT_SWITCH: ON, LIMIT_PERCENT: round(percent * 10)}
