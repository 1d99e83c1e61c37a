"""Seeded sites, and what their inverters report during a year."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
import random
from typing import Any

from custom_components.inverter_modbus.library.modbus.device import Status
from simulator.array import Array, Position, Roof, Shade, String, sun_position
from simulator.electrics import EFFICIENCY
from simulator.weather import DAY, STEP, Day, Weather

NEW_YEAR = datetime(2026, 1, 1, tzinfo=UTC).timestamp()
#: Latitude, longitude, the chance of a sunny day, and the snowfalls of a winter.
PLACES = (
    (52.5, 15.0, 0.18, 3),
    (47.0, 0.0, 0.25, 2),
    (38.0, -120.0, 0.6, 0),
    (-34.0, 150.0, 0.4, 0),
)
#: The roofs of a site, in degrees from the direction of the equator.
LAYOUTS = {
    "one roof": (0,),
    "east and west": (-90, 90),
    "south and a side": (0, 90),
    "around a corner": (-45, 45),
    "south and north": (0, 180),
}
#: The strings on each input, and whether the inverter measures each string.
WIRINGS: tuple[tuple[tuple[int, ...], bool], ...] = (
    ((2, 2), False),
    ((2, 1, 0), False),
    ((1, 1), False),
    ((3, 2, 2), True),
    ((2, 2, 0, 2, 1, 2), False),
    ((1, 2), False),
    ((2, 0, 2), True),
)
_TERMINALS_PER_INPUT = 3


@dataclass
class Events:
    """What happens on one day, besides the weather. Times are hours after local midnight."""

    #: From when to when which part of the rating is allowed, and whether the inverter says so.
    limit: tuple[float, float, float, bool] | None = None
    #: For each string, the part of the light that snow keeps off, and when it slides off.
    snow: list[tuple[float, float]] | None = None


@cache
def _sun_on(latitude: float, longitude: float, day: int) -> list[tuple[float, Position]]:
    """Return the moments of a day at which the sun is up, with its place."""
    midnight = NEW_YEAR + day * DAY - longitude * 240
    moments = ((step, midnight + step) for step in range(4 * 3600, 20 * 3600 + 1, STEP))
    suns = ((step, sun_position(latitude, longitude, wall)) for step, wall in moments)
    return [(step, sun) for step, sun in suns if sun.elevation > 0]


class Site:
    """An array, its inverter, and a year that begins on a random day."""

    def __init__(self, seed: int, days: int) -> None:
        """Draw a site. Successive seeds go through all layouts, wirings and places."""
        rng = self._rng = random.Random(seed)
        latitude, longitude, sunny, snowfalls = PLACES[seed % len(PLACES)]
        self.layout = list(LAYOUTS)[seed % len(LAYOUTS)]
        self._place = latitude, longitude
        self._counts, self.measures_strings = WIRINGS[seed % len(WIRINGS)]
        self.array = Array(list(self._strings()), curtails_in_turn=rng.random() < 0.5)
        self.rating = self.array.watts([s.amps for s in self.array.strings]) / rng.uniform(1, 1.35)
        self._cap = self.rating * rng.choice((1, 1, 1, 0.7))
        self._first_day = rng.randrange(365)
        self.start = NEW_YEAR + self._first_day * DAY - longitude * 240
        self._weather = Weather(seed, self.start, days, sunny)
        self._events = [self._draw_events() for _ in range(days)]
        for _ in range(snowfalls):
            self._let_it_snow()
        # Some inverters give currents in steps of 0.1 A, and every sensor has an offset.
        self._digits = rng.choice((1, 2))
        self._inputs = [f"pv{n + 1}" for n in range(len(self._counts))]
        terminals = len(self._counts) * _TERMINALS_PER_INPUT if self.measures_strings else 0
        self._terminals = [f"string{n + 1}_current" for n in range(terminals)]
        self.keys = [*(f"{name}_current" for name in self._inputs), *self._terminals]
        self._offsets = [rng.uniform(-0.05, 0.12) for _ in self.keys]
        self._lights: dict[int, list[tuple[float, list[float]]]] = {}

    def name_of(self, string: String) -> str:
        """Return what the sensor should call a string."""
        if string.terminal is None:
            return f"PV{string.input + 1}"
        return f"String {string.terminal + 1}"

    def is_sunny(self, day: int) -> bool:
        """Return whether a day is clear, and free of snow and of any announced limit or stop."""
        events = self._events[day]
        is_held = events.limit is not None and events.limit[3]
        return self._weather.days[day] is Day.SUNNY and not events.snow and not is_held

    def energy(self, days: range) -> float:
        """Return what the strings would offer on these days, in a unit fit for ratios."""
        array = self.array
        for string in array.strings:
            string.cover = 0.0
        return sum(array.watts(array.offered(light)) for d in days for _, light in self._light(d))

    def readings(self, day: int) -> Iterator[tuple[float, dict[str, Any], float]]:
        """Yield the time, the readings and the watts known to be allowed, while the sun is up."""
        array, events = self.array, self._events[day]
        for string in array.strings:
            string.cover = 0.0
        for seconds, light in self._light(day):
            hour, allowed, known = seconds / 3600, self._cap, self._cap
            if events.snow:
                for string, (cover, until) in zip(array.strings, events.snow, strict=True):
                    string.cover = cover if hour < until else 0.0
            if events.limit and events.limit[0] <= hour < events.limit[1]:
                allowed = min(allowed, events.limit[2] * self.rating)
                known = allowed if events.limit[3] else known
            amps = array.drawn(array.offered(light), allowed / EFFICIENCY)
            yield self.start + day * DAY + seconds, self._values(amps), known

    def _values(self, amps: list[float]) -> dict[str, Any]:
        array, inputs = self.array, self.array.by_input(amps)
        true = [inputs.get(n, 0.0) for n in range(len(self._inputs))]
        values: dict[str, Any] = {f"pv{s.input + 1}_voltage": s.volts for s in array.strings}
        if self._terminals:
            measured = {s.terminal: own for s, own in zip(array.strings, amps, strict=True)}
            true += [measured.get(n, 0.0) for n in range(len(self._terminals))]
        noise = self._rng.random
        for key, own, offset in zip(self.keys, true, self._offsets, strict=True):
            values[key] = round(own * (0.97 + 0.06 * noise()) + offset, self._digits)
        # The worst case: the inverter calls itself running whatever holds it back.
        return values | {"ac_power": array.watts(amps) * EFFICIENCY, "status": Status.RUNNING}

    def _light(self, day: int) -> list[tuple[float, list[float]]]:
        if day not in self._lights:
            midnight = self.start + day * DAY
            self._lights[day] = [
                (seconds, self.array.light_from(sun, self._weather(midnight + seconds)))
                for seconds, sun in _sun_on(*self._place, (self._first_day + day) % 365)
            ]
        return self._lights[day]

    def _strings(self) -> Iterator[String]:
        rng = self._rng
        equator = (180 if self._place[0] > 0 else 0) + rng.uniform(-15, 15)
        side, tilt = rng.choice((-1, 1)), rng.uniform(15, 45)
        roofs = [Roof(equator + side * turn, tilt) for turn in LAYOUTS[self.layout]]
        used = [index for index, count in enumerate(self._counts) if count]
        amps, shaded = rng.uniform(8, 13), rng.choice(used)
        for nth, index in enumerate(used):
            volts = rng.uniform(350, 700)
            for n in range(self._counts[index]):
                shades = []
                if (index == shaded and n == 0) or rng.random() < 0.2:
                    where = equator + rng.uniform(-80, 80)
                    size = rng.uniform(10, 45), rng.uniform(20, 55)
                    shades.append(Shade(where, *size, depth=rng.uniform(0.5, 1)))
                terminal = index * _TERMINALS_PER_INPUT + n if self.measures_strings else None
                own = amps * rng.uniform(0.96, 1.04)
                yield String(index, roofs[nth % len(roofs)], own, volts, shades, terminal)

    def _draw_events(self) -> Events:
        rng, chance = self._rng, self._rng.random()
        if chance < 0.02:  # A stop.
            return Events((rng.choice((0, 10)), 24, 0.0, True))
        if chance < 0.12:  # A limit.
            return Events((rng.uniform(0, 11), rng.uniform(13, 24), rng.uniform(0, 0.5), True))
        if chance < 0.2:  # Derating by heat or grid voltage, which the inverter does not announce.
            return Events((rng.uniform(10, 12), rng.uniform(13, 16), rng.uniform(0.4, 0.7), False))
        return Events()

    def _let_it_snow(self) -> None:
        """Cover all strings, not quite alike, and clear them at different hours of one day."""
        rng = self._rng
        first, length = (rng.randrange(-30, 55) - self._first_day) % 365, rng.randint(2, 12)
        covers = [rng.uniform(0.93, 1) for _ in self.array.strings]
        for day, events in enumerate(self._events[first : first + length], 1):
            events.snow = [(c, rng.uniform(9, 16) if day == length else 24) for c in covers]
