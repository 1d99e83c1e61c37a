"""The parameters of the two reactive power curves, which differ for Italy."""

from dataclasses import replace

from ...device.curves import ParameterCurve
from ...registers.points import Range, Register
from .registers import HOLDING


def _parameters(
    prefix: str, address: int, *rows: tuple[str, float, float, float]
) -> tuple[str, list[Register]]:
    """Describe adjacent curve registers, each by name, step, lowest and highest value."""
    return prefix, [
        HOLDING.u16(address + n, prefix + name, scale=step, allowed=Range(low, high))
        for n, (name, step, low, high) in enumerate(rows)
    ]


def _voltage_curve(lowest_u2: float) -> ParameterCurve:
    return ParameterCurve(
        *_parameters(
            "voltage_curve_",
            0x13D8,
            ("lower_voltage", 0.1, 80, 100),
            ("upper_voltage", 0.1, 100, 120),
            ("u1", 0.1, 90, 110),
            ("u2", 0.1, lowest_u2, 110),
            ("hysteresis", 0.1, 0, 5),
            ("inductive_percent", 0.1, 0, 50),
            ("capacitive_percent", 0.1, 0, 50),
        ),
        {
            "u1 + hysteresis < u2 − hysteresis": lambda c: (
                round(c["u2"] - c["u1"] - 2 * c["hysteresis"], 3) > 0
            )
        },
    )


_POWER_CURVE = ParameterCurve(
    *_parameters(
        "power_curve_",
        0x13BA,
        ("lower_power", 0.1, 0, 50),
        ("upper_power", 0.1, 50, 100),
        ("capacitive_power_factor", 0.001, 0.9, 1),
        ("inductive_power_factor", 0.001, 0.9, 1),
    ),
    {"lower_power < upper_power": lambda c: c["lower_power"] < c["upper_power"]},
)
_ITALIAN_CURVES = {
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
# A Sungrow can be set to a second shape, in which the same registers mean other things.
_SUNGROW_CURVES = {
    "power_curve": replace(_POWER_CURVE, shape=HOLDING.u16(0x13B7, "power_curve_shape")),
    "voltage_curve": replace(_voltage_curve(90), shape=HOLDING.u16(0x13D5, "voltage_curve_shape")),
}
_CL36_CURVES = {"power_curve": _POWER_CURVE, "voltage_curve": _voltage_curve(100)}


def curves(*, italy: bool, has_shapes: bool) -> dict[str, ParameterCurve]:
    """Return the curves by name."""
    if italy:
        return _ITALIAN_CURVES
    return _SUNGROW_CURVES if has_shapes else _CL36_CURVES
