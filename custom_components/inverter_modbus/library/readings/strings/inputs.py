"""Chooses the readings that show an inverter's strings, and says what is wrong with them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
import re
from typing import Any

from ...modbus.device import Status
from ..saved_numbers import number, optional_number
from .detector import HOUR, Detector

#: The seconds between two samples. They are a little under ten minutes, as polls are not exact.
SAMPLE_INTERVAL = 590.0
# The kinds of input and their names, with the one that tells more first.
_KINDS = {"string": "String {}", "pv": "PV{}"}
_CURRENT = re.compile(r"(string|pv)(\d+)_current")
# From this part of a limit or of the rating on, the inverter may be holding some inputs back.
_NEAR_LIMIT = 0.95
# A dead input has no voltage, so the one that it had at this many amperes or more is kept.
_WORKING_CURRENT = 1.0


@dataclass(frozen=True, slots=True)
class StringProblem:
    """The inputs that have lost a string."""

    names: tuple[str, ...]
    since: datetime
    #: The part of a sunny day's production that is missing, from 0 to 1.
    missing_share: float


def is_comparable(values: Mapping[str, Any], ceiling: float) -> bool:
    """Return whether each input gives all that it can, below the watts that are allowed."""
    power = values.get("ac_power")
    is_free = power is not None and 0 < power < _NEAR_LIMIT * ceiling
    return is_free and values.get("status") is Status.RUNNING


class StringWatch:
    """Watches the strings of one inverter: by their own currents, or else by their trackers'."""

    def __init__(self, points: Iterable[str], saved: Any = None) -> None:
        """Go on from what `to_json` returned. If that is damaged, learn anew."""
        matches = [match for key in points if (match := _CURRENT.fullmatch(key))]
        self._names = {match[0]: _KINDS[match[1]].format(match[2]) for match in matches}
        groups = {kind: tuple(m[0] for m in matches if m[1] == kind) for kind in _KINDS}
        #: The currents that are compared with each other, and so must be read together.
        self.groups = {kind: keys for kind, keys in groups.items() if len(keys) > 1}
        #: The Unix time of the last sample.
        self.sampled_at: float | None = None
        self._detectors = {kind: Detector() for kind in self.groups}
        self._volts: dict[str, float] = {}
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            self.sampled_at, self._detectors, self._volts = (
                optional_number(saved["sampled_at"]),
                {kind: Detector.from_json(saved[kind]) for kind in self.groups},
                {key: number(volts, 1) for key, volts in saved["volts"].items()},
            )

    def to_json(self) -> dict[str, Any]:
        """Return all that is known, as JSON data."""
        detectors = {kind: detector.to_json() for kind, detector in self._detectors.items()}
        return {"sampled_at": self.sampled_at, "volts": dict(self._volts), **detectors}

    def observe(self, now: float, values: Mapping[str, Any]) -> None:
        """Take a sample at a Unix time. Without `values`, only the time passes."""
        self.sampled_at = now
        for kind, detector in self._detectors.items():
            keys = self.groups[kind] if values else ()
            currents = {key: max(amps, 0) for key in keys if (amps := values.get(key)) is not None}
            detector.observe(now, currents)
            for key, amps in currents.items() if kind == "pv" else ():
                volts = values.get(key.replace("current", "voltage")) or 0
                if amps >= _WORKING_CURRENT and volts >= 1:
                    self._volts[key] = volts

    @property
    def is_blind(self) -> bool:
        """Return whether only one input is in use, which leaves nothing to compare it with."""
        return max((len(d.usual.peaks()) for d in self._detectors.values()), default=0) == 1

    @property
    def problem(self) -> StringProblem | None:
        """Return what is wrong. Trackers speak only where the strings' own currents do not."""
        detector = next((d for d in self._detectors.values() if len(d.usual.peaks()) > 1), None)
        if detector is None:
            return None
        day = detector.usual.sunny_day()
        if not (losses := {k: detector.losses[k] for k in self._names if k in detector.losses}):
            return None
        if day.keys() <= self._volts.keys():
            day = {key: charge * self._volts[key] for key, charge in day.items()}
        missing = sum(day.get(key, 0) * loss.part for key, loss in losses.items())
        return StringProblem(
            tuple(self._names[key] for key in losses),
            datetime.fromtimestamp(HOUR * min(loss.since for loss in losses.values()), UTC),
            round(missing / sum(day.values()), 2),
        )
