"""The registers of Canadian Solar's own protocol."""

from modbus_connection.model.fields import RawField

from ...bus import Space
from ...device.states import States, Status
from ...registers.fields import CalendarField, CoilBankField
from ...registers.points import Evidence, Role, Table
from ...registers.quantities import Quantity as Q

_T = Table(Space.INPUT)
STATES = States(
    {
        0: ("waiting", Status.STANDBY),
        1: ("running", Status.RUNNING),
        2: ("fault", Status.FAULT),
        3: ("updating", Status.STANDBY),
        4: ("checking", Status.STARTING),
    }
)
_PV_INPUTS = {0: "none", 1: "first_only", 2: "second_only", 3: "independent", 4: "parallel"}

MODEL = _T.text(3002, "model", 8)
SERIAL = _T.text(3010, "serial", 8)
FIRMWARE = _T.u16(3020, "firmware", scale=0.01)
RATED_POWER = _T.u16(3041, "rated_power", Q.POWER)
READINGS = (
    _T.u16(3000, "protocol_number", Q.NUMBER, 0.01),
    _T.u16(3001, "protocol_version", Q.NUMBER, 0.01),
    MODEL,
    SERIAL,
    _T.u16(3018, "hardware_version", Q.NUMBER, 0.01),
    _T.u16(3019, "bootloader_arm", Q.NUMBER, 0.01),
    FIRMWARE,
    _T.u16(3021, "bootloader_dsp", Q.NUMBER, 0.01),
    _T.u16(3022, "firmware_dsp", Q.NUMBER, 0.01),
    _T.u16(3023, "safety_standard", Q.CODE),
    *(_T.u16(3023 + n, f"safety_package_version{n}", Q.CODE) for n in (1, 2)),
    *(_T.u16(3031 + n, f"software_number{n}", Q.NUMBER, 0.01) for n in (1, 2)),
    _T.row("clock", CalendarField(3034)),
    _T.u16(3040, "device_type", Q.CODE),
    RATED_POWER,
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
    _T.u16(3090, "vendor_state", Q.CODE, codes=STATES.names),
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
PHASES = [
    (
        _T.u16(3067 + n, f"voltage_{phase}", Q.VOLTAGE, 0.1),
        _T.u16(3070 + n, f"current_{phase}", Q.CURRENT, 0.01),
        _T.u16(3074 + n, f"power_{phase}", Q.POWER),
    )
    for n, phase in enumerate("abc")
]
CT = (
    _T.s16(3164, "ct_current", Q.GRID_CURRENT, 0.01),
    _T.s16(3165, "ct_power", Q.GRID_POWER, role=Role.MAIN),
)
METER = (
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
