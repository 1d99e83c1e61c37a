"""What the control core and a device say to each other.

A device is described by data that touches nothing and keeps no state: `LimitControl`,
`ReactiveControl` and `RunControl` turn a request into `Write`s. A `Port` carries those, and brings
back what the device shows. Both speak of *keys*: registers for Modbus, and a number and a switch
for an inverter of another integration. Times are seconds on the event loop's clock.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
import math
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

type Values = Mapping[str, Any]

#: The keys by which a limit is judged: the output in watts, and a `Status`. Either may be unknown.
POWER, STATUS = "ac_power", "status"


class Status(StrEnum):
    """What an inverter is doing."""

    RUNNING = "running"
    LIMITED = "limited"
    STARTING = "starting"
    STANDBY = "standby"
    STOPPED = "stopped"
    FAULT = "fault"
    ASLEEP = "asleep"


@dataclass(frozen=True, slots=True)
class Write:
    """Values that go in one request. On Modbus they are adjacent, and in order."""

    values: Mapping[str, Any]
    #: Whether it wears the inverter's memory. Unknown counts as stored.
    stored: bool = True
    #: Seconds after which the inverter drops the values unless they are sent again.
    lifetime: float | None = None
    #: Whether the act of writing matters, so that it is sent although the register holds it.
    always: bool = False
    #: Whether all is well without it, so that the device may refuse it or not show it.
    optional: bool = False

    # The rest tells a Modbus port how to send it.
    #: Whether the inverter acknowledges it.
    answered: bool = True
    #: Whether the inverter may refuse it until the next write has selected its mode.
    needs_mode: bool = False
    #: The function code to use first, where that is not the family's usual one.
    function: int | None = None
    #: Whether the inverter may meet the wrong function code with any refusal, or with silence.
    function_unknown: bool = False
    #: Whether it must not go twice. The other function code is then left for the next time.
    once: bool = False


class Answer(Enum):
    """What became of one write."""

    REFUSED = auto()  # or never sent: it has not landed, and will not
    UNKNOWN = auto()  # sent, and no answer came
    ACKNOWLEDGED = auto()


class Cause(Enum):
    """Why a read or a write has failed."""

    SILENCE = auto()  # It may pass, so a call waits it out.
    SLEEP = auto()  # The device answers, as one does that has no sun.
    REFUSAL = auto()  # The device has said no.
    MISMATCH = auto()  # Nothing must be written, as when it is not the device that we know.


class Failure(NamedTuple):
    """A failed read or write. The error is what a caller gets, if it comes to that."""

    cause: Cause
    error: Exception


class Receipt(NamedTuple):
    """The answer to each write of a list, in its order, and what stopped the list."""

    answers: Sequence[Answer]
    failure: Failure | None = None


class Port(Protocol):
    """One device. No method raises for the device's sake, and none hangs: it times out."""

    @property
    def limit(self) -> LimitControl | None:
        """How it is limited, if it can be."""

    @property
    def reactive(self) -> ReactiveControl | None:
        """How its reactive power is set, if it can be."""

    @property
    def run(self) -> RunControl | None:
        """How it is started and stopped, if it can be."""

    @property
    def is_silent(self) -> bool:
        """Whether the last try to reach it got no answer at all, even if no poll has noticed."""

    def values(self, keys: Sequence[str]) -> dict[str, Any]:
        """Return the last value of each key, whoever read it. One that is refused is left out."""

    def read_at(self, keys: Sequence[str]) -> float:
        """Return when the oldest of these values was measured, or `-inf` if one never was.

        Only a later time makes a value new evidence, so the same report keeps the same time.
        """

    async def read(self, keys: Sequence[str], *, urgent: bool) -> Failure | None:
        """Bring these values up to date, as far as that can be done. If `urgent`, someone waits."""

    async def write(self, writes: Sequence[Write]) -> Receipt:
        """Make sure of the device, then send the writes in order until one fails."""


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
    """Translates between a power limit in watts and a device's keys."""

    #: The keys that say what the limit is. One that never shows what was written to it is not
    #: among them.
    keys: tuple[str, ...]
    #: Keys whose change shows that the inverter has restarted.
    restart_keys: tuple[str, ...] = ()
    #: Those of `keys` that can neither set a cap nor end one, such as a ramp.
    side_keys: tuple[str, ...] = ()
    #: The keys by which the limit is judged. A set point for export has none: read-back decides.
    output_keys: tuple[str, ...] = (POWER, STATUS)
    #: Whether it is known that `keys` show what was written.
    reads_back = True
    #: Whether `keys` may show a write that never reached the inverter, so that they prove nothing.
    echoes = False
    #: Seconds for which `keys` may go on showing an older value, when the inverter has the new one.
    shows_late = 0.0
    #: Whether a cap that `keys` show may be switched off by something that they do not show.
    may_be_dormant = False
    #: The lowest limit that the device takes, in watts. A lower request is held there.
    least = 0.0
    #: The share of the rating below which the model is known to go to standby.
    standby_below = 0.0
    #: Whether the vendor says which writes are stored, so that it need not be learned.
    memory_is_known = False
    #: Whether the model forgets its limit unless someone has set it up otherwise.
    volatile_as_delivered = False
    #: Where the inverter goes when its revert timer runs out.
    revert_timer: Literal["full_power", "fallback"] | None = None
    #: The keys that `hold` writes only for a revert timer. They are put back when none is wanted.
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
        """Return the watts that each active limit key allows, if that can be told."""

    @abstractmethod
    def hold(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        """Return all that the inverter must hold to be limited to `watts`."""

    def cap(self, watts: float, values: Values, options: HoldOptions) -> list[Write]:
        """Return the writes that make `watts` the inverter's own setting, as far as it has one."""
        return self.hold(watts, values, options)

    def restore(self, found: Values, values: Values) -> list[Write]:
        """Return all that the inverter must hold to be limited as `found` says."""
        return self.cap(self.own_level(found) or 0, values, HoldOptions())

    def give_back(self, found: Values) -> list[Write]:
        """Return the writes that undo what `hold` changes beside the limit, such as a ramp.

        They follow `cap` at a release that does not go back to `found`.
        """
        return []

    def delay(self, values: Values) -> float:
        """Return the seconds that the inverter may wait before it acts on a write."""
        return 0.0

    def rounds_to(self, key: str, written: float, shown: float) -> bool:
        """Return whether a key may show a value that was written as this coarser one."""
        return False

    def has_timer(self, values: Values) -> bool:
        """Return whether this inverter implements its revert timer."""
        return False

    def reverted(self, values: Values) -> str | None:
        """Return the limit key, if it shows the value that the revert timer goes to."""
        return None

    def level(self, values: Values) -> float | None:
        """Return the limit in watts. It is unknown which key wins, so this is the lowest."""
        caps = self.caps(values)
        return None if caps is None else min([self.max_power, *caps.values()])

    def own_level(self, values: Values) -> float | None:
        """Return the limit at which an inverter with these values rests while nobody writes."""
        return self.level(values)

    def _of_percent(self, percent: float | None) -> float | None:
        return None if percent is None else round(self.max_power * percent / 100, 3)

    def _is_in_the_way(self, twin: str, own: str, watts: float, values: Values) -> bool:
        """Return whether a second register is too low, and does not simply mirror ours."""
        caps = self.caps(values) or {}
        cap = caps.get(twin, math.inf)
        return cap < watts and abs(cap - caps.get(own, math.inf)) > self.max_power / 100


def restore_each(found: Values, *keys: str) -> list[Write]:
    """Return a write for each of these keys whose earlier value is known."""
    return [Write({key: found[key]}) for key in keys if found.get(key) is not None]


def same(one: Any, other: Any) -> bool:
    """Compare two values of a key, allowing for the rounding of their scales."""
    if one == other:
        return True
    numbers = isinstance(one, int | float) and isinstance(other, int | float)
    return numbers and abs(one - other) <= 1e-6


@dataclass(frozen=True, slots=True)
class Command:
    """A write that triggers something. The state may take `delay` seconds to follow."""

    write: Write
    delay: float = 0.0
    #: The key that says after how many seconds the inverter undoes it, if ever.
    lifetime_key: str | None = None


@dataclass(frozen=True, slots=True)
class RunControl:
    """Start and stop. The key `run` says whether the inverter is free to run."""

    start: Command
    stop: Command
    #: A key that says whether it is stopped, for a device where `run` is only a best guess.
    stopped_key: str | None = None
    #: The voltages of its inputs, which tell whether it is dark.
    light_keys: tuple[str, ...] = ()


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
