"""What the Conext CL and TL have in common."""

import math

from .twins import TwinDevice

LIMIT, REACTIVE_MODE, POWER_FACTOR, REACTIVE_PERCENT = 0xFA19, 0xFA60, 0xFA61, 0xFA66
# Only the TL has these two.
PHASE_ANGLE, REACTIVE_KVAR = 0xF9FB, 0xFA1B
FIXED_FACTOR, FACTOR_OF_P, FIXED_REACTIVE, Q_OF_U = 1, 2, 3, 4
# Most powers are counted in steps of 100 W.
POWER_GAIN = 0.01


class Conext(TwinDevice):
    """The readings that sit at the same addresses in both families."""

    product: str
    _modes = {  # noqa: RUF012
        POWER_FACTOR: (REACTIVE_MODE, (FIXED_FACTOR,)),
        PHASE_ANGLE: (REACTIVE_MODE, (FIXED_FACTOR,)),
        REACTIVE_PERCENT: (REACTIVE_MODE, (FIXED_REACTIVE,)),
        REACTIVE_KVAR: (REACTIVE_MODE, (FIXED_REACTIVE,)),
    }

    def _add_shared_readings(self) -> None:
        t = self.tables["holding"]
        t.each(range(0x0802, 0x0812, 2), self._energy_steps, size=2)
        t.u32(0x081E, lambda: int(self.operating_hours))
        t.u16(0x1700, lambda: self.vendor_state)
        t.s16(0x1701, lambda: self.temperature, 10)
        t.s16(0x1702, lambda: self.module_temperature(0), 10)
        t.s16(0x1703, lambda: self.module_temperature(1), 10)
        t.u16(0x17F1, lambda: self.apparent_power, POWER_GAIN)
        t.s16(0x17F4, lambda: self.reactive_power, POWER_GAIN)
        t.each((0x17F8, 0x17F9, 0x17FA), self.line_voltage, 10)
        t.each((0x17FB, 0x17FC, 0x17FD), self.current, 10)
        t.s16(0x17FE, lambda: self.power, POWER_GAIN)
        t.each((0x17FF, 0x1829), self.pv_voltage, 10)
        t.each((0x1800, 0x182A), self.pv_current, 10)
        t.s16(0x1801, lambda: self.pv_power(0), POWER_GAIN)
        t.each((0x1818, 0x1819, 0x181A), lambda _: self.frequency, 10)
        t.each((0x181B, 0x181C, 0x181D), self.phase_power, POWER_GAIN)
        t.u16(0x1828, self._urgent_alarm)

    def _energy_steps(self, index: int) -> int:
        energy = (self.energy_total, self.energy_today, *self.history)[index]
        return math.floor(energy * 10 + 1e-6)

    def _urgent_alarm(self) -> int:
        urgent = max(reversed(self.alarms), key=lambda alarm: alarm.stops, default=None)
        return urgent.code if urgent else 0

    def _identity(self, code: int) -> dict[int, bytes]:
        if code != 1:
            return {}
        return {0: b"Schneider Electric", 1: self.product.encode(), 2: b"000.000"}

    def _set_limit(self) -> float:
        return self.settings[LIMIT] * 100.0 if LIMIT in self.settings else self.max_power

    def _cap_settings(self, percent: float) -> dict[int, int]:
        if LIMIT not in self.settings:
            return super()._cap_settings(percent)
        return {LIMIT: round(self.max_power * percent / 10_000)}
