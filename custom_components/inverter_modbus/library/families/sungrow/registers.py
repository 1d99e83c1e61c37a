"""The Conext CL36's registers. Readings and settings overlap in different spaces."""

from ...bus import Space
from ...inverter.curves import ParameterCurve
from ...inverter.states import States, Status
from ...registers.fields import CalendarField
from ...registers.points import Range, Register, Role, Table, flag
from ...registers.quantities import Quantity as Q

INPUT = Table(Space.INPUT, word_order="little")
HOLDING = Table(Space.HOLDING, word_order="little")

STATES = States(
    {
        0x0000: ("running", Status.RUNNING),
        0x8000: ("stopped", Status.STOPPED),
        0x1300: ("stopped_by_key", Status.STOPPED),
        0x1500: ("emergency_stop", Status.STOPPED),
        0x1400: ("standby", Status.STANDBY),
        0x1200: ("initial_standby", Status.STANDBY),
        0x1600: ("starting", Status.STARTING),
        0x9100: ("running_with_alarm", Status.RUNNING),
        0x8100: ("derating", Status.LIMITED),
        0x8200: ("dispatched", Status.LIMITED),
        0x5500: ("fault", Status.FAULT),
        0x2500: ("communication_fault", Status.FAULT),
        0xA100: ("no_pv", Status.STANDBY),  # Seen on a related model.
    }
)
ITALY = 3
COUNTRIES = {
    0: "gb", 1: "de", 2: "fr", ITALY: "it", 4: "es", 5: "at", 6: "au", 7: "cz", 8: "be", 9: "dk",
    10: "gr_mainland", 11: "gr_islands", 12: "nl", 13: "pt", 14: "cn", 15: "se",
    16: "other_50hz", 17: "ro", 18: "th", 19: "tr", 20: "au_west", 25: "at_vorarlberg",
    60: "ca", 61: "us", 62: "other_60hz", 70: "jp_50hz", 71: "jp_60hz",
}  # fmt: skip
WORK_STATE_BITS = {
    "running": 0, "stopped": 1, "initial_standby": 2, "stopped_by_key": 3, "standby": 4,
    "emergency_stop": 5, "starting": 6, "fault": 9, "running_with_alarm": 10, "derating": 11,
    "dispatched": 12, "communication_fault": 13, "on_grid": 17, "stopped_by_fault": 18,
}  # fmt: skip

FIRMWARE = INPUT.text(0x1359, "firmware", 15)
SERIAL = INPUT.text(0x137D, "serial", 10)
RATED_POWER = INPUT.u16(0x1388, "rated_power", Q.POWER, 100)
OUTPUT_TYPE = INPUT.u16(0x1389, "output_type", Q.CODE, codes={1: "four_wire", 2: "three_wire"})
COUNTRY = INPUT.u16(0x13F9, "country", Q.CODE, codes=COUNTRIES)

READINGS = (
    INPUT.u32(0x1355, "protocol_number", Q.NUMBER),
    INPUT.u32(0x1357, "protocol_version", Q.NUMBER),
    FIRMWARE,
    INPUT.text(0x1368, "firmware_dsp", 15, Role.DETAIL),
    SERIAL,
    INPUT.u16(0x1387, "device_type", Q.CODE),
    RATED_POWER,
    OUTPUT_TYPE,
    INPUT.u16(0x138A, "energy_today", Q.DAILY_ENERGY, 0.1),
    INPUT.u32(0x138B, "energy_total", Q.ENERGY),
    INPUT.u32(0x138D, "operating_hours", Q.HOURS),
    INPUT.s16(0x138F, "temperature", Q.TEMPERATURE, 0.1),
    INPUT.u32(0x1390, "apparent_power", Q.APPARENT_POWER),
    *(INPUT.u16(0x1390 + 2 * n, f"pv{n}_voltage", Q.VOLTAGE, 0.1) for n in (1, 2, 3)),
    *(INPUT.u16(0x1391 + 2 * n, f"pv{n}_current", Q.CURRENT, 0.1) for n in (1, 2, 3)),
    INPUT.u32(0x1398, "dc_power", Q.POWER),
    *(INPUT.u16(0x139D + n, f"current_{p}", Q.CURRENT, 0.1) for n, p in enumerate("abc")),
    INPUT.u32(0x13A6, "ac_power", Q.POWER),
    INPUT.s32(0x13A8, "reactive_power", Q.REACTIVE_POWER),
    INPUT.s16(0x13AA, "power_factor", Q.POWER_FACTOR, 0.001),
    INPUT.u16(0x13AB, "frequency", Q.FREQUENCY, 0.1),
    INPUT.u16(0x13AD, "vendor_state", Q.CODE, codes=STATES.names),
    INPUT.row("alarm_calendar", CalendarField(0x13AE)),
    INPUT.u16(0x13B4, "alarm_code"),
    INPUT.u16(0x13B8, "rated_reactive_power", Q.REACTIVE_POWER, 100),
    INPUT.u16(0x13CE, "insulation_resistance", Q.RESISTANCE),
    INPUT.u32(0x13D8, "work_state"),
    *(flag(f"state_{name}", "work_state", bit) for name, bit in WORK_STATE_BITS.items()),
    INPUT.u16(0x13F8, "operating_time_today", Q.MINUTES),
    COUNTRY,
    INPUT.u32(0x1407, "energy_this_month", Q.PAST_ENERGY, 0.1),
    INPUT.s16(0x1419, "negative_to_ground_voltage", Q.VOLTAGE, 0.1),
    INPUT.u16(0x141A, "bus_voltage", Q.VOLTAGE, 0.1),
    *(INPUT.u16(0x1B63 + n, f"string{n}_current", Q.CURRENT, 0.01) for n in range(1, 9)),
)


def voltages(phases: tuple[str, ...]) -> list[Register]:
    """Return the three grid voltages, whose meaning depends on the output type."""
    return [INPUT.u16(0x139A + n, f"voltage_{p}", Q.VOLTAGE, 0.1) for n, p in enumerate(phases)]


SETTINGS = (
    HOLDING.row("clock", CalendarField(0x1387)),
    HOLDING.u16(0x138D, "command"),
    HOLDING.u16(0x138E, "limit_switch"),
    HOLDING.u16(0x138F, "limit_percent", scale=0.1),
    HOLDING.s16(0x139A, "fixed_power_factor", scale=0.001, allowed=Range(-1, 1, hole=0.8)),
    HOLDING.u16(0x13AB, "reactive_mode"),
    HOLDING.s16(0x13AC, "fixed_reactive_percent", scale=0.1, allowed=Range(-100, 100)),
    HOLDING.u16(0x13AE, "limit_watts", scale=100),
    HOLDING.s16(
        0x13AF, "reactive_power_setpoint", Q.REACTIVE_POWER, 100, allowed=Range(-18000, 18000)
    ),
)


def _parameters(
    prefix: str, address: int, *rows: tuple[str, float, float, float]
) -> tuple[str, list[Register]]:
    """Describe adjacent curve registers, each by name, step, lowest and highest value."""
    return prefix, [
        HOLDING.u16(address + n, prefix + name, scale=step, allowed=Range(low, high))
        for n, (name, step, low, high) in enumerate(rows)
    ]


CURVES = {
    "power_curve": ParameterCurve(
        *_parameters(
            "power_curve_",
            0x13BA,
            ("lower_power", 0.1, 0, 50),
            ("upper_power", 0.1, 50, 100),
            ("capacitive_power_factor", 0.001, 0.9, 1),
            ("inductive_power_factor", 0.001, 0.9, 1),
        ),
        {"lower_power < upper_power": lambda c: c["lower_power"] < c["upper_power"]},
    ),
    "voltage_curve": ParameterCurve(
        *_parameters(
            "voltage_curve_",
            0x13D8,
            ("lower_voltage", 0.1, 80, 100),
            ("upper_voltage", 0.1, 100, 120),
            ("u1", 0.1, 90, 110),
            ("u2", 0.1, 100, 110),
            ("hysteresis", 0.1, 0, 5),
            ("inductive_percent", 0.1, 0, 50),
            ("capacitive_percent", 0.1, 0, 50),
        ),
        {
            "u1 + hysteresis < u2 − hysteresis": lambda c: (
                round(c["u2"] - c["u1"] - 2 * c["hysteresis"], 3) > 0
            )
        },
    ),
}
ITALIAN_CURVES = {
    "power_curve": ParameterCurve(
        *_parameters(
            "power_curve_",
            0x13C8,
            ("power_a", 0.1, 20, 100),
            ("power_b", 0.1, 20, 100),
            ("power_c", 0.1, 20, 100),
            ("max_power_factor", 0.001, 0.9, 1),
            ("u_in", 0.1, 100, 110),
            ("u_out", 0.1, 90, 100),
        ),
        {
            "power_a ≤ power_b < power_c": lambda c: c["power_a"] <= c["power_b"] < c["power_c"],
            "u_in > u_out": lambda c: c["u_in"] > c["u_out"],
        },
    ),
    "voltage_curve": ParameterCurve(
        *_parameters(
            "voltage_curve_",
            0x13E9,
            ("v1i", 0.1, 90, 110),
            ("v2i", 0.1, 90, 110),
            ("v1s", 0.1, 90, 110),
            ("v2s", 0.1, 90, 110),
            ("q_max", 0.001, 0.5, 1),
            ("p_in", 0.1, 20, 100),
            ("p_out", 0.1, 1, 20),
            ("selection", 1, 0, 1),
        ),
        {
            "v2i < v1i < v1s < v2s": lambda c: c["v2i"] < c["v1i"] < c["v1s"] < c["v2s"],
            "p_in > p_out": lambda c: c["p_in"] > c["p_out"],
        },
    ),
}
