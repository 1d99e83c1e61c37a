"""An inverter's power, energy and clock, worked out whenever someone looks."""

import asyncio
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, tzinfo
from enum import Enum, auto
import math
import time
from typing import NamedTuple
from zoneinfo import ZoneInfo

type Sun = float | Callable[[float], float]

HOUR = 3600
# How often the sun is sampled across a long silence.
STEP = 30.0
MAX_STEPS = 10_000
# How many leading fields of a date tell one period from the next.
PERIODS = {"hour": 4, "day": 3, "month": 2, "year": 1}


class Condition(Enum):
    """What an inverter is doing, before a family gives it a number."""

    FAULT = auto()
    STOPPED = auto()
    NO_SUN = auto()
    LIMITED = auto()
    RUNNING = auto()


class Alarm(NamedTuple):
    """An active alarm, with the local clock's seconds when it rose."""

    code: int
    bit: int
    stops: bool
    since: float


def loop_time() -> float | None:
    """Return the event loop's time. Outside a loop, time stands still."""
    try:
        return asyncio.get_running_loop().time()
    except RuntimeError:
        return None


class Live[T]:
    """An attribute that brings the physics up to date before it is read or set."""

    def __init__(self, default: T) -> None:
        """Give every inverter the same starting value."""
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        """Remember where the value is kept."""
        self._name = name

    def __get__(self, inverter: Physics, owner: type) -> T:
        """Return the value as it is now."""
        if inverter is None:
            raise AttributeError(self._name)
        inverter.advance()
        value: T = inverter.__dict__.get(self._name, self._default)
        return value

    def __set__(self, inverter: Physics, value: T) -> None:
        """Book the time so far under the old value."""
        inverter.advance()
        inverter.__dict__[self._name] = value


class Physics:
    """Output that follows sun, limit and start/stop, and the counters that it feeds."""

    sun = Live[Sun](0.8)
    max_power = Live(0.0)
    ramp = Live[float | None](None)
    running = Live(True)
    sleeps = Live(False)
    ignore_limit = Live(False)
    energy_total = Live(12345.6)
    energy_today = Live(12.3)
    operating_hours = Live(4321.0)
    minutes_today = Live(234.0)
    peak_today = Live(0.0)
    time_zone = Live[tzinfo | str](UTC)
    clock_offset = Live(0.0)

    def __init__(self, max_power: float) -> None:
        """Start in the middle of a sunny day. A subclass calls `_power_up` when it is built."""
        self._held = True
        self.max_power = float(max_power)
        self.alarms: list[Alarm] = []
        self.yields = {"hour": 1.2, "month": 345.6, "year": 5678.9}
        # For each period: the last one's kWh, and the local clock's seconds at its end.
        self.previous = {
            period: (energy, time.time() // HOUR * HOUR)
            for period, energy in zip(PERIODS, (2.3, 51.1, 987.6, 6543.2), strict=True)
        }
        self.history = [51.1, 52.2, 53.3, 54.4, 55.5, 56.6]
        self._power = 0.0
        self._light = 0.0
        self._asleep = False
        self._age = 0.0
        self._seen: float | None = None
        self._hour: float | None = None
        self._timers: dict[Hashable, tuple[float, Callable[[], None]]] = {}

    @property
    def power(self) -> float:
        """Active power now, in W."""
        self.advance()
        return self._power

    @property
    def available_power(self) -> float:
        """What the sun would allow now, in W."""
        self.advance()
        return self._light * self.max_power

    @property
    def limit(self) -> float:
        """The limit that is truly in force, in W."""
        with self.instant():
            if self.ignore_limit:
                return self.max_power
            return min(self.max_power, self._set_limit())

    @property
    def asleep(self) -> bool:
        """Whether the night has switched the inverter off."""
        self.advance()
        return self._asleep

    @property
    def condition(self) -> Condition:
        """What the inverter is doing."""
        if any(alarm.stops for alarm in self.alarms):
            return Condition.FAULT
        if not self.running:
            return Condition.STOPPED
        if not self.available_power:
            return Condition.NO_SUN
        return Condition.LIMITED if self.limit < self.available_power else Condition.RUNNING

    def set_alarm(self, code: int, bit: int = 0, *, stops: bool = True) -> None:
        """Raise an alarm, which stops the output unless it is only a warning."""
        self.advance()
        self.alarms.append(Alarm(code, bit, stops, self.local_seconds()))

    def clear_alarms(self) -> None:
        """End every alarm."""
        self.advance()
        self.alarms.clear()

    def reboot(self) -> None:
        """Restart, losing whatever is volatile."""
        with self.instant():
            self._timers.clear()
            self._power = 0.0
            self._forget()

    def local_seconds(self, wall: float | None = None) -> float:
        """Return the inverter's local clock, counted as if it were UTC."""
        wall = time.time() if wall is None else wall
        zone = self.time_zone
        shift = datetime.fromtimestamp(
            wall, ZoneInfo(zone) if isinstance(zone, str) else zone
        ).utcoffset()
        return wall + self.clock_offset + (shift.total_seconds() if shift else 0)

    def set_local_seconds(self, seconds: float) -> None:
        """Set the local clock."""
        self.clock_offset += seconds - self.local_seconds()

    def after(self, delay: float, action: Callable[[], None], key: Hashable = None) -> None:
        """Run an action once the delay has passed. It replaces one with the same key."""
        if delay > 0:
            self._timers[object() if key is None else key] = (self._age + delay, action)
        else:
            self._timers.pop(key, None)
            action()

    @contextmanager
    def instant(self) -> Iterator[None]:
        """Hold time still, so that all values of one reply belong together."""
        self.advance()
        held, self._held = self._held, True
        try:
            yield
        finally:
            self._held = held

    def advance(self) -> None:
        """Catch up with the event loop's clock."""
        if self._held:
            return
        self._held = True
        try:
            self._catch_up()
        finally:
            self._held = False

    def _power_up(self) -> None:
        self._held = False
        self.advance()

    def _catch_up(self) -> None:
        now, wall = loop_time(), time.time()
        left = 0.0 if now is None or self._seen is None else max(now - self._seen, 0.0)
        self._seen = now
        longest = max(STEP, left / MAX_STEPS)
        while left > 0:
            local = self._turn_calendar(wall - left)
            due = min((when for when, _ in self._timers.values()), default=math.inf)
            # The floor keeps rounding at a boundary from stalling the loop.
            step = min(left, max(min(longest, HOUR - local % HOUR, due - self._age), 1e-3))
            self._produce(wall - left + step / 2, step)
            left -= step
            self._age += step
            self._fire_timers()
        self._turn_calendar(wall)
        self._produce(wall, 0.0)

    def _fire_timers(self) -> None:
        for key, timer in sorted(self._timers.items(), key=lambda item: item[1][0]):
            if timer[0] <= self._age + 1e-9 and self._timers.get(key) is timer:
                del self._timers[key]
                timer[1]()

    def _produce(self, wall: float, seconds: float) -> None:
        sun, ramp = self.sun, self.ramp
        self._light = min(max(sun(wall) if callable(sun) else sun, 0.0), 1.0)
        was_asleep, self._asleep = self._asleep, self.sleeps and not self._light
        if was_asleep and not self._asleep:
            self.reboot()
        elif self._asleep and not was_asleep:
            self._timers.clear()
            self._forget()
        available = self._light * self.max_power
        stopped = not self.running or any(alarm.stops for alarm in self.alarms)
        target = 0.0 if stopped else min(available, self.limit)
        # No ramp can hold up the output when a cloud comes.
        start = min(self._power, available) if ramp else target
        needed = abs(target - start) / ramp if ramp else 0.0
        moving = min(seconds, needed)
        self._power = target if moving == needed else start + (target - start) * moving / needed
        self.peak_today = max(self.peak_today, self._power)
        if seconds:
            joules = (start + self._power) / 2 * moving + target * (seconds - moving)
            self._book(joules / 3.6e6, seconds)

    def _book(self, energy: float, seconds: float) -> None:
        if not energy:
            return
        self.energy_total += energy
        self.energy_today += energy
        self.operating_hours += seconds / HOUR
        self.minutes_today += seconds / 60
        for period in self.yields:
            self.yields[period] += energy

    def _turn_calendar(self, wall: float) -> float:
        local = self.local_seconds(wall)
        last, self._hour = self._hour, local // HOUR * HOUR
        if last is None or self._hour <= last:
            return local
        old, new = time.gmtime(last), time.gmtime(self._hour)
        for period, fields in PERIODS.items():
            if old[:fields] == new[:fields]:
                break
            if period == "day":
                self.previous[period] = (self.energy_today, self._hour)
                self.history = [self.energy_today, *self.history[:-1]]
                self.energy_today = self.minutes_today = self.peak_today = 0.0
            else:
                self.previous[period] = (self.yields[period], self._hour)
                self.yields[period] = 0.0
        return local

    def _set_limit(self) -> float:
        """Return the limit that the settings ask for, in W."""
        return self.max_power

    def _forget(self) -> None:
        """Lose volatile state."""
