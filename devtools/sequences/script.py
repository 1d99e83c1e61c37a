"""A sequence as data: an inverter's habits, and steps that each name a method of `Story`."""

from collections.abc import Callable, Sequence
from random import Random
from typing import Any, NamedTuple

from .model import Habits

type Step = tuple[Any, ...]

# An installer's values differ from all of ours. One that equals ours cannot be told from it.
_PERCENTS, _INSTALLERS = (0, 12, 20, 45, 60, 80, 100), (66, 30)
#: What a caller does: wait for the answer, go away, or ask for the request to be kept.
_WAYS = ("waits", "waits", "waits", "cancels")
_LIMIT_WAYS = (*_WAYS, "keeps trying")
_PAUSES = (0.2, 0.2, 3, 8, 70)


def _limit(dice: Random) -> Step:
    source = dice.choice(["manual", "manual", "price"])
    lasts = 0 if source == "manual" else dice.choice([0, 0, 0, 50])
    return source, dice.choice(_PERCENTS), dice.choice(_LIMIT_WAYS), lasts


def _one_of(*choices: Sequence[Any]) -> Callable[[Random], Step]:
    return lambda dice: tuple(dice.choice(values) for values in choices)


#: Each event, with its weight and the way to draw its arguments.
_EVENTS: dict[str, tuple[float, Callable[[Random], Step]]] = {
    "limit": (9, _limit),
    "release": (4, _one_of(("manual", "price", "export_limiter"), _LIMIT_WAYS)),
    "shares": (2, _one_of(_PERCENTS, _PERCENTS)),
    "flurry": (0.15, _one_of()),
    "run": (1.2, _one_of((False, False, True), _WAYS)),
    "reactive": (0.4, _one_of((0.9, -0.95))),
    "wait": (4, _one_of((40, 200))),
    "reboot": (2, _one_of((True, False))),
    "dusk": (1.5, _one_of()),
    "dawn": (3, _one_of((0.05, 0.93))),
    "outage": (0.7, _one_of()),
    "cloud": (1.5, _one_of((0.05, 0.2, 0.5, 0.93))),
    "loss": (1.5, _one_of((0, 0.4, 0.4, 1))),
    "restart": (1.5, _one_of((2, 700))),
    "crash": (0.5, _one_of((20, 700))),
    "crash_before_next_write": (0.5, _one_of((20, 700))),
    "jump": (0.7, _one_of((-86_400, -3600, 3600, 86_400))),
    "installer": (1.5, _one_of(_INSTALLERS)),
    "interfere": (1, _one_of((1, 5))),
    "keep_lowered": (0.7, _one_of()),
    "press_start": (0.3, _one_of()),
}
_NAMES, _WEIGHTS = list(_EVENTS), [weight for weight, _ in _EVENTS.values()]


class Script(NamedTuple):
    """All that decides a sequence. The seed also decides which writes get lost."""

    habits: Habits
    steps: Sequence[Step]
    exceed_baseline: bool = False
    declared_volatile: bool = False
    seed: int = 0

    @classmethod
    def draw(cls, seed: int) -> Script:
        """Return a random one."""
        dice, steps = Random(seed), list[Step]()
        habits = Habits.draw(dice)
        for name in dice.choices(_NAMES, _WEIGHTS, k=dice.randint(3, 12)):
            steps += [(name, *_EVENTS[name][1](dice)), ("wait", dice.choice(_PAUSES))]
        return cls(
            habits, steps, dice.random() < 0.2, habits.volatile and dice.random() < 0.3, seed
        )
