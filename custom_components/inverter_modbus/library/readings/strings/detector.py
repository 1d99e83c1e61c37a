"""Decides from hour to hour which inputs have lost a string.

A shadow, a passing cloud or a hot afternoon weakens an input for a part of the day. A dead string
never gives anything. So an input is reported once it has been weak at several hours of the day, on
more than one day, without a single sound hour in between.
"""

from dataclasses import asdict, dataclass, field
from statistics import median
from typing import Any, Self

from ..saved_numbers import number
from .usual import LEAST_CURRENT, OPEN, SOUND, WEAK, Currents, Finding, Grade, Hour, Usual

HOUR = 3600
_SAMPLES_PER_HOUR = 3
# A report takes this many weak hours, at this many hours of the day, over this many hours.
_WEAK_HOURS, _HOURS_OF_THE_DAY, _SPAN = 5, 3, 24
_NEIGHBOURS = 2
# A weak hour counts for this many hours, so that it outlasts weeks of snow.
_WEAK_HOURS_LAST = 30 * 24
# An input that gives less than this part has lost more than one of two strings, or is covered.
_COVERED = WEAK / 2
# A report ends after this many good hours with no weak one between. It takes more for an input that
# still gave something, which looks sound for as long as a hot inverter holds the others back.
_GOOD_HOURS_IF_OPEN, _GOOD_HOURS = 3, 6
# An hour that nothing has confirmed or put in doubt is learned once it is this many hours old.
_UNCHALLENGED = 72
# What is reported as lost changes only by at least this much, so that the attribute stands still.
_LOSS_STEP = 0.25


@dataclass
class Loss:
    """An input that is reported."""

    #: Its first weak hour, in hours since 1970.
    since: int
    #: The part of its usual current that is missing.
    part: float
    good_hours: int = 0


@dataclass
class Detector:
    """Watches one set of inputs. It has no clock, and does no I/O."""

    usual: Usual = field(default_factory=Usual)
    losses: dict[str, Loss] = field(default_factory=dict)
    #: For each input, its weak hours since the last sound one, with the part that it gave.
    _weak: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    _sound_at: dict[str, int] = field(default_factory=dict)
    #: Hours that are not learned yet, because a string may have died before them.
    _waiting: list[Hour] = field(default_factory=list)
    #: The samples of the hour that is running.
    _samples: list[Hour] = field(default_factory=list)

    @classmethod
    def from_json(cls, data: Any) -> Self:
        """Return what was saved, or raise if it makes no sense."""
        return cls(
            Usual.from_json(data["usual"]),
            {
                key: Loss(
                    _hour(it["since"]), min(number(it["part"], 0), 1), int(number(it["good_hours"]))
                )
                for key, it in data["losses"].items()
            },
            {
                key: [(_hour(at), number(part, 0)) for at, part in hours]
                for key, hours in data["weak"].items()
            },
            {key: _hour(at) for key, at in data["sound_at"].items()},
            [*map(Hour.from_json, data["waiting"])],
            [*map(Hour.from_json, data["samples"])],
        )

    def to_json(self) -> dict[str, Any]:
        """Return all that is known, as JSON data."""
        return {
            "usual": self.usual.to_json(),
            "losses": {key: asdict(loss) for key, loss in self.losses.items()},
            "weak": {key: [*map(list, hours)] for key, hours in self._weak.items()},
            "sound_at": dict(self._sound_at),
            "waiting": [*map(list, self._waiting)],
            "samples": [*map(list, self._samples)],
        }

    def observe(self, now: float, currents: Currents) -> None:
        """Take the currents at a Unix time. They are empty if they cannot be compared now."""
        at = int(now // HOUR)
        if self._samples and self._samples[0].at != at:
            samples, self._samples = self._samples, []
            if len(samples) >= _SAMPLES_PER_HOUR:
                self._close(_mean(samples), min(samples, key=lambda sample: sample.total))
        if currents:
            self._samples.append(Hour(at, currents))

    def _close(self, hour: Hour, dimmest: Hour) -> None:
        """Judge an hour by its mean, and by its sample with the least current."""
        has_light = self.usual.has_light(hour)
        findings = self.usual.judge(hour) if has_light or self._weak else {}
        self._forget_cover(hour, findings)
        if not has_light:
            return
        for key, finding in findings.items():
            if key in self.losses:
                self._follow_loss(key, hour, finding)
            elif finding.grade is Grade.SOUND:
                self._weak.pop(key, None)
                self._sound_at[key] = hour.at
            # Nothing is learned while a report stands, and that may be for months.
            elif finding.of_least >= OPEN and self.usual.is_stale(hour):
                continue
            elif finding.grade is Grade.WEAK and not self._was_held_back(key, dimmest):
                self._note_weak(key, hour.at, finding.of_least)
        self._weak = {
            key: recent
            for key, hours in self._weak.items()
            if (recent := [one for one in hours if 0 <= hour.at - one[0] < _WEAK_HOURS_LAST])
        }
        self._learn(hour)

    def _forget_cover(self, hour: Hour, findings: dict[str, Finding]) -> None:
        """Drop the hours in which an input gave next to nothing, if it gives current again.

        A dead string does not come back, so that was snow. Even the last light of a day shows it.
        """
        for key in self._weak.keys() - self.losses.keys():
            is_low = key in findings and findings[key].of_least < WEAK
            if hour.currents.get(key, 0) >= LEAST_CURRENT and not is_low:
                self._weak[key] = [one for one in self._weak[key] if one[1] >= _COVERED]

    def _was_held_back(self, key: str, dimmest: Hour) -> bool:
        """Return whether an input had its share under a cloud, where derating lets go of it."""
        finding = self.usual.judge(dimmest).get(key)
        return finding is not None and finding.of_least >= SOUND

    def _note_weak(self, key: str, at: int, part: float) -> None:
        hours = self._weak.setdefault(key, [])
        hours.append((at, round(part, 2)))
        # A weak hour that stands alone is more likely a poor example than a dead string.
        weak = [a for a in hours if any(0 < abs(a[0] - b[0]) <= _NEIGHBOURS for b in hours)]
        if (
            len(weak) >= _WEAK_HOURS
            and len({when % 24 for when, _ in weak}) >= _HOURS_OF_THE_DAY
            and at - weak[0][0] >= _SPAN
        ):
            self.losses[key] = Loss(weak[0][0], _lost(weak))

    def _follow_loss(self, key: str, hour: Hour, finding: Finding) -> None:
        loss = self.losses[key]
        # An input that gave nothing is back as soon as it gives what some weather would explain.
        was_open = loss.part > 1 - OPEN
        is_good = finding.of_least >= WEAK if was_open else finding.of_most >= SOUND
        if finding.grade is Grade.WEAK:
            loss.good_hours = 0
            newest = hour.at, round(finding.of_least, 2)
            weak = [*self._weak.get(key, ()), newest][-_WEAK_HOURS:]
            self._weak[key] = weak
            if len(weak) == _WEAK_HOURS and abs(_lost(weak) - loss.part) >= _LOSS_STEP:
                loss.part = _lost(weak)
        # Where little is expected, the offset of a sensor would pass for a repair.
        elif is_good and hour.currents[key] >= LEAST_CURRENT:
            loss.good_hours += 1
            if loss.good_hours >= (_GOOD_HOURS_IF_OPEN if was_open else _GOOD_HOURS):
                del self.losses[key]
                self._weak.pop(key, None)
                self._waiting.clear()

    def _learn(self, hour: Hour) -> None:
        """Learn the hours after which every input has been sound, so that no loss becomes usual."""
        if self.losses:
            self._waiting.clear()
            return
        self._waiting.append(hour)
        confirmed = min((self._sound_at.get(key, 0) for key in self.usual.peaks()), default=0)
        waiting = []
        for one in self._waiting:
            is_old = not 0 <= hour.at - one.at < _UNCHALLENGED
            is_first = one.at % 24 not in self.usual.bright
            if one.at <= confirmed <= hour.at or ((is_old or is_first) and not self._weak):
                self.usual.learn(one)
            elif not is_old:
                waiting.append(one)
        self._waiting = waiting


def _mean(samples: list[Hour]) -> Hour:
    """Return the mean of each input that all samples have."""
    keys = [key for key in samples[0].currents if all(key in one.currents for one in samples)]
    means = {key: sum(one.currents[key] for one in samples) / len(samples) for key in keys}
    return Hour(samples[0].at, {key: round(amps, 2) for key, amps in means.items()})


def _lost(weak: list[tuple[int, float]]) -> float:
    return round(1 - median(part for _, part in weak), 2)


def _hour(value: Any) -> int:
    """Return a saved count of hours, which must be one that a date can hold."""
    if number(value, 0) > 1e7:
        raise ValueError(value)
    return int(value)
