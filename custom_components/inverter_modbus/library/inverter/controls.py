"""What an inverter can be told, as register values. Nothing here touches the line."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
import math
from typing import ClassVar

from ..registers.points import Values


@dataclass(frozen=True, slots=True)
class Write:
    """Values for adjacent registers, in the order of their addresses: one request."""

    values: Values
    #: Whether it wears the inverter's memory. Unknown counts as stored.
    stored: bool = True
    #: Seconds after which the inverter drops the values unless they are sent again.
    lifetime: float | None = None
    #: Whether the inverter acknowledges it.
    answered: bool = True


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


class LimitControl(ABC):
    """Translates between a power limit in watts and a family's registers."""

    #: The readable registers that decide the limit. Together they are the baseline.
    keys: tuple[str, ...]
    #: Registers whose change shows that the inverter has restarted.
    restart_keys: tuple[str, ...] = ()
    #: Ways to send the limit that the owner may choose between. The first is the default.
    methods: ClassVar[tuple[str, ...]] = ()
    #: Whether the vendor says which writes are stored, so that the owner need not.
    storage_is_known: ClassVar[bool] = False

    def __init__(self, max_power: float) -> None:
        self.max_power = max_power
        #: The smallest change of the limit, in watts.
        self.step = 100.0

    @abstractmethod
    def in_force(self, values: Values) -> float | None:
        """Return the watts that these register values allow, if they can be told."""

    @abstractmethod
    def hold(self, watts: float, baseline: Values, values: Values) -> list[Write]:
        """Return all that the inverter must hold to be limited to `watts`."""

    @abstractmethod
    def restore(self, baseline: Values) -> list[Write]:
        """Return all that the inverter must hold to be as it was."""

    def _lowest(self, *limits: float | None) -> float:
        """Where it is unknown which register wins, only the lowest is safe to assume."""
        return min([self.max_power, *(limit for limit in limits if limit is not None)])

    def _of_percent(self, percent: float | None) -> float | None:
        return None if percent is None else round(self.max_power * percent / 100, 3)

    def _tenths_of_percent(self, watts: float) -> float:
        return steps_in(watts, self.max_power / 1000) / 10


def restore_each(baseline: Values, *keys: str) -> list[Write]:
    """Return a write for each of these registers whose baseline is known."""
    return [Write({key: baseline[key]}) for key in keys if baseline.get(key) is not None]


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
    lifetime: float | None = None


@dataclass(frozen=True, slots=True)
class ReactiveControl:
    """A mode register and the modes that it selects."""

    modes: Mapping[str, ReactiveMode]
    #: Settings that are another way to give a setpoint; the last one written wins.
    rivals: tuple[str, ...] = ()
    mode_key: str = "reactive_mode"

    def mode_in(self, values: Values) -> str | None:
        """Return the name of the mode that the inverter is in, if it has one."""
        code = values.get(self.mode_key)
        return next((name for name, mode in self.modes.items() if mode.code == code), None)

    def mode_for(self, setpoint: Setpoint, values: Values) -> str:
        """Return the mode for a setpoint: the present one if that uses it, else the first."""
        names = [name for name, mode in self.modes.items() if mode.setpoint is setpoint]
        present = self.mode_in(values)
        return present if present is not None and present in names else names[0]

    def hold(self, name: str, value: float | None) -> list[Write]:
        """Return all that the inverter must hold to be in this mode."""
        mode = self.modes[name]
        select = Write({self.mode_key: mode.code})
        if value is None:
            return [select]
        if mode.lifetime is None:
            # Value first, or the mode would act on the old one for a moment.
            return [Write({mode.register: value}), select]
        return [select, Write({mode.register: value}, stored=False, lifetime=mode.lifetime)]
