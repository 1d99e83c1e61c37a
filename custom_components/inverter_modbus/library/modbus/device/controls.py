"""What an inverter can be told, as data. Nothing here touches the line or keeps any state."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
import math
from typing import Any, ClassVar, Literal

from ..registers.points import Values


@dataclass(frozen=True, slots=True)
class Write:
    """Values for adjacent registers, in the order of their addresses: one request."""

    values: Mapping[str, Any]
    #: Whether it wears the inverter's memory. Unknown counts as stored.
    stored: bool = True
    #: Seconds after which the inverter drops the values unless they are sent again.
    lifetime: float | None = None
    #: Whether the inverter acknowledges it.
    answered: bool = True
    #: Whether the act of writing matters, so that it is sent although the register holds it.
    always: bool = False
    #: Whether the inverter may refuse it until the next write has selected its mode.
    needs_mode: bool = False
    #: The function code to use first, where that is not the family's usual one.
    function: int | None = None
    #: Whether the inverter may meet the wrong function code with any refusal, or with silence.
    function_unknown: bool = False


@dataclass(frozen=True, slots=True)
class Command:
    """A write that triggers something. The state may take `delay` seconds to follow."""

    write: Write
    delay: float = 0.0
    #: The point that says after how many seconds the inverter undoes it, if ever.
    lifetime_key: str | None = None


def command(key: str, value: int, *, delay: float = 0.0, answered: bool = True) -> Command:
    """Describe a command."""
    return Command(Write({key: value}, stored=False, answered=answered), delay)


def steps_in(value: float, step: float) -> int:
    """Return how many whole steps fit: a limit is never rounded up."""
    return math.floor(value / step + 1e-6)


def steps_over(value: float, step: float) -> int:
    """Return how many whole steps reach a value, for a register that must not be in the way."""
    return -steps_in(-value, step)


@dataclass(frozen=True, slots=True)
class RevertTimer:
    """How long the inverter keeps a limit that is not repeated, and what it does then."""

    seconds: float
    fallback_watts: float


@dataclass(frozen=True, slots=True)
class HoldOptions:
    """How a limit is to be written, as far as a family has a choice."""

    #: Use registers that do not lapse, because the inverter has a cap to keep.
    lasting: bool = False
    #: Also raise a second limit register that is lower. The owner has asked for that.
    lift: bool = False
    #: The plain way has had no effect, so use whatever else is known to help.
    insist: bool = False
    timer: RevertTimer | None = None


class LimitControl(ABC):
    """Translates between a power limit in watts and a family's registers."""

    #: The registers that say what the limit is. One that never shows what was written to it is
    #: not among them.
    keys: tuple[str, ...]
    #: Registers whose change shows that the inverter has restarted.
    restart_keys: tuple[str, ...] = ()
    #: Whether it is known that `keys` show what was written.
    reads_back = True
    #: A register that may keep only the whole part of what was written, or round it.
    rounded_key: str | None = None
    #: Whether the vendor says which writes are stored, so that it need not be learned.
    storage_is_known = False
    #: Where the inverter goes when its revert timer runs out, and the registers of that timer.
    revert_timer: Literal["full_power", "fallback"] | None = None
    timer_keys: tuple[str, ...] = ()
    #: Ways to send the limit that the owner may choose between. The first is the default.
    methods: ClassVar[tuple[str, ...]] = ()
    #: The key of the message that says what the owner must do if limits are refused.
    advice: str | None = None

    def __init__(self, max_power: float) -> None:
        self.max_power = max_power
        #: The smallest change of the limit, in watts.
        self.step = 100.0

    @abstractmethod
    def caps(self, values: Values) -> dict[str, float] | None:
        """Return the watts that each active limit register allows, if that can be told."""

    @abstractmethod
    def hold(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        """Return all that the inverter must hold to be limited to `watts`."""

    def cap(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        """Return the writes that make `watts` the inverter's own setting, as far as it has one."""
        return self.hold(watts, values, options)

    def restore(self, found: Values, values: Values) -> list[Write]:
        """Return all that the inverter must hold to be limited as `found` says."""
        return self.cap(self.level(found) or 0, values, HoldOptions())

    def has_timer(self, values: Values) -> bool:
        """Return whether this inverter implements the registers of its revert timer."""
        return False

    def reverted(self, values: Values) -> str | None:
        """Return the limit register, if it shows the value that the revert timer goes to."""
        return None

    def level(self, values: Values) -> float | None:
        """Return the limit in watts. It is unknown which register wins, so this is the lowest."""
        caps = self.caps(values)
        return None if caps is None else min([self.max_power, *caps.values()])

    def _of_percent(self, percent: float | None) -> float | None:
        return None if percent is None else round(self.max_power * percent / 100, 3)

    def _is_in_the_way(self, twin: str, own: str, watts: float, values: Values) -> bool:
        """Return whether a second register is too low, and does not simply mirror ours."""
        caps = self.caps(values) or {}
        cap = caps.get(twin, math.inf)
        return cap < watts and abs(cap - caps.get(own, math.inf)) > self.max_power / 100


def known(**caps: float | None) -> dict[str, float]:
    """Return the limit registers that have a value."""
    return {key: watts for key, watts in caps.items() if watts is not None}


def restore_each(found: Values, *keys: str) -> list[Write]:
    """Return a write for each of these registers whose earlier value is known."""
    return [Write({key: found[key]}) for key in keys if found.get(key) is not None]


class Setpoint(StrEnum):
    """The two ways to ask for reactive power. Positive is capacitive in both."""

    POWER_FACTOR = "power_factor_setpoint"
    PERCENT = "reactive_power_percent"


@dataclass(frozen=True, slots=True)
class ReactiveMode:
    """A value of the mode register, and the register that holds its setpoint."""

    code: int
    setpoint: Setpoint | None = None
    register: str = ""
    #: Set if the setpoint is a command that cannot be read back and lapses after so long.
    lifetime: float | None = None


@dataclass(frozen=True, slots=True)
class ReactiveControl:
    """A mode register and the modes that it selects."""

    modes: Mapping[str, ReactiveMode]
    #: Settings that are another way to give the setpoint of a mode. The last one written wins.
    twins: Mapping[str, str] = field(default_factory=dict)
    restart_keys: tuple[str, ...] = ()
    mode_key: str = "reactive_mode"

    @property
    def keys(self) -> tuple[str, ...]:
        """Return the registers that can be read to see what is set."""
        modes = self.modes.values()
        return self.mode_key, *(m.register for m in modes if m.register and not m.lifetime)

    def mode_in(self, values: Values) -> str | None:
        """Return the name of the mode that the inverter is in, if it has one."""
        code = values.get(self.mode_key)
        return next((name for name, mode in self.modes.items() if mode.code == code), None)

    def mode_for(self, setpoint: Setpoint, present: str | None) -> str:
        """Return the mode for a setpoint: the present one if that uses it, else the first."""
        names = [name for name, mode in self.modes.items() if mode.setpoint is setpoint]
        return present if present is not None and present in names else names[0]

    def select(self, name: str) -> Write:
        """Return the write that selects a mode."""
        return Write({self.mode_key: self.modes[name].code})

    def hold(self, name: str, value: float | None) -> list[Write]:
        """Return all that the inverter must hold to be in this mode."""
        mode, select = self.modes[name], self.select(name)
        if value is None:
            return [select]
        if mode.lifetime is not None:
            return [select, Write({mode.register: value}, stored=False, lifetime=mode.lifetime)]
        # Value first, or the mode would act on the old one for a moment.
        has_twin = name in self.twins.values()
        return [Write({mode.register: value}, always=has_twin, needs_mode=True), select]
