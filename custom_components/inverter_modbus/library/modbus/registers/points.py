"""The vocabulary of register tables: one line describes one value."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
import math
import re
from typing import Any, TypedDict, Unpack

from modbus_connection import WordOrder
from modbus_connection.decode import decode_int16
from modbus_connection.model.fields import NumberField, RegisterField

from ...errors import InvalidValueError
from ..bus import Space
from .fields import TextField
from .quantities import Quantity

type Values = Mapping[str, Any]

_COMMON_KEY = re.compile(
    r"(ac|dc|reactive|apparent)_power|power_factor|frequency|energy_(total|today)|temperature"
    r"|status|vendor_state|pv\d+_(voltage|current)|voltage_(a|b|c|ab|bc|ca)|current_[abc]"
)


class Role(Enum):
    """What a value is to the owner."""

    MAIN = auto()  # shown by default and read with every poll
    DETAIL = auto()  # the long tail
    SETTING = auto()  # the long tail, and the owner may change it
    PROTECTED = auto()  # grid protection: shown, but only an installer may change it
    INTERNAL = auto()  # feeds another value or a control


class Evidence(StrEnum):
    """How well a register's meaning is known."""

    VENDOR = "vendor document"
    RELATED = "transcription or related model"
    ASSUMED = "assumption"
    SUNSPEC = "SunSpec model"


@dataclass(frozen=True, slots=True)
class Range:
    """The values that may be written. Magnitudes below `hole` are excluded."""

    low: float
    high: float
    hole: float = 0.0

    def __str__(self) -> str:
        if self.hole:
            return f"{self.low:g} … {-self.hole:g}, {self.hole:g} … {self.high:g}"
        return f"{self.low:.10g} … {self.high:.10g}"

    def check(self, name: str, value: float) -> None:
        """Refuse a value outside the range."""
        if not (self.low - 1e-9 <= value <= self.high + 1e-9 and abs(value) >= self.hole - 1e-9):
            raise InvalidValueError("out_of_range", name=name, value=value, allowed=self)


@dataclass(frozen=True, slots=True)
class NominalRange:
    """A range that depends on the grid's nominal voltage or frequency."""

    nominal: str
    text: str
    resolve: Callable[[float], Range]

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, kw_only=True, eq=False)
class Point:
    """A named value of an inverter."""

    key: str
    quantity: Quantity
    role: Role
    #: Names for the values of a code.
    codes: Mapping[int, str] = field(default_factory=dict)

    def name_of(self, code: int) -> str:
        """Return a code's name, or its number where it has none."""
        return self.codes.get(code, str(code))


@dataclass(frozen=True, kw_only=True, eq=False)
class Register(Point):
    """A value that the inverter holds in one or more registers."""

    space: Space
    codec: RegisterField[Any]
    evidence: Evidence = Evidence.VENDOR
    allowed: Range | NominalRange | None = None
    readable: bool = True

    @property
    def address(self) -> int:
        """Return the address of the first word."""
        return self.codec.address

    @property
    def span(self) -> range:
        """Return the addresses that must come in one request: all words and the scale."""
        start, stop = self.address, self.address + self.codec.count
        if (scale := self.codec.scale_register) is None:
            return range(start, stop)
        return range(min(start, scale), max(stop, scale + 1))

    @property
    def step(self) -> float:
        """Return the smallest change that the register can hold."""
        return self.codec.scale if isinstance(self.codec, NumberField) else 1.0

    @property
    def is_whole(self) -> bool:
        """Return whether the value never has decimals."""
        codec = self.codec
        return isinstance(codec, NumberField) and codec.scale >= 1 and codec.scale_register is None

    def exponent(self, start: int, words: Sequence[int]) -> int | None:
        """Return the scale factor in a block that begins at `start`."""
        scale = self.codec.scale_register
        return None if scale is None else decode_int16([words[scale - start]])

    def decode(self, start: int, words: Sequence[int]) -> Any:
        """Return the value in a block that begins at `start`."""
        offset = self.address - start
        own = list(words[offset : offset + self.codec.count])
        return self.codec.decode(own, self.exponent(start, words))

    def checked(
        self, value: float, nominal: Mapping[str, float] | None = None, name: str = ""
    ) -> float:
        """Return the nearest value that the register can hold, or refuse it by `name`."""
        name = name or self.key
        allowed = self.allowed
        if isinstance(allowed, NominalRange):
            if not nominal or allowed.nominal not in nominal:
                raise InvalidValueError("nominal_needed", name=name, field=allowed.nominal)
            allowed = allowed.resolve(nominal[allowed.nominal])
        assert allowed is not None
        allowed.check(name, value)
        stepped: float = self.codec.decode(self.codec.encode(round(value / self.step) * self.step))
        allowed.check(name, stepped)
        return stepped


@dataclass(frozen=True, kw_only=True, eq=False)
class Derived(Point):
    """A value computed from others. `compute` gets them in the order of `needs`."""

    needs: tuple[str, ...]
    compute: Callable[..., Any]


class _Options(TypedDict, total=False):
    role: Role
    codes: Mapping[int, str]
    evidence: Evidence
    allowed: Range | NominalRange
    readable: bool


def _role(key: str, quantity: Quantity | None, *, writable: bool = False) -> Role:
    if quantity is None:
        return Role.INTERNAL
    if _COMMON_KEY.fullmatch(key):
        return Role.MAIN
    return Role.SETTING if writable else Role.DETAIL


@dataclass(frozen=True)
class Table:
    """Makes the registers of one address space.

    A row without a quantity is internal. The keys common to all families are main
    readings, a row with a range is a setting, and the rest is detail.
    """

    space: Space
    word_order: WordOrder = "big"
    evidence: Evidence = Evidence.VENDOR
    #: Whether unused registers read 0xFFFF, which in a signed one would pass for -1.
    fills_with_ones: bool = False

    def row(
        self,
        key: str,
        codec: RegisterField[Any],
        quantity: Quantity | None = None,
        **options: Unpack[_Options],
    ) -> Register:
        """Describe a register with a codec of its own."""
        options.setdefault("role", _role(key, quantity, writable="allowed" in options))
        options.setdefault("evidence", self.evidence)
        return Register(
            key=key, quantity=quantity or Quantity.NUMBER, space=self.space, codec=codec, **options
        )

    def text(self, address: int, key: str, count: int, role: Role = Role.INTERNAL) -> Register:
        """Describe text of `count` registers."""
        return self.row(key, TextField(address, count=count), Quantity.TEXT, role=role)

    def u16(
        self, address: int, key: str, quantity: Quantity | None = None, scale: float = 1,
        **options: Unpack[_Options],
    ) -> Register:  # fmt: skip
        """Describe an unsigned word."""
        return self.row(key, self._number(address, 1, scale, signed=False), quantity, **options)

    def s16(
        self, address: int, key: str, quantity: Quantity | None = None, scale: float = 1,
        **options: Unpack[_Options],
    ) -> Register:  # fmt: skip
        """Describe a signed word."""
        return self.row(key, self._number(address, 1, scale, signed=True), quantity, **options)

    def u32(
        self, address: int, key: str, quantity: Quantity | None = None, scale: float = 1,
        **options: Unpack[_Options],
    ) -> Register:  # fmt: skip
        """Describe an unsigned pair."""
        return self.row(key, self._number(address, 2, scale, signed=False), quantity, **options)

    def s32(
        self, address: int, key: str, quantity: Quantity | None = None, scale: float = 1,
        **options: Unpack[_Options],
    ) -> Register:  # fmt: skip
        """Describe a signed pair."""
        return self.row(key, self._number(address, 2, scale, signed=True), quantity, **options)

    def _number(self, address: int, count: int, scale: float, *, signed: bool) -> NumberField[Any]:
        ones = (1 << 16 * count) - 1
        markers = {ones >> 1} if signed else {ones}
        if self.fills_with_ones:
            markers.add(ones)
        return NumberField(
            address,
            count=count,
            scale=scale,
            signed=signed,
            nan=markers,
            word_order=self.word_order,
        )


def derived(
    key: str,
    quantity: Quantity | None,
    needs: Iterable[str],
    compute: Callable[..., Any],
    role: Role | None = None,
) -> Derived:
    """Describe a computed value."""
    return Derived(
        key=key,
        quantity=quantity or Quantity.NUMBER,
        role=role or _role(key, quantity),
        needs=tuple(needs),
        compute=compute,
    )


def flag(key: str, word: str, bit: int, *, when: bool = True) -> Derived:
    """Describe one bit of a word."""
    return derived(
        key, Quantity.FLAG, [word], lambda v: None if v is None else bool(v >> bit & 1) is when
    )


def pv_power(n: int) -> Derived:
    """Describe the power of a PV input that reports only its voltage and current."""
    return derived(f"pv{n}_power", Quantity.POWER, [f"pv{n}_voltage", f"pv{n}_current"], _watts)


def known_sum(*parts: float | None) -> float | None:
    """Add up the parts that are known."""
    known = [part for part in parts if part is not None]
    return math.fsum(known) if known else None


def missing_pv_powers(keys: Collection[str]) -> Iterator[Derived]:
    """Describe the power of each PV input that has only a voltage and a current."""
    for key in keys:
        if match := re.fullmatch(r"(pv\d+)_voltage", key):
            current, power = f"{match[1]}_current", f"{match[1]}_power"
            if current in keys and power not in keys:
                yield derived(power, Quantity.POWER, [key, current], _watts, Role.DETAIL)


def _watts(volts: float | None, amps: float | None) -> int | None:
    return None if volts is None or amps is None else round(volts * amps)
