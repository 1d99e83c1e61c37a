"""Strings of modules on their roofs, with shade, snow and faults.

The sun's place comes from astral. The light is a simple model: a direct beam that weakens with
the air that it crosses, an evenly bright sky, and the ground's reflection.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
import math
from typing import NamedTuple

from astral import Observer
from astral.sun import zenith_and_azimuth

FULL_LIGHT = 1000.0
ALBEDO = 0.2
#: A tracker that is offered fewer amperes than this does not start.
START_CURRENT = 0.2


class Position(NamedTuple):
    """The sun's place in degrees: above the horizon, and clockwise from north."""

    elevation: float
    azimuth: float


class Sky(NamedTuple):
    """The part of the direct beam that gets through, and the part that clouds scatter down."""

    beam: float
    scattered: float


CLEAR = Sky(1.0, 0.0)
OVERCAST = Sky(0.0, 0.25)


class Roof(NamedTuple):
    """The direction that modules face, clockwise from north, and their tilt, in degrees."""

    azimuth: float = 180.0
    tilt: float = 30.0


SOUTH = Roof()


class Shade(NamedTuple):
    """A chimney or a tree, which takes `depth` of the beam while the sun is behind it."""

    azimuth: float
    width: float
    height: float
    depth: float = 1.0

    def hides(self, sun: Position) -> bool:
        """Return whether the sun is behind it."""
        aside = abs((sun.azimuth - self.azimuth + 180) % 360 - 180)
        return sun.elevation < self.height and aside < self.width / 2


@dataclass
class String:
    """Modules in series. Strings with the same `input` are in parallel. Both count from 0."""

    input: int
    roof: Roof = SOUTH
    #: The current in full light, and the working voltage.
    amps: float = 9.0
    volts: float = 600.0
    shades: Sequence[Shade] = ()
    #: Which of the inverter's string currents measures it, if it has any.
    terminal: int | None = None
    #: The part of the light that snow or dirt keeps off.
    cover: float = 0.0
    #: A blown fuse or a loose connector.
    dead: bool = False


@lru_cache(maxsize=64)
def sun_position(latitude: float, longitude: float, wall: float) -> Position:
    """Return the sun's place at a Unix time."""
    when = datetime.fromtimestamp(wall, UTC)
    zenith, azimuth = zenith_and_azimuth(Observer(latitude, longitude), when)
    return Position(90 - zenith, azimuth)


@dataclass
class Array:
    """All strings of one inverter. See `Electrics.connect`."""

    strings: Sequence[String]
    #: Latitude and longitude. Without them the sun stands still, and every string is in full light.
    site: tuple[float, float] | None = None
    #: The weather, or a function of the wall clock that gives it.
    sky: Sky | Callable[[float], Sky] = CLEAR
    #: Under a limit the last input gives way first. Otherwise all give way alike.
    curtails_in_turn: bool = False

    def daylight(self, wall: float) -> float:
        """Return 1 while the sun is up, and otherwise 0."""
        return float(self.site is None or sun_position(*self.site, wall).elevation > 0)

    def light(self, wall: float) -> list[float]:
        """Return the part of full light that falls on each string, before any cover."""
        if self.site is None:
            return [1.0] * len(self.strings)
        sky = self.sky(wall) if callable(self.sky) else self.sky
        return self.light_from(sun_position(*self.site, wall), sky)

    def light_from(self, sun: Position, sky: Sky) -> list[float]:
        """Return the same for a sun and a sky that are known already."""
        if sun.elevation <= 0:
            return [0.0] * len(self.strings)
        up, along = math.sin(math.radians(sun.elevation)), math.cos(math.radians(sun.elevation))
        clear_beam = 1353 * 0.7 ** ((1 / max(up, 0.03)) ** 0.678)
        blue_sky = 110 * math.sqrt(up)
        beam = clear_beam * sky.beam
        diffuse = blue_sky * sky.beam + (clear_beam * up + blue_sky) * sky.scattered
        ground = ALBEDO * (beam * up + diffuse)
        lights = []
        for string in self.strings:
            tilt = math.radians(string.roof.tilt)
            flat, aside = math.cos(tilt), math.radians(sun.azimuth - string.roof.azimuth)
            direct = beam * max(up * flat + along * math.sin(tilt) * math.cos(aside), 0)
            for shade in string.shades:
                if shade.hides(sun):
                    direct *= 1 - shade.depth
            lights.append((direct + (diffuse * (1 + flat) + ground * (1 - flat)) / 2) / FULL_LIGHT)
        return lights

    def offered(self, lights: Sequence[float]) -> list[float]:
        """Return the amperes that each string could give in this light."""
        amps = [
            0.0 if string.dead else string.amps * light * (1 - string.cover)
            for string, light in zip(self.strings, lights, strict=True)
        ]
        inputs = self.by_input(amps)
        pairs = zip(self.strings, amps, strict=True)
        return [own if inputs[string.input] >= START_CURRENT else 0.0 for string, own in pairs]

    def watts(self, amps: Sequence[float]) -> float:
        """Return the power of these currents."""
        return sum(string.volts * own for string, own in zip(self.strings, amps, strict=True))

    def by_input(self, amps: Sequence[float]) -> dict[int, float]:
        """Add up the currents of parallel strings."""
        inputs: dict[int, float] = {}
        for string, own in zip(self.strings, amps, strict=True):
            inputs[string.input] = inputs.get(string.input, 0.0) + own
        return inputs

    def drawn(self, offered: Sequence[float], watts: float) -> list[float]:
        """Return each string's current while the inverter draws no more than these watts."""
        if watts >= (available := self.watts(offered)):
            return list(offered)
        if not self.curtails_in_turn:
            return [amps * watts / available for amps in offered]
        pairs = list(zip(self.strings, offered, strict=True))
        parts = {}
        for index, could in sorted(self.by_input([s.volts * amps for s, amps in pairs]).items()):
            parts[index] = min(watts / could, 1.0) if could else 0.0
            watts = max(watts - could, 0.0)
        return [amps * parts[string.input] for string, amps in pairs]
