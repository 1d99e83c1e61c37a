"""One request's state, and what the driver keeps beside it."""

import asyncio
from dataclasses import dataclass, field
from functools import cached_property
import math

from ..port import Failure
from .calls import Callers
from .state import State, Use
from .step import Verdict


@dataclass(eq=False)
class Lane:
    """Only the driver changes it. `schedule` and `replies` read it."""

    name: str
    use: Use
    state: State
    callers: Callers = field(default_factory=Callers)
    #: The last step's verdict and alarm.
    verdict: Verdict = Verdict.DUE
    wake_at: float = -math.inf
    #: When our own last read ended, and what last went wrong.
    read_at: float = -math.inf
    failure: Failure | None = None
    #: Set during a read that a cut may end.
    reading: asyncio.Timeout | None = None
    has_logged_bug: bool = False

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """Return all keys that a step looks at."""
        return *self.use.traits.keys, *self.use.traits.restart_keys, *self.use.output_keys

    @property
    def control_keys(self) -> tuple[str, ...]:
        """Return the keys that must be read before a write. A stop may have only its output."""
        return self.use.traits.keys or self.use.output_keys
