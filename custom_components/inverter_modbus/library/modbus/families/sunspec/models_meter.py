"""The points of the SunSpec meter models that we use, at offsets from each model's header."""

from collections.abc import Iterator

from modbus_connection.model import sunspec

from ...registers.points import Register, Role
from ...registers.quantities import Quantity as Q
from .models import Codec, Float, T

#: Each runs from one phase, over split phase and three in wye, to three in delta.
INTEGER_MODELS = (201, 202, 203, 204)
FLOAT_MODELS = (211, 212, 213, 214)
POWER = "meter_power"
COUNTERS = ("meter_import_energy", "meter_export_energy")

_S, _ACC = sunspec.int16, sunspec.acc32
_MAIN, _DETAIL, _INTERNAL = Role.MAIN, Role.DETAIL, Role.INTERNAL
# Key, quantity, role; the phases that it takes; type, offset and scale factor's offset in
# 201-204; offset in 211-214.
_READINGS: tuple[tuple[str, Q, Role, int, Codec, int, int, int], ...] = (
    ("meter_current_a", Q.GRID_CURRENT, _DETAIL, 1, _S, 3, 6, 4),
    ("meter_current_b", Q.GRID_CURRENT, _DETAIL, 2, _S, 4, 6, 6),
    ("meter_current_c", Q.GRID_CURRENT, _DETAIL, 3, _S, 5, 6, 8),
    ("phase_voltage", Q.VOLTAGE, _INTERNAL, 1, _S, 7, 15, 10),
    ("meter_voltage_a", Q.VOLTAGE, _DETAIL, 1, _S, 8, 15, 12),
    ("meter_voltage_b", Q.VOLTAGE, _DETAIL, 2, _S, 9, 15, 14),
    ("meter_voltage_c", Q.VOLTAGE, _DETAIL, 3, _S, 10, 15, 16),
    ("line_voltage", Q.VOLTAGE, _INTERNAL, 1, _S, 11, 15, 18),
    ("meter_frequency", Q.FREQUENCY, _MAIN, 1, _S, 16, 17, 26),
    ("meter_power", Q.GRID_POWER, _MAIN, 1, _S, 18, 22, 28),
    ("meter_power_a", Q.GRID_POWER, _MAIN, 2, _S, 19, 22, 30),
    ("meter_power_b", Q.GRID_POWER, _MAIN, 2, _S, 20, 22, 32),
    ("meter_power_c", Q.GRID_POWER, _MAIN, 3, _S, 21, 22, 34),
    ("meter_export_energy", Q.GRID_ENERGY, _MAIN, 1, _ACC, 38, 54, 60),
    ("meter_import_energy", Q.GRID_ENERGY, _MAIN, 1, _ACC, 46, 54, 68),
)


def is_meter(model: int, length: int) -> bool:
    """Return whether this is a meter model that is long enough for the points that we use."""
    is_known = model in (*INTEGER_MODELS, *FLOAT_MODELS)
    return is_known and all(register.span.stop <= 2 + length for register in readings(model, 0))


def readings(model: int, at: int) -> Iterator[Register]:
    """Return the points that this kind of meter can have."""
    for key, quantity, role, phases, codec, offset, factor, float_offset in _READINGS:
        scale = 0.001 if quantity is Q.GRID_ENERGY else 1.0
        if phases <= model % 10:
            yield T.row(
                key,
                Float(at + float_offset, count=2, scale=scale)
                if model in FLOAT_MODELS
                else codec(at + offset, scale=scale, scale_register=at + factor),
                quantity,
                role=role,
            )
