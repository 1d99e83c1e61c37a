"""Seeded weather for an `Array`: a kind for each day, and clouds that change every ten minutes."""

from enum import Enum, auto
import random

from .array import Sky

DAY = 86400
STEP = 600


class Day(Enum):
    """The kinds of day."""

    SUNNY = auto()
    HAZY = auto()
    BROKEN = auto()
    #: Sunny until some hour and overcast after it, or the other way round.
    FRONT = auto()
    OVERCAST = auto()


class Weather:
    """The sky over `days` days from `start`, a local midnight in Unix time. Then it repeats."""

    def __init__(self, seed: int, start: float, days: int = 365, sunny: float = 0.25) -> None:
        """Make `sunny` the chance of a sunny day, outside two spells of overcast weeks."""
        rng = random.Random(seed)
        self._start = start
        weights = [sunny, *((1 - sunny) * part for part in (0.15, 0.3, 0.2, 0.35))]
        self.days: list[Day] = []
        while len(self.days) < days:
            self.days += rng.choices(list(Day), weights) * rng.choice((1, 1, 1, 2, 2, 4))
        for _ in range(round(2 * days / 365)):
            first, length = rng.randrange(days), rng.randint(14, 28)
            self.days[first : first + length] = [Day.OVERCAST] * length
        del self.days[days:]
        self._skies = [sky for day in self.days for sky in _skies(day, rng)]

    def __call__(self, wall: float) -> Sky:
        """Return the sky at a Unix time."""
        return self._skies[int((wall - self._start) // STEP) % len(self._skies)]


def _skies(day: Day, rng: random.Random) -> list[Sky]:
    steps = range(DAY // STEP)
    clearness, grey = rng.uniform(0.88, 1.0), rng.uniform(0.08, 0.4)
    clear = Sky(clearness, (1 - clearness) / 2)

    def overcast() -> Sky:
        return Sky(0.0, grey * rng.uniform(0.7, 1.3))

    if day is Day.SUNNY:
        return [clear for _ in steps]
    if day is Day.HAZY:
        haze = rng.uniform(0.3, 0.75)
        beams = (haze * rng.uniform(0.8, 1.2) for _ in steps)
        return [Sky(beam, (1 - beam) / 2) for beam in beams]
    if day is Day.BROKEN:
        # The sides of clouds add to the light while the sun is out.
        cloud, sunlit = rng.uniform(0.25, 0.75), Sky(clearness, 0.15)
        return [Sky(0.0, rng.uniform(0.25, 0.5)) if rng.random() < cloud else sunlit for _ in steps]
    if day is Day.FRONT:
        change, clears = rng.uniform(9, 15) * 3600 / STEP, rng.random() < 0.5
        return [clear if (step > change) is clears else overcast() for step in steps]
    return [overcast() for _ in steps]
