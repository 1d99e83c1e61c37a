"""What the Conext CL and TL have in common."""

from ..bus import Space
from ..inverter.controls import LimitControl, ReactiveMode, Setpoint, Write, restore_each, steps_in
from ..registers.points import Register, Table, Values
from ..registers.quantities import Quantity as Q

MANUFACTURER = "Schneider Electric"
_TEXT = Table(Space.HOLDING)
PRODUCT = _TEXT.text(0x0001, "product", 9)
SERIAL = _TEXT.text(0x0014, "serial", 10)

REACTIVE_MODES = {
    "off": ReactiveMode(0),
    "power_factor": ReactiveMode(1, Setpoint.POWER_FACTOR, "fixed_power_factor"),
    "power_curve": ReactiveMode(2),
    "reactive_power": ReactiveMode(3, Setpoint.PERCENT, "fixed_reactive_percent"),
    "voltage_curve": ReactiveMode(4),
}


def shared_readings(table: Table) -> list[Register]:
    """Return the readings that both maps have at the same address and scale."""
    phases, lines = list(enumerate("abc")), list(enumerate(("ab", "bc", "ca")))
    return [
        table.text(PRODUCT.address, "product", PRODUCT.codec.count),
        table.text(SERIAL.address, "serial", SERIAL.codec.count),
        table.u32(0x0802, "energy_total", Q.ENERGY, 0.1),
        table.u32(0x0804, "energy_today", Q.DAILY_ENERGY, 0.1),
        *(table.u32(0x0804 + 2 * n, f"energy_day{n}", Q.PAST_ENERGY, 0.1) for n in range(1, 7)),
        table.u32(0x081E, "operating_hours", Q.HOURS),
        table.s16(0x1701, "temperature", Q.TEMPERATURE, 0.1),
        *(table.s16(0x1701 + n, f"dc_module{n}_temperature", Q.TEMPERATURE, 0.1) for n in (1, 2)),
        table.u16(0x17F1, "apparent_power", Q.APPARENT_POWER, 100),
        table.s16(0x17F4, "reactive_power", Q.REACTIVE_POWER, 100),
        *(table.s16(0x17F8 + n, f"voltage_{p}", Q.VOLTAGE, 0.1) for n, p in lines),
        *(table.s16(0x17FB + n, f"current_{p}", Q.CURRENT, 0.1) for n, p in phases),
        table.s16(0x17FE, "ac_power", Q.POWER, 100),
        table.s16(0x17FF, "pv1_voltage", Q.VOLTAGE, 0.1),
        table.s16(0x1800, "pv1_current", Q.CURRENT, 0.1),
        table.s16(0x1801, "pv1_power", Q.POWER, 100),
        *(table.u16(0x1818 + n, f"frequency_{p}", Q.FREQUENCY, 0.1) for n, p in phases),
        *(table.s16(0x181B + n, f"power_{p}", Q.POWER, 100) for n, p in phases),
        table.u16(0x1828, "alarm_code"),
        table.s16(0x1829, "pv2_voltage", Q.VOLTAGE, 0.1),
        table.s16(0x182A, "pv2_current", Q.CURRENT, 0.1),
    ]


class ConextLimit(LimitControl):
    """A limit in steps of 0.1 kW, and on the CL a percentage beside it."""

    def __init__(self, max_power: float, *keys: str) -> None:
        super().__init__(max_power)
        self.keys = keys

    def in_force(self, values: Values) -> float | None:
        if (watts := values.get("limit_watts")) is None:
            return None
        return self._lowest(watts, self._of_percent(values.get("limit_percent")))

    def hold(self, watts: float, baseline: Values, values: Values) -> list[Write]:
        return [Write({"limit_watts": steps_in(watts, self.step) * self.step})]

    def restore(self, baseline: Values) -> list[Write]:
        return restore_each(baseline, *self.keys)
