"""The points of the SunSpec models 1 to 160 that we use, at offsets from each model's header."""

from collections.abc import Callable, Iterator
from typing import Any

from modbus_connection.model import sunspec
from modbus_connection.model.fields import FloatField, NumberField

from ...bus import Space
from ...device.states import States, Status
from ...registers.points import Evidence, Register, Role, Table
from ...registers.quantities import Quantity as Q

T = Table(Space.HOLDING, evidence=Evidence.SUNSPEC)
INTEGER_MODELS = (101, 102, 103)
FLOAT_MODELS = (111, 112, 113)
NAMEPLATE, SETTINGS, CONTROLS, MPPT = 120, 121, 123, 160
_NO_FLOAT = 1e30

STATE_TABLE = {
    1: ("off", Status.STOPPED),
    2: ("no_pv", Status.STANDBY),
    3: ("starting", Status.STARTING),
    4: ("running", Status.RUNNING),
    5: ("power_limited", Status.LIMITED),
    6: ("shutting_down", Status.STANDBY),
    7: ("fault", Status.FAULT),
    8: ("standby", Status.STANDBY),
}
STATES = States(STATE_TABLE)
EVENTS = (
    "Ground fault",
    "DC voltage too high",
    "AC disconnect open",
    "DC disconnect open",
    "Disconnected from the grid",
    "Cabinet open",
    "Shut down by hand",
    "Too hot",
    "Grid frequency too high",
    "Grid frequency too low",
    "Grid voltage too high",
    "Grid voltage too low",
    "String fuse blown",
    "Too cold",
    "Memory or communication lost",
    "Hardware failed its self-test",
)

_U, _S, _ACC = sunspec.uint16, sunspec.int16, sunspec.acc32
type Codec = Callable[..., NumberField[Any]]
# Key, quantity; type, offset and scale factor's offset in 101-103; offset in 111-113.
_READINGS: tuple[tuple[str, Q | None, Codec, int, int, int], ...] = (
    ("current_sum", Q.CURRENT, _U, 2, 6, 2),
    ("current_a", Q.CURRENT, _U, 3, 6, 4),
    ("current_b", Q.CURRENT, _U, 4, 6, 6),
    ("current_c", Q.CURRENT, _U, 5, 6, 8),
    ("voltage_ab", Q.VOLTAGE, _U, 7, 13, 10),
    ("voltage_bc", Q.VOLTAGE, _U, 8, 13, 12),
    ("voltage_ca", Q.VOLTAGE, _U, 9, 13, 14),
    ("voltage_a", Q.VOLTAGE, _U, 10, 13, 16),
    ("voltage_b", Q.VOLTAGE, _U, 11, 13, 18),
    ("voltage_c", Q.VOLTAGE, _U, 12, 13, 20),
    ("ac_power", Q.POWER, _S, 14, 15, 22),
    ("frequency", Q.FREQUENCY, _U, 16, 17, 24),
    ("apparent_power", Q.APPARENT_POWER, _S, 18, 19, 26),
    ("reactive_power", Q.REACTIVE_POWER, _S, 20, 21, 28),
    ("power_factor_reading", None, _S, 22, 23, 30),
    ("energy_total", Q.ENERGY, _ACC, 24, 26, 32),
    ("dc_current", Q.CURRENT, _U, 27, 28, 34),
    ("dc_voltage", Q.VOLTAGE, _U, 29, 30, 36),
    ("dc_power", Q.POWER, _S, 31, 32, 38),
    ("temperature", Q.TEMPERATURE, _S, 33, 37, 40),
    ("heat_sink_temperature", Q.TEMPERATURE, _S, 34, 37, 42),
    ("transformer_temperature", Q.TEMPERATURE, _S, 35, 37, 44),
    ("other_temperature", Q.TEMPERATURE, _S, 36, 37, 46),
)


def header(key: str, at: int) -> Register:
    """Return a model's id and length as one number, by which a map that has moved is noticed."""
    return T.row(key, NumberField(at, count=2, signed=False))


def common(at: int) -> list[Register]:
    """Return model 1."""
    return [
        T.text(at + 2, "manufacturer", 16),
        T.text(at + 18, "product", 16),
        T.text(at + 34, "product_options", 8, Role.DETAIL),
        T.text(at + 42, "firmware", 8),
        T.text(at + 50, "serial", 16),
    ]


def inverter(model: int, at: int) -> Iterator[Register]:
    """Return one of the models 101-103 and 111-113."""
    floats = model in FLOAT_MODELS
    for key, quantity, codec, offset, factor, float_offset in _READINGS:
        scale = 0.001 if quantity is Q.ENERGY else 1.0
        yield T.row(
            key,
            Float(at + float_offset, count=2, scale=scale)
            if floats
            else codec(at + offset, scale=scale, scale_register=at + factor),
            quantity,
        )
    state = at + (48 if floats else 38)
    yield T.row("vendor_state", sunspec.enum16(state), Q.CODE, codes=STATES.names)
    yield T.row("manufacturer_state", sunspec.enum16(state + 1), Q.CODE)
    yield T.row("events", sunspec.bitfield32(state + 2))
    for n in range(1, 5):
        yield T.row(f"manufacturer_events{n}", sunspec.bitfield32(state + 4 + 2 * n), Q.CODE)


def rated_power(at: int) -> Register:
    """Return the rating in model 120."""
    return T.row("rated_power", _U(at + 3, scale_register=at + 4), Q.POWER)


def configured_max_power(at: int) -> Register:
    """Return the maximum in model 121."""
    return T.row("configured_max_power", _U(at + 2, scale_register=at + 22), Q.POWER)


def controls(at: int) -> list[Register]:
    """Return what we use of model 123."""
    return [
        T.row("connect_revert_time", _U(at + 3)),
        T.row("connected", sunspec.enum16(at + 4)),
        T.row("limit_percent", _U(at + 5, scale_register=at + 23)),
        T.row("limit_window", _U(at + 6)),
        T.row("limit_revert_time", _U(at + 7)),
        T.row("limit_ramp_time", _U(at + 8)),
        T.row("limit_switch", sunspec.enum16(at + 9)),
        T.row("limit_scale", sunspec.sunssf(at + 23)),
    ]


def modules(at: int, length: int) -> Iterator[Register]:
    """Return the inputs in model 160."""
    for n in range(1, (length - 8) // 20 + 1):
        start = at + 10 + 20 * (n - 1)
        yield T.text(start + 1, f"pv{n}_name", 8)
        yield T.row(f"pv{n}_current", _U(start + 9, scale_register=at + 2), Q.CURRENT)
        yield T.row(f"pv{n}_voltage", _U(start + 10, scale_register=at + 3), Q.VOLTAGE)
        yield T.row(f"pv{n}_power", _U(start + 11, scale_register=at + 4), Q.POWER)
        energy = _ACC(start + 12, scale=0.001, scale_register=at + 5)
        yield T.row(f"pv{n}_energy", energy, Q.ENERGY)
        yield T.row(f"pv{n}_temperature", _S(start + 16), Q.TEMPERATURE)


class Float(FloatField):
    """A float without the digits that single precision makes up."""

    def decode(self, words: list[int], scale_exponent: int | None = None) -> Any:
        value = super().decode(words, scale_exponent)
        # SolarEdge marks what it does not implement with the lowest float.
        return round(value, 3) if value is not None and abs(value) < _NO_FLOAT else None
