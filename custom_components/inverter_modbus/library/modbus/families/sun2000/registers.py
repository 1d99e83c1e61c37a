"""The SUN2000 V200R002's registers."""

from ...bus import Space
from ...device.curves import PointCurve
from ...device.states import States, Status
from ...registers.fields import CalendarField, CurveField
from ...registers.points import Evidence, NominalRange, Range, Register, Role, Table, flag
from ...registers.quantities import Quantity as Q
from .alarms import BITS

T = Table(Space.HOLDING)
# The output is also read alone, when no neighbour shows that the whole answer is ones.
_OR_ONES = Table(Space.HOLDING, fills_with_ones=True)

# Model number: name and maximum power. Number 60 is known from a related document only.
MODELS: dict[int, tuple[str, int | None]] = {
    24: ("50KTL-C1", 52500),
    26: ("42KTL", 47000),
    27: ("36KTL", 40000),
    28: ("33KTL-JP", 33300),
    29: ("40KTL-JP", 40000),
    30: ("50KTL", 50500),
    31: ("43KTL-IN-C1", 52500),
    32: ("24.7KTL-JP", 24700),
    35: ("40KTL-US", 44000),
    36: ("33KTL-US", 36600),
    37: ("36KTL-US", 40000),
    43: ("33KTL-A", 33000),
    60: ("29.9KTL", None),
}
STATES = States(
    {
        0x0000: ("initializing", Status.STARTING),
        0x0001: ("checking_insulation", Status.STARTING),
        0x0002: ("checking_light", Status.STANDBY),
        0x0003: ("checking_grid", Status.STARTING),
        0x0100: ("starting", Status.STARTING),
        0x0200: ("running", Status.RUNNING),
        0x0201: ("power_limited", Status.LIMITED),
        0x0202: ("derating", Status.LIMITED),
        0x0300: ("fault", Status.FAULT),
        0x0301: ("stopped_by_command", Status.STOPPED),
        0x0302: ("stopped_by_ground_relay", Status.FAULT),
        0x0303: ("stopped_by_lost_link", Status.FAULT),
        0x0304: ("stopped_by_limit", Status.LIMITED),
        0x0305: ("awaiting_manual_start", Status.STOPPED),
        0x0401: ("following_power_curve", Status.RUNNING),
        0x0402: ("following_voltage_curve", Status.RUNNING),
        0x0500: ("spot_check_ready", Status.STANDBY),
        0x0501: ("spot_check", Status.STANDBY),
        0x0600: ("inspecting", Status.STANDBY),
        0x0700: ("checking_arc_detector", Status.STARTING),
        0x0800: ("scanning_iv_curve", Status.STANDBY),
        0xA000: ("no_pv", Status.STANDBY),
    }
)
_STRINGS = {1: 32262, 2: 32264, 3: 32266, 4: 32268, 5: 32270, 6: 32272, 7: 32314, 8: 32316}
_MPPTS = {1: 33022, 2: 33024, 3: 33026, 4: 33070}
_PERIODS = ("hour", "day", "month", "year")
# Times count local wall-clock seconds, which is known from a related model only.
TIMES = {
    "start_time": 32325,
    "stop_time": 32327,
    "energy_time": 32296,
    **{f"energy_last_{period}_time": 32343 + 4 * n for n, period in enumerate(_PERIODS)},
}

MODEL = T.u16(32001, "device_type", Q.CODE)
OUTPUT_TYPE = T.u16(32002, "output_type", Q.CODE, codes={0: "four_wire", 1: "three_wire"})
SERIAL = T.text(32003, "serial", 10)
# Where later generations keep their name, by public transcriptions of their map.
LATER_MODEL = T.text(30000, "model", 15)
STATE = T.u16(32287, "vendor_state", Q.CODE, codes=STATES.names)
READINGS = (
    MODEL,
    OUTPUT_TYPE,
    SERIAL,
    T.u32(32200, "clock", evidence=Evidence.RELATED),
    *(T.s16(address, f"pv{n}_voltage", Q.VOLTAGE, 0.1) for n, address in _STRINGS.items()),
    *(T.s16(address + 1, f"pv{n}_current", Q.CURRENT, 0.1) for n, address in _STRINGS.items()),
    *(T.u16(32274 + n, f"voltage_{p}", Q.VOLTAGE, 0.1) for n, p in enumerate(("ab", "bc", "ca"))),
    *(T.u16(32280 + n, f"current_{p}", Q.CURRENT, 0.1) for n, p in enumerate("abc")),
    T.u16(32283, "frequency", Q.FREQUENCY, 0.01),
    T.s16(32284, "power_factor", Q.POWER_FACTOR, 0.001),
    T.u16(32285, "efficiency", Q.PERCENT, 0.01),
    T.s16(32286, "temperature", Q.TEMPERATURE, 0.1),
    STATE,
    T.s32(32288, "peak_power_today", Q.POWER),
    _OR_ONES.s32(32290, "ac_power", Q.POWER),
    T.s32(32292, "reactive_power", Q.REACTIVE_POWER),
    T.u32(32294, "dc_power", Q.POWER),
    T.u32(32298, "energy_this_hour", Q.PAST_ENERGY, 0.01),
    T.u32(32300, "energy_today", Q.DAILY_ENERGY, 0.01),
    T.u32(32302, "energy_this_month", Q.PAST_ENERGY, 0.01),
    T.u32(32304, "energy_this_year", Q.PAST_ENERGY, 0.01),
    T.u32(32306, "energy_total", Q.ENERGY, 0.01),
    T.u16(32320, "lock_word"),
    flag("locked", "lock_word", 0, when=False),
    T.u16(32321, "protection_word"),
    flag("zero_voltage_ride_through_active", "protection_word", 0),
    flag("low_voltage_ride_through_active", "protection_word", 1),
    flag("islanding_protection_active", "protection_word", 2),
    T.u16(32322, "state_on_grid", Q.FLAG),
    T.u16(32323, "insulation_resistance", Q.RESISTANCE),
    *(T.u32(at, f"{key}_seconds", evidence=Evidence.RELATED) for key, at in TIMES.items()),
    *(
        T.u32(32345 + 4 * n, f"energy_last_{p}", Q.PAST_ENERGY, 0.01)
        for n, p in enumerate(_PERIODS)
    ),
    *(T.u32(address, f"mppt{n}_power", Q.POWER) for n, address in _MPPTS.items()),
    *(T.u16(address, f"alarm_word{address}") for address in BITS),
)


def phase_voltages(role: Role) -> list[Register]:
    """Return the voltages to neutral, which mean little without a neutral wire."""
    return [
        T.u16(32277 + n, f"voltage_{p}", Q.VOLTAGE, 0.1, role=role) for n, p in enumerate("abc")
    ]


# The document excludes -1 from both.
_POWER_FACTOR = Range(-0.999, 1, hole=0.8)
_REACTIVE_PERCENT = Range(-99.9, 100)
_PERCENT = Range(0, 100)
_SWITCH = Range(0, 1)
CURVES = {
    "power_curve": PointCurve([T.row("power_curve", CurveField(40133))], _PERCENT, _POWER_FACTOR),
    "voltage_curve": PointCurve(
        [T.row("voltage_curve", CurveField(40154))], Range(80, 115), Range(-0.6, 0.6)
    ),
}
LIMIT_MODES = {
    0: "off",
    1: "remote_percent",
    2: "stored_power",
    3: "stored_percent",
    4: "remote_power",
}


def settings(max_power: float) -> list[Register]:
    """Return the registers that control the inverter."""
    return [
        T.u32(40000, "clock_setting", evidence=Evidence.RELATED),
        T.u16(40117, "reactive_mode"),
        T.u16(40118, "limit_mode", Q.CODE, codes=LIMIT_MODES, allowed=Range(0, 4)),
        T.u16(40119, "stored_limit_whole_percent", Q.PERCENT, allowed=_PERCENT),
        T.u16(40120, "stored_limit_power", Q.POWER, 100, allowed=Range(0, max_power)),
        T.u16(40121, "power_gradient", Q.PERCENT_PER_SECOND, 0.1, allowed=Range(0.1, 1000)),
        T.s16(40122, "fixed_power_factor", scale=0.001, allowed=_POWER_FACTOR),
        T.s16(40123, "fixed_reactive_percent", scale=0.1, allowed=_REACTIVE_PERCENT),
        T.u16(40124, "reactive_adjustment_time", Q.SECONDS, allowed=Range(5, 120)),
        T.u16(40125, "stored_limit_percent", Q.PERCENT, 0.1, allowed=_PERCENT),
        *(curve.registers[0] for curve in CURVES.values()),
        T.u16(40200, "start_command", readable=False),
        T.u16(40201, "stop_command", readable=False),
        T.u16(40234, "percent_command", readable=False),
        T.u16(40235, "power_command", scale=100, readable=False),
        T.s16(40236, "reactive_command", scale=0.1, allowed=_REACTIVE_PERCENT, readable=False),
        T.s16(40237, "power_factor_command", scale=0.001, allowed=_POWER_FACTOR, readable=False),
        T.u16(42097, "mppt_scanning", Q.FLAG, allowed=_SWITCH),
        T.u16(42101, "mppt_scan_interval", Q.MINUTES, allowed=Range(5, 30)),
        T.u16(42174, "stop_at_zero_limit", Q.FLAG, allowed=_SWITCH),
        T.row("calendar", CalendarField(42300)),
    ]


def _times(nominal: str, symbol: str, low: float, high: float) -> NominalRange:
    text = f"{low:g} … {high:g} × {symbol}"
    return NominalRange(nominal, text, lambda n: Range(round(low * n, 2), round(high * n, 2)))


_OVER_VOLTAGE = _times("nominal_voltage", "Vn", 1, 1.36)
_UNDER_VOLTAGE = _times("nominal_voltage", "Vn", 0.15, 1)
_OVER_FREQUENCY = _times("nominal_frequency", "Fn", 1, 1.15)
_UNDER_FREQUENCY = _times("nominal_frequency", "Fn", 0.85, 1)
_NEAR_FREQUENCY = NominalRange("nominal_frequency", "Fn ± 5", lambda n: Range(n - 5, n + 5))


def _protected(
    address: int, key: str, quantity: Q, scale: float, allowed: Range | NominalRange
) -> Register:
    return T.u16(address, key, quantity, scale, allowed=allowed, role=Role.PROTECTED)


def _trip(key: str, level: int, time: int, allowed: NominalRange) -> tuple[Register, Register]:
    """Describe a trip by the addresses of its threshold and of its delay."""
    quantity, scale = (Q.VOLTAGE, 0.1) if "voltage" in key else (Q.FREQUENCY, 0.01)
    return (
        _protected(level, key, quantity, scale, allowed),
        T.u32(time, f"{key}_time", Q.MILLISECONDS, allowed=Range(50, 7200000), role=Role.PROTECTED),
    )


PROTECTION = (
    *_trip("over_voltage1", 42063, 42045, _OVER_VOLTAGE),
    *_trip("over_voltage2", 42064, 42047, _OVER_VOLTAGE),
    *_trip("over_voltage3", 42151, 42152, _OVER_VOLTAGE),
    *_trip("over_voltage4", 42154, 42155, _OVER_VOLTAGE),
    *_trip("under_voltage1", 42065, 42049, _UNDER_VOLTAGE),
    *_trip("under_voltage2", 42066, 42051, _UNDER_VOLTAGE),
    *_trip("under_voltage3", 42157, 42158, _UNDER_VOLTAGE),
    *_trip("under_voltage4", 42160, 42161, _UNDER_VOLTAGE),
    *_trip("over_frequency1", 42067, 42053, _OVER_FREQUENCY),
    *_trip("over_frequency2", 42068, 42055, _OVER_FREQUENCY),
    *_trip("under_frequency1", 42069, 42057, _UNDER_FREQUENCY),
    *_trip("under_frequency2", 42070, 42059, _UNDER_FREQUENCY),
    *_trip("mean_over_voltage", 42071, 42061, _OVER_VOLTAGE),
    # The list of grid codes is not in the document, so only the inverter can check one.
    _protected(42072, "grid_code", Q.CODE, 1, Range(0, 0xFFFE)),
    _protected(42074, "insulation_threshold", Q.RESISTANCE, 1, Range(33, 1500)),
    _protected(42075, "voltage_unbalance_threshold", Q.PERCENT, 0.1, Range(0, 50)),
    _protected(42083, "soft_start_after_fault", Q.SECONDS, 1, Range(20, 800)),
    _protected(42084, "low_voltage_ride_through", Q.FLAG, 1, _SWITCH),
    _protected(42085, "soft_start_time", Q.SECONDS, 1, Range(20, 1800)),
    _protected(42086, "reconnection_time", Q.SECONDS, 1, Range(0, 900)),
    _protected(42087, "islanding_protection", Q.FLAG, 1, _SWITCH),
    _protected(42089, "ride_through_reactive_factor", Q.NUMBER, 0.1, Range(0, 3)),
    _protected(42090, "power_curve_entry_voltage", Q.PERCENT, 1, Range(100, 110)),
    _protected(42091, "power_curve_exit_voltage", Q.PERCENT, 1, Range(90, 100)),
    _protected(42092, "frequency_derating_entry", Q.FREQUENCY, 0.01, _NEAR_FREQUENCY),
    _protected(42093, "frequency_derating_exit", Q.FREQUENCY, 0.01, _NEAR_FREQUENCY),
    _protected(42094, "frequency_derating_recovery", Q.PERCENT_PER_MINUTE, 1, Range(5, 20)),
    _protected(42095, "voltage_curve_mode", Q.CODE, 1, _SWITCH),
    _protected(42096, "voltage_curve_entry_power", Q.PERCENT, 1, Range(10, 100)),
    # How these three bear on the limit is not documented, and they could defeat a cap.
    _protected(42320, "scheduled_power_percent", Q.PERCENT, 1, _PERCENT),
    T.s16(
        42321,
        "scheduled_power_factor",
        Q.POWER_FACTOR,
        0.001,
        allowed=_POWER_FACTOR,
        role=Role.PROTECTED,
    ),
    _protected(42333, "remote_scheduling", Q.FLAG, 1, _SWITCH),
)
