"""Reactive power curves, checked whole before any part is written."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
import math
from typing import Any

from ...errors import InvalidValueError, InverterError
from ..registers.fields import CurveField
from ..registers.points import Range, Register, Values
from .controls import Write


class Curve(ABC):
    """Converts between what an owner states and register values."""

    registers: Sequence[Register]

    @property
    def keys(self) -> list[str]:
        """Return the registers to read before either conversion."""
        return [register.key for register in self.registers]

    @abstractmethod
    def describe(self, values: Values) -> dict[str, Any]:
        """Return the curve in the form that `change` accepts."""

    @abstractmethod
    def change(self, wanted: Mapping[str, Any], values: Values) -> Write | None:
        """Return the one write that gives the wanted curve, or nothing if it is there."""


def _number(name: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except TypeError, ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InvalidValueError("not_a_number", name=name)
    return number


def _refuse_unknown(wanted: Mapping[str, Any], known: Sequence[str]) -> None:
    if not wanted or set(wanted) - set(known):
        raise InvalidValueError("curve_parameters", allowed=", ".join(known))


@dataclass(frozen=True)
class ParameterCurve(Curve):
    """A curve of a fixed shape, set by adjacent registers whose keys share a prefix."""

    prefix: str
    registers: Sequence[Register]
    #: The ordering constraints, each under the text that states it.
    rules: Mapping[str, Callable[[Values], bool]]
    #: A register that must be 0, because the others mean something else if it is not.
    shape: Register | None = None

    @property
    def keys(self) -> list[str]:
        return [*super().keys, *([self.shape.key] if self.shape else [])]

    def describe(self, values: Values) -> dict[str, Any]:
        if self.shape and values[self.shape.key]:
            raise InverterError("curve_shape")
        return {r.key.removeprefix(self.prefix): values[r.key] for r in self.registers}

    def change(self, wanted: Mapping[str, Any], values: Values) -> Write | None:
        present = self.describe(values)
        _refuse_unknown(wanted, list(present))
        registers = dict(zip(present, self.registers, strict=True))
        curve = present | {
            n: registers[n].checked(_number(n, v), name=n) for n, v in wanted.items()
        }
        if None in curve.values():
            raise InverterError("unreadable")
        for text, holds in self.rules.items():
            if not holds(curve):
                raise InvalidValueError("curve_order", rule=text)
        changed = [n for n, name in enumerate(curve) if curve[name] != present[name]]
        if not changed:
            return None
        # One request, so that the inverter never runs on half a curve.
        names = list(curve)[changed[0] : changed[-1] + 1]
        return Write({registers[n].key: registers[n].checked(curve[n], name=n) for n in names})


@dataclass(frozen=True)
class PointCurve(Curve):
    """A curve through two to ten points, each a pair of `x` and `y`."""

    registers: Sequence[Register]
    x: Range
    y: Range

    def describe(self, values: Values) -> dict[str, Any]:
        points = values[self.keys[0]]
        return {"points": None if points is None else [list(point) for point in points]}

    def change(self, wanted: Mapping[str, Any], values: Values) -> Write | None:
        _refuse_unknown(wanted, ["points"])
        given = wanted["points"]
        if not (
            isinstance(given, list)
            and 2 <= len(given) <= CurveField.POINTS
            and all(isinstance(point, list | tuple) and len(point) == 2 for point in given)
        ):
            raise InvalidValueError("curve_points")
        points = [(round(_number("x", x), 1), round(_number("y", y), 3)) for x, y in given]
        for x, y in points:
            self.x.check("x", x)
            self.y.check("y", y)
        if any(left[0] >= right[0] for left, right in pairwise(points)):
            raise InvalidValueError("curve_order", rule="x₁ < x₂ < …")
        return None if points == values[self.keys[0]] else Write({self.keys[0]: points})
