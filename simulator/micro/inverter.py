"""A micro-inverter whose limit arrives by radio: late, or not at all."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
import math
from typing import NamedTuple


class Command(NamedTuple):
    """A limit that was sent to the inverter, whether or not it arrived."""

    time: float
    watts: float
    stored: bool


@dataclass
class MicroInverter:
    """The inverter itself. A test turns its switches, and needs a running event loop."""

    max_power: float = 800.0
    #: The share of `max_power` that the panels could give.
    sun: float = 1.0
    #: Seconds until a command is obeyed.
    delay: float = 0.0
    #: So many of the next commands never arrive.
    lose_commands: float = 0
    #: The share of its inputs that have a panel. A Hoymiles divides its limit among all of them.
    fraction: float = 1.0
    #: The limit that it obeys, and the one in its flash, with which it wakes.
    limit: float = math.inf
    stored_limit: float = math.inf
    asleep: bool = False
    writes: list[Command] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._on_air: list[asyncio.TimerHandle] = []
        self.stored_limit = min(self.stored_limit, self.max_power)
        self.limit = min(self.limit, self.stored_limit)

    @property
    def power(self) -> float:
        """What it truly feeds in."""
        return 0.0 if self.asleep else self.fraction * min(self.sun * self.max_power, self.limit)

    @property
    def stored_writes(self) -> int:
        """How many commands were meant for its flash."""
        return sum(command.stored for command in self.writes)

    def send(
        self, watts: float, *, stored: bool, on_arrival: Callable[[], None] = lambda: None
    ) -> None:
        """Put a limit on the air."""
        loop = asyncio.get_running_loop()
        self.writes.append(Command(loop.time(), watts, stored))
        if self.asleep:
            return
        if self.lose_commands:
            self.lose_commands -= 1
            return

        def arrive() -> None:
            self.limit = min(watts, self.max_power)
            if stored:
                self.stored_limit = self.limit
            on_arrival()

        if self.delay:
            self._on_air.append(loop.call_later(self.delay, arrive))
        else:
            arrive()

    def sleep(self) -> None:
        """Lose power, as at dusk, and with it a limit that is not stored."""
        self.asleep, self.limit = True, self.stored_limit
        while self._on_air:
            self._on_air.pop().cancel()

    def wake(self) -> None:
        """Start again, as at dawn."""
        self.asleep = False
