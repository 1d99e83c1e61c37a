"""Merge a site's power sensors into the reports of one meter, and learn how often it reports."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from .lag import HELD_UP
from .model import Report

# Sensors of one meter report within this many seconds of each other.
SAME_REPORT = 0.3
# The slowest meter that the law waits for. Anything slower needs a longer time-out.
MAX_INTERVAL = 60.0
# A phase whose sensor reports changes only may rest this long while the others report.
PHASE_REST = 120.0
# A sensor that leaves out small changes may rest this many watts above zero.
RESIDUE = 25.0
# The gaps between reports that are remembered, and the latest ones that show the usual silence.
GAPS = 60
RECENT_GAPS = 12


@dataclass(slots=True)
class _Sensor:
    """A sensor's last number, when it was last reported, and when it last changed."""

    watts: float
    heard: float
    changed: float


class Meter:
    """One grid sensor, an import and an export sensor, or three phases, and perhaps a battery."""

    def __init__(
        self,
        grid: Sequence[str],
        *,
        export: str | None = None,
        battery: str | None = None,
        export_positive: bool = False,
        charging_positive: bool = False,
    ) -> None:
        """Name the sensors. With an `export` sensor, the one in `grid` measures the import."""
        self._keys = [*grid] if export is None else [*grid, export]
        self._is_split = export is not None
        self._battery_key = battery
        self._sign = -1 if export_positive else 1
        self._battery_sign = -1 if charging_positive else 1
        self._sensors: dict[str, _Sensor] = {}
        self._lost: dict[str, float] = {}
        self._battery: float | None = None
        self._gaps: deque[float] = deque(maxlen=GAPS)
        self._interval: float | None = None
        self._longest_gap = 0.0
        self._last_heard: float | None = None
        self._repeats, self._skipped = False, 0

    def note(self, key: str, time: float, watts: float | None) -> None:
        """Record what a sensor reports, even if it repeats itself. None means no number."""
        if key == self._battery_key:
            self._battery = None if watts is None else self._battery_sign * watts
        elif watts is None:
            self._lost.setdefault(key, time)
            self._last_heard = None
        else:
            was_lost = self._lost.pop(key, None) is not None
            if len(self._sensors) == len(self._keys):
                self._learn_interval(time)
            old = self._sensors.get(key)
            changed = old.changed if old and old.watts == watts else time
            self._repeats |= changed != time and not was_lost
            self._sensors[key] = _Sensor(watts, time, changed)
            self._last_heard = max(sensor.heard for sensor in self._sensors.values())

    def report(self) -> Report | None:
        """Return the latest numbers, or nothing until every grid sensor has shown one."""
        if len(self._sensors) < len(self._keys):
            return None
        sensors = [self._sensors[key] for key in self._keys]
        phases: tuple[float, ...] = ()
        if self._is_split:
            imported, exported = sensors
            time, grid = _split_time(sensors), abs(imported.watts) - abs(exported.watts)
        else:
            heard = [sensor.heard for sensor in sensors]
            time = min(max(heard), min(heard) + PHASE_REST)
            grid = self._sign * sum(sensor.watts for sensor in sensors)
            if len(sensors) > 1:
                phases = tuple(self._sign * sensor.watts for sensor in sensors)
        return Report(
            time,
            grid,
            phases,
            interval=self._interval,
            longest_gap=self._longest_gap,
            lost_at=min(self._lost.values(), default=None),
            battery=self._battery,
            repeats=self._repeats,
            skipped=0 if self._repeats else self._skipped,
        )

    def _learn_interval(self, time: float) -> None:
        """Leave out the extremes, so that one outage or one burst teaches nothing."""
        if self._last_heard is None:
            return
        gap = time - self._last_heard
        if gap < SAME_REPORT and self._interval is not None:
            return
        if gap >= SAME_REPORT or len(self._keys) == 1:
            self._gaps.append(min(gap, MAX_INTERVAL))
            self._skipped = max(int((gap - HELD_UP) / max(self._interval or inf, 1)) - 1, 0)
            gaps = list(self._gaps)
            self._interval = sorted(gaps)[min(len(gaps) // 3, 4)]
            self._longest_gap = sorted(gaps[-RECENT_GAPS:])[-2 if len(gaps) > 2 else -1]


def _split_time(sensors: Sequence[_Sensor]) -> float:
    """Return when a pair of import and export sensors last proved to be alive.

    The idle one rests at zero, and need not repeat that while the other shows a flow. If both
    show zero, one may have died, so both must go on reporting.
    """
    for idle in (RESIDUE, 0.0):
        if flowing := [sensor.heard for sensor in sensors if abs(sensor.watts) > idle]:
            return min(flowing)
    return max(min(s.heard for s in sensors), *(s.changed for s in sensors))
