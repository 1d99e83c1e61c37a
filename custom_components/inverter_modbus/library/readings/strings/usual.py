"""What each input usually gives, beside the others, at each hour of the day.

Under a grey sky every roof gets about the same light, and under a clear one the sun's place
decides. Any other weather lies between the two. So it is enough to keep the dullest and the
brightest recent example of each hour of the day.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple, Self

from ..saved_numbers import number

type Currents = dict[str, float]

#: An input that gives less than this part of its usual share is weak. One of two strings is 0.5.
WEAK = 0.66
#: One that gives this part of its largest usual share is sound.
SOUND = 0.8
#: One that gives less than this part is open: no weather and no season explains it.
OPEN = 0.15
#: Below this many amperes, a sensor's offset and a tracker that has not started decide the reading.
LEAST_CURRENT = 0.5
# The part of the highest current below which light may have come through snow.
_LEAST_LIGHT = 0.1
# The part of it from which an example is taken to have been sunny.
_SUNNY = 0.75
# An example gives way to one that is this much less extreme for each day of its age.
_BRIGHT_FADES, _DULL_FADES = 0.98, 1.03
# In this many days, the season may double the difference between a bright hour and a dull one.
_SEASON_DAYS = 30
_FRESH_DAYS = 3
# After this many days, a roof that had the sun may have lost it altogether.
_STALE_DAYS = 60
# How much darker and brighter than the examples an hour may be, and still be compared with them.
_DARKER, _BRIGHTER = 0.85, 1.25
# An input that reaches this part of its highest current cannot have lost half of its strings.
_NEAR_PEAK = 0.8
# No grey sky gives an input more than this part of its highest current.
_GREY_AT_MOST = 0.55
# A dull example in which it gave more than this part may have had some sun.
_DULL_AT_MOST = 0.2
# Two examples tell the weather apart if one has this many times the light of the other.
_SUN_CONTRAST = 2.0
# Two examples reach from sun to a grey sky if one has this many times the current of the other.
_FULL_CONTRAST = 3.0
# An input with this many times the current of all others probably has the sun to itself.
_LOPSIDED = 3.0


class Hour(NamedTuple):
    """The mean current of each input during one hour."""

    #: Hours since 1970.
    at: int
    currents: Currents

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """Return a saved hour, or raise if it makes no sense."""
        at, currents = data
        return cls(int(number(at, 0)), {key: number(amps, 0) for key, amps in currents.items()})

    @property
    def total(self) -> float:
        """Return the current of all inputs together."""
        return sum(self.currents.values())

    def lights(self, keys: Iterable[str]) -> bool:
        """Return whether each of these inputs gave some current."""
        return all(self.currents.get(key, 0) >= LEAST_CURRENT / 2 for key in keys)

    def days_from(self, other: Hour) -> float:
        """Return the days between two hours, whichever way the clock has been set since."""
        return abs(self.at - other.at) / 24


class Grade(Enum):
    """What one hour says about one input."""

    #: It gave more than it could have with half of its strings, in any weather.
    SOUND = auto()
    #: It gave less than it would have with all of its strings, in any weather.
    WEAK = auto()
    UNCLEAR = auto()


class Finding(NamedTuple):
    """A grade, and the input's current as a part of the least and of the most that is usual."""

    grade: Grade
    of_least: float
    #: This is 0 where the most is not known.
    of_most: float


@dataclass
class Usual:
    """The brightest and the dullest example, by hour of the day in UTC."""

    bright: dict[int, Hour] = field(default_factory=dict)
    dull: dict[int, Hour] = field(default_factory=dict)

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """Return what was saved, or raise if it makes no sense."""
        bright, dull = (
            {hour.at % 24: hour for hour in map(Hour.from_json, data[name])}
            for name in ("bright", "dull")
        )
        if bright.keys() != dull.keys():
            raise ValueError(data)
        return cls(bright, dull)

    def to_json(self) -> dict[str, Any]:
        """Return the examples as JSON data."""
        return {
            "bright": [*map(list, self.bright.values())],
            "dull": [*map(list, self.dull.values())],
        }

    def peaks(self) -> Currents:
        """Return the highest current of each input that is in use."""
        peaks: Currents = {}
        for hour in self.bright.values():
            for key, amps in hour.currents.items():
                if amps >= peaks.get(key, LEAST_CURRENT):
                    peaks[key] = amps
        return peaks

    def sunny_day(self) -> Currents:
        """Return the ampere-hours that each input gives on a sunny day."""
        hours = self.bright.values()
        return {key: sum(hour.currents.get(key, 0) for hour in hours) for key in self.peaks()}

    @property
    def _highest(self) -> float:
        return max((example.total for example in self.bright.values()), default=0)

    def has_light(self, hour: Hour) -> bool:
        """Return whether an hour is bright enough to be judged, or learned from."""
        lit = max(hour.currents.values(), default=0) >= LEAST_CURRENT
        return lit and hour.total >= _LEAST_LIGHT * self._highest

    def is_stale(self, hour: Hour) -> bool:
        """Return whether what is known about this hour of the day is from another season."""
        return hour.days_from(self.bright[hour.at % 24]) > _STALE_DAYS

    def learn(self, hour: Hour) -> None:
        """Keep an hour if it is a better example than the ones that there are."""
        slot = hour.at % 24
        bright, dull = self.bright.setdefault(slot, hour), self.dull.setdefault(slot, hour)
        days = min(hour.days_from(bright), 365), min(hour.days_from(dull), 365)
        if hour.total >= bright.total * _BRIGHT_FADES ** days[0]:
            self.bright[slot] = hour
        # A grey sky lights every input, which melting snow or a derating inverter need not.
        in_use, is_duller = self.peaks(), hour.total <= dull.total * _DULL_FADES ** days[1]
        if hour.lights(in_use) and (is_duller or not dull.lights(in_use)):
            self.dull[slot] = hour

    def judge(self, hour: Hour) -> dict[str, Finding]:
        """Compare each input in use with the others, as far as this hour of the day is known."""
        if (bright := self.bright.get(hour.at % 24)) is None:
            return {}
        dull, peaks = self.dull[hour.at % 24], self.peaks()
        # An input that has been connected since must not make the others look weak.
        known = [k for k in peaks if bright.currents.get(k, 0) >= OPEN * LEAST_CURRENT]
        if not all(key in example.currents for key in known for example in (hour, dull)):
            return {}
        hours = [(h.currents, sum(h.currents[k] for k in known)) for h in (hour, bright, dull)]
        is_sunny = bright.total >= _SUNNY * self._highest
        findings = {}
        for key in known:
            now, then, grey = (_Sides(amps[key], total - amps[key]) for amps, total in hours)
            if min(now.others, then.others, grey.others) >= LEAST_CURRENT / 2 and (
                finding := _judge(
                    now, then, grey, peaks[key], hour.days_from(bright), is_sunny=is_sunny
                )
            ):
                findings[key] = finding
        return findings


class _Sides(NamedTuple):
    """The current of one input in some hour, and that of all the others."""

    own: float
    others: float

    def expects(self, now: _Sides) -> float:
        """Return what the input would give now, if it had the same share as then."""
        return now.others * self.own / self.others


def _judge(
    now: _Sides, bright: _Sides, dull: _Sides, peak: float, age: float, *, is_sunny: bool
) -> Finding | None:
    """Judge one input, whose bright example is `age` days old and may not have been sunny."""
    least, most = sorted((bright.expects(now), dull.expects(now)))
    if most < LEAST_CURRENT or not least:
        return None
    is_open = least >= LEAST_CURRENT and now.own < min(OPEN * least, LEAST_CURRENT)
    # The older the bright example, the further the sun and the shadows have moved since.
    drift = (least / most) ** (max(age - _FRESH_DAYS, 0) / _SEASON_DAYS)
    # A roof that gets next to no sun lives on the sky, which is darkest when it is cloudless.
    drift *= min(_SUN_CONTRAST * least / most, 1)
    if age > _SEASON_DAYS:
        floor = least * drift
    else:
        floor = _least_expected(now, bright._replace(own=bright.own * drift), dull, peak)
    if sum(bright) < _FULL_CONTRAST * sum(dull):
        # Weather that has not been seen yet may move the share as far again.
        floor = min(floor, least * least / most)
    lights = bright.others, dull.others
    is_familiar = _DARKER * min(lights) <= now.others <= _BRIGHTER * max(lights)
    # Until a grey hour has been seen, one may take away most of what the sun gives this input.
    is_familiar &= dull.own <= max(_DULL_AT_MOST * peak, _LOPSIDED * dull.others)
    # If the bright example was not a sunny one, half of the strings can outdo it in the sun.
    of_most = now.own / most if is_sunny or now.own <= _BRIGHTER * bright.own else 0.0
    if of_most >= SOUND or now.own >= _NEAR_PEAK * peak:
        grade = Grade.SOUND
    elif is_open or (is_familiar and floor >= LEAST_CURRENT and now.own < WEAK * floor):
        grade = Grade.WEAK
    else:
        grade = Grade.UNCLEAR
    return Finding(grade, now.own / max(least, floor), of_most)


def _least_expected(now: _Sides, bright: _Sides, dull: _Sides, peak: float) -> float:
    """Return the least that a sound input gives in any weather that fits the others' current."""
    if_bright, if_dull = bright.expects(now), dull.expects(now)
    if if_bright >= if_dull:
        # The sun favours this input. A grey sky explains less, unless there is too much light.
        sun_is_out = now.others >= _DARKER * bright.others and if_dull > _GREY_AT_MOST * peak
        return if_bright if sun_is_out else if_dull
    if bright.others < _SUN_CONTRAST * dull.others or now.others >= bright.others:
        return if_bright
    # The sun favours the others, so their current says how much of it there can be.
    sun = (now.others - dull.others) / (bright.others - dull.others)
    return min(if_dull, dull.own + max(sun, 0) * (bright.own - dull.own))
