"""What goes into a step: the state of one request, what has been seen, and its use."""

from collections.abc import Collection
from typing import NamedTuple, Protocol

from ..port import RevertTimer, Values
from .baseline import Baseline
from .budget import Retention, WriteBudget
from .clock import Now
from .continuity import Continuity, Gap
from .delivery import Delivery, Goal
from .judge import Judge
from .registers import Changes, Evidence, Registers, Traits
from .sources import NO_REQUESTS, Requests


class State(NamedTuple):
    """What callers ask for, four small states that each have one module, and the budget."""

    requests: Requests = NO_REQUESTS
    timer: RevertTimer | None = None

    registers: Registers = Registers()
    delivery: Delivery = Delivery()
    judge: Judge = Judge()
    baseline: Baseline = Baseline()

    # These outlast all requests.
    budget: WriteBudget = WriteBudget()
    retention: Retention = Retention()

    @property
    def is_active(self) -> bool:
        """Return whether there is anything to see through. If not, nothing is ever written."""
        return bool(self.requests) or self.baseline.needs_watching

    def finished(self) -> State:
        """Return a state with nothing standing and nothing to restore."""
        registers = Registers(shows=self.registers.shows)
        return State(
            NO_REQUESTS, self.timer, registers, budget=self.budget, retention=self.retention
        )


class Observation(NamedTuple):
    """What is known of the inverter. The controls and the output each have their own age."""

    continuity: Continuity
    values: Values
    controls_at: float
    output_at: float
    #: Whether the sun is so low that an inverter may give nothing.
    is_twilight: bool = False
    #: Whether the controls were read just now, so that a write overwrites nobody's newer value.
    is_fresh: bool = False


class News(NamedTuple):
    """What an observation has brought."""

    seen: Observation
    #: The state before it, and whether the inverter was then known to have the goal.
    before: State
    was_confirmed: bool
    gap: Gap
    changes: Changes
    has_output: bool


class Use(Protocol):
    """What differs between a limit, reactive power and a stop. It keeps no state."""

    traits: Traits
    output_keys: tuple[str, ...]
    #: The longest that the inverter may go unread while a request stands.
    check_interval: float
    #: Whether what was found is put back, and so must be saved before the first write.
    restores: bool
    #: The key of the message that says what the owner must do if writes are refused.
    advice: str | None

    def read(self, state: State, values: Values) -> tuple[Values, Collection[str]] | None:
        """Return a reading and the keys that are ours unbooked, if it says what is set."""

    def learn(self, state: State, news: News, now: Now) -> State:
        """Show the news to the judge and the baseline. The registers have it already."""

    def evidence(self, state: State) -> Evidence:
        """Return what the controls say about the last try, which was acknowledged."""

    def goal(self, state: State, now: Now, *, is_confirmed: bool) -> Goal:
        """Return what the inverter should hold. The state has a reading."""

    def expect(self, state: State, goal: Goal) -> Judge:
        """Tell the judge of a try that is about to begin."""
