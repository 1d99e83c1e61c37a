"""The points of the SunSpec 700 series that we use, at offsets from each model's header."""

from collections.abc import Iterator

from modbus_connection.model import sunspec

from ...device.states import States
from ...registers.points import Register
from ...registers.quantities import Quantity as Q
from . import models
from .models import T

AC, CAPACITY, CONTROLS, DC = 701, 702, 704, 714
PV_PORT = 0
#: The bit of the power limit among the control modes.
MAX_W = 1

#: The states of the older models, counted from 0.
STATES = States({code - 1: state for code, state in models.STATE_TABLE.items()})
EVENTS = (*models.EVENTS, "Manufacturer's alarm")

_U, _S, _U32, _U64 = sunspec.uint16, sunspec.int16, sunspec.uint32, sunspec.uint64
# Key, quantity, type, offset and scale factor's offset in model 701.
_READINGS: tuple[tuple[str, Q | None, models.Codec, int, int], ...] = (
    ("ac_power", Q.POWER, _S, 10, 116),
    ("apparent_power", Q.APPARENT_POWER, _S, 11, 118),
    ("reactive_power", Q.REACTIVE_POWER, _S, 12, 119),
    ("power_factor_reading", None, _S, 13, 117),
    ("current_sum", Q.CURRENT, _S, 14, 113),
    ("line_voltage", Q.VOLTAGE, _U, 15, 114),
    ("phase_voltage", Q.VOLTAGE, _U, 16, 114),
    ("frequency", Q.FREQUENCY, _U32, 17, 115),
    ("energy_total", Q.ENERGY, _U64, 19, 120),
    ("ambient_temperature", Q.TEMPERATURE, _S, 35, 122),
    ("temperature", Q.TEMPERATURE, _S, 36, 122),
    ("heat_sink_temperature", Q.TEMPERATURE, _S, 37, 122),
    ("transformer_temperature", Q.TEMPERATURE, _S, 38, 122),
    ("module_temperature", Q.TEMPERATURE, _S, 39, 122),
    ("other_temperature", Q.TEMPERATURE, _S, 40, 122),
    ("power_a", Q.POWER, _S, 41, 116),
    ("current_a", Q.CURRENT, _S, 45, 113),
    ("voltage_ab", Q.VOLTAGE, _U, 46, 114),
    ("voltage_a", Q.VOLTAGE, _U, 47, 114),
    ("power_b", Q.POWER, _S, 64, 116),
    ("current_b", Q.CURRENT, _S, 68, 113),
    ("voltage_bc", Q.VOLTAGE, _U, 69, 114),
    ("voltage_b", Q.VOLTAGE, _U, 70, 114),
    ("power_c", Q.POWER, _S, 87, 116),
    ("current_c", Q.CURRENT, _S, 91, 113),
    ("voltage_ca", Q.VOLTAGE, _U, 92, 114),
    ("voltage_c", Q.VOLTAGE, _U, 93, 114),
)


def inverter(at: int) -> Iterator[Register]:
    """Return model 701."""
    yield T.row("vendor_state", sunspec.enum16(at + 4), Q.CODE, codes=STATES.names)
    yield T.row("switched_on", sunspec.enum16(at + 3))
    yield T.row("events", sunspec.bitfield32(at + 6))
    for key, quantity, codec, offset, factor in _READINGS:
        scale = 0.001 if quantity is Q.ENERGY else 1.0
        yield T.row(key, codec(at + offset, scale=scale, scale_register=at + factor), quantity)


def capacity(at: int) -> list[Register]:
    """Return what we use of model 702."""
    return [
        T.row("rated_power", _U(at + 2, scale_register=at + 45), Q.POWER),
        T.row("configured_max_power", _U(at + 26, scale_register=at + 45), Q.POWER),
    ]


def control_modes(at: int) -> Register:
    """Return the bits of model 702 that say which controls the inverter has."""
    return T.row("control_modes", sunspec.bitfield32(at + 23))


def controls(at: int) -> list[Register]:
    """Return what we use of model 704."""
    return [
        T.row("limit_switch", sunspec.enum16(at + 14)),
        T.row("limit_percent", _U(at + 15, scale_register=at + 54)),
        T.row("limit_revert_percent", _U(at + 16, scale_register=at + 54)),
        T.row("limit_revert_switch", sunspec.enum16(at + 17)),
        T.row("limit_revert_time", _U32(at + 18)),
        T.row("limit_scale", sunspec.sunssf(at + 54)),
    ]


def ports(at: int, length: int) -> Iterator[Register]:
    """Return model 714: the sums over all ports, then each port."""
    yield T.row("dc_current", _S(at + 5, scale_register=at + 15), Q.CURRENT)
    yield T.row("dc_power", _S(at + 6, scale_register=at + 17), Q.POWER)
    for n in range(1, (length - 18) // 25 + 1):
        start = at + 20 + 25 * (n - 1)
        yield T.row(f"pv{n}_type", sunspec.enum16(start))
        yield T.row(f"pv{n}_current", _S(start + 10, scale_register=at + 15), Q.CURRENT)
        yield T.row(f"pv{n}_voltage", _U(start + 11, scale_register=at + 16), Q.VOLTAGE)
        yield T.row(f"pv{n}_power", _S(start + 12, scale_register=at + 17), Q.POWER)
        energy = _U64(start + 13, scale=0.001, scale_register=at + 18)
        yield T.row(f"pv{n}_energy", energy, Q.ENERGY)
        yield T.row(f"pv{n}_temperature", _S(start + 21, scale_register=at + 19), Q.TEMPERATURE)
