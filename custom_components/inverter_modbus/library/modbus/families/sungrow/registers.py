"""The one map of Sungrow's string inverters and the Conext CL36.

Readings and settings overlap, in different spaces. Addresses are as on the wire and in
Schneider's guide; Sungrow's protocol prints each in decimal and one higher.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...bus import Space
from ...device.states import States, Status
from ...registers.fields import CalendarField
from ...registers.points import Evidence, Point, Range, Register, Role, Table, derived, flag
from ...registers.quantities import Quantity as Q
from .models import Has, Model

INPUT = Table(Space.INPUT, word_order="little")
HOLDING = Table(Space.HOLDING, word_order="little")
# A real Sungrow fills the signed registers that it lacks with ones, which would pass for -1.
_OR_ONES = replace(INPUT, fills_with_ones=True)
_HOLDING_OR_ONES = replace(HOLDING, fills_with_ones=True)
ENABLED = 0xAA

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
        0x1111: ("uninitialized", Status.STARTING),
        0xA100: ("no_pv", Status.STANDBY),  # Seen on a related model.
    }
)
ONE_PHASE, FOUR_WIRE = 0, 1
_OUTPUT_TYPES = {ONE_PHASE: "one_phase", FOUR_WIRE: "four_wire", 2: "three_wire"}
# Only Schneider's guide lists these.
COUNTRIES = {
    0: "gb", 1: "de", 2: "fr", 3: "it", 4: "es", 5: "at", 6: "au", 7: "cz", 8: "be", 9: "dk",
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
FIRMWARE_DSP = INPUT.text(0x1368, "firmware_dsp", 15, Role.DETAIL)
SERIAL = INPUT.text(0x137D, "serial", 10)
DEVICE_TYPE = INPUT.u16(0x1387, "device_type", Q.CODE)
RATED_POWER = INPUT.u16(0x1388, "rated_power", Q.POWER, 100)
OUTPUT_TYPE = INPUT.u16(0x1389, "output_type", Q.CODE, codes=_OUTPUT_TYPES)
STATE = INPUT.u16(0x13AD, "vendor_state", Q.CODE, codes=STATES.names)
COUNTRY = INPUT.u16(0x13F9, "country", Q.CODE, codes=COUNTRIES)

WORK_STATE = INPUT.u32(0x13D8, "work_state")
FINE_ENERGY = INPUT.u32(0x1417, "energy_total", Q.ENERGY, 0.1)
FINE_FREQUENCY = INPUT.u16(0x141B, "frequency", Q.FREQUENCY, 0.01)
METER_TOTALS = (
    INPUT.u32(0x13E6, "meter_export_energy", Q.GRID_ENERGY, 0.1, role=Role.MAIN),
    INPUT.u32(0x13EA, "meter_import_energy", Q.GRID_ENERGY, 0.1, role=Role.MAIN),
)
APPARENT_POWER = INPUT.u32(0x1390, "apparent_power", Q.APPARENT_POWER)
EXPORT_LIMIT_SWITCH = HOLDING.u16(0x1391, "export_limit_switch")
# The protocol gives no unit. In a real SG10RT's dump, 10 W agrees with the percentage beside it.
_EXPORT_LIMIT = HOLDING.u16(0x1392, "export_limit_watts", scale=10, evidence=Evidence.RELATED)
METER_POWER = _OR_ONES.s32(0x13DA, "meter_power", Q.GRID_POWER, role=Role.MAIN)
# The address of each tracker's voltage. Its current follows.
_TRACKERS = (
    *range(0x1392, 0x1398, 2),
    *range(0x13FA, 0x1404, 2),
    *range(0x1409, 0x1411, 2),
    *range(0x1441, 0x1449, 2),
)

_EVERY_MODEL = (
    INPUT.u32(0x1355, "protocol_number", Q.NUMBER),
    INPUT.u32(0x1357, "protocol_version", Q.NUMBER),
    FIRMWARE,
    FIRMWARE_DSP,
    SERIAL,
    DEVICE_TYPE,
    RATED_POWER,
    OUTPUT_TYPE,
    INPUT.u16(0x138A, "energy_today", Q.DAILY_ENERGY, 0.1),
    INPUT.u32(0x138D, "operating_hours", Q.HOURS),
    INPUT.s16(0x138F, "temperature", Q.TEMPERATURE, 0.1),
    INPUT.u32(0x1398, "dc_power", Q.POWER),
    INPUT.s32(0x13A8, "reactive_power", Q.REACTIVE_POWER),
    _OR_ONES.s16(0x13AA, "power_factor", Q.POWER_FACTOR, 0.001),
    STATE,
    INPUT.u16(0x13B8, "rated_reactive_power", Q.REACTIVE_POWER, 100),
    INPUT.u16(0x13CE, "insulation_resistance", Q.RESISTANCE),
    INPUT.u16(0x13F8, "operating_time_today", Q.MINUTES),
    COUNTRY,
    INPUT.u32(0x1407, "energy_this_month", Q.PAST_ENERGY, 0.1),
    INPUT.u16(0x141A, "bus_voltage", Q.VOLTAGE, 0.1),
    HOLDING.row("clock", CalendarField(0x1387)),
    HOLDING.u16(0x138D, "command"),
    HOLDING.u16(0x138E, "limit_switch"),
    HOLDING.u16(0x138F, "limit_percent", scale=0.1),
    _HOLDING_OR_ONES.s16(0x139A, "fixed_power_factor", scale=0.001, allowed=Range(-1, 1, hole=0.8)),
    HOLDING.u16(0x13AB, "reactive_mode"),
)
WHOLE_ENERGY = INPUT.u32(0x138B, "energy_total", Q.ENERGY)
COARSE_FREQUENCY = INPUT.u16(0x13AB, "frequency", Q.FREQUENCY, 0.1)
_SOME_MODELS: dict[Has, tuple[Point, ...]] = {
    Has.ALARM_CODE: (
        INPUT.row("alarm_calendar", CalendarField(0x13AE)),
        INPUT.u16(0x13B4, "alarm_code"),
    ),
    Has.DETAILS: (
        WORK_STATE,
        *(flag(f"state_{name}", "work_state", bit) for name, bit in WORK_STATE_BITS.items()),
        _OR_ONES.s16(0x1419, "negative_to_ground_voltage", Q.VOLTAGE, 0.1),
    ),
    Has.OVERLOAD: (HOLDING.u16(0x139B, "overload_switch"),),
    Has.REACTIVE_MODES: (
        HOLDING.s16(0x13AC, "fixed_reactive_percent", scale=0.1, allowed=Range(-100, 100)),
    ),
    Has.LIMIT_IN_WATTS: (HOLDING.u16(0x13AE, "limit_watts", scale=100),),
}
_METER = (
    METER_POWER,
    *(_OR_ONES.s32(0x13DC + 2 * n, f"meter_power_{p}", Q.GRID_POWER) for n, p in enumerate("abc")),
    _OR_ONES.s32(0x13E2, "load_power", Q.GRID_POWER, role=Role.MAIN),
    *METER_TOTALS,
    INPUT.u32(0x13E4, "meter_export_energy_today", Q.PAST_ENERGY, 0.1),
    INPUT.u32(0x13E8, "meter_import_energy_today", Q.PAST_ENERGY, 0.1),
    INPUT.u32(0x13EC, "direct_consumption_today", Q.PAST_ENERGY, 0.1),
    INPUT.u32(0x13EE, "direct_consumption", Q.GRID_ENERGY, 0.1),
)
_OWN_EXPORT_LIMIT = (
    EXPORT_LIMIT_SWITCH,
    _EXPORT_LIMIT,
    derived(
        "own_export_limit",
        Q.GRID_POWER,
        [EXPORT_LIMIT_SWITCH.key, _EXPORT_LIMIT.key],
        lambda switch, watts: watts if switch == ENABLED else None,
        Role.MAIN,
    ),
)


def tracker_voltage(n: int) -> Register:
    """Describe the voltage of a tracker, counted from 1."""
    return INPUT.u16(_TRACKERS[n - 1], f"pv{n}_voltage", Q.VOLTAGE, 0.1)


def points(model: Model, traits: Mapping[str, Any]) -> Iterator[Point]:
    """Yield the registers of a model, as far as its traits show that they are in use."""
    yield from _EVERY_MODEL
    if Has.UNSIGNED_POWER in model.has:
        yield INPUT.u32(0x13A6, "ac_power", Q.POWER)
    else:
        yield _OR_ONES.s32(0x13A6, "ac_power", Q.POWER)
    if Has.APPARENT_POWER in model.has or traits.get("apparent_power"):
        yield APPARENT_POWER
    yield FINE_ENERGY if traits.get("fine_energy") else WHOLE_ENERGY
    yield FINE_FREQUENCY if traits.get("fine_frequency") else COARSE_FREQUENCY
    for feature, rows in _SOME_MODELS.items():
        if feature in model.has:
            yield from rows
    if traits.get("meter"):
        yield from _METER
    if traits.get("own_export_limit"):
        yield from _OWN_EXPORT_LIMIT
    trackers = traits.get("trackers", model.trackers)
    for n in range(1, trackers + 1):
        yield tracker_voltage(n)
        yield INPUT.u16(_TRACKERS[n - 1] + 1, f"pv{n}_current", Q.CURRENT, 0.1)
    for n in range(1, sum(model.string_counts(trackers)) + 1):
        yield INPUT.u16(0x1B63 + n, f"string{n}_current", Q.CURRENT, 0.01)
    if Has.DETAILS in model.has:
        yield from _grid(traits)
    if Has.SETPOINT_IN_VAR in model.has:
        most = round(1000 * min(model.max_kilovars, model.max_kilowatts))
        allowed = Range(-most, most)
        yield HOLDING.s16(0x13AF, "reactive_power_setpoint", Q.REACTIVE_POWER, 100, allowed=allowed)


def _grid(traits: Mapping[str, Any]) -> Iterator[Register]:
    """Yield the grid's voltages and currents, whose meaning depends on the output type."""
    phases = "a" if traits.get("one_phase") else "abc"
    to_neutral = traits["four_wire"] or len(phases) == 1
    for n, phase in enumerate(phases):
        between = phase if to_neutral else phase + "bca"[n]
        yield INPUT.u16(0x139A + n, f"voltage_{between}", Q.VOLTAGE, 0.1)
        yield INPUT.u16(0x139D + n, f"current_{phase}", Q.CURRENT, 0.1)
