"""An inverter's output, as it follows the sun, its limit, and start and stop."""

from collections.abc import Callable
from enum import Enum, auto
import math
from typing import NamedTuple

from .counters import PERIODS, Counters
from .timeline import Live, loop_time

__all__ = ["PERIODS", "Alarm", "Condition", "Live", "Physics", "Sun", "loop_time"]

type Sun = float | Callable[[float], float]

JOULES_PER_KWH = 3.6e6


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


class Physics(Counters):
    """Works out the output. Each habit is a switch that combines with all the others."""

    #: From 0 to 1, or a function of the wall clock.
    sun = Live[Sun](0.8)
    max_power = Live(0.0)
    running = Live(True)
    #: The inverter switches off while `sun` is 0, and reboots at dawn.
    sleeps = Live(False)
    #: A reboot starts an inverter that was stopped.
    forgets_stop = Live(False)
    #: The registers hold the limit, but the output takes no notice of it.
    ignore_limit = Live(False)
    #: In W/s, or None for at once. `ramp_up` and `ramp_down` replace it for one direction.
    ramp = Live[float | None](None)
    ramp_up = Live[float | None](None)
    ramp_down = Live[float | None](None)
    #: The output settles this share of the limit above it, or below it if negative.
    tracking_error = Live(0.0)
    #: A limit below this share of the rating sends the inverter to standby, at 0 W.
    standby_below = Live(0.0)
    #: After standby or a limit of 0, the output stays at 0 W for this many seconds.
    restart_delay = Live(0.0)
    #: The registers show the power this share too high, or too low if negative.
    power_reading_error = Live(0.0)
    #: The registers take over the power only once in this many seconds.
    power_reading_interval = Live(0.0)

    def __init__(self, max_power: float) -> None:
        """Start in the middle of a sunny day."""
        super().__init__()
        self.max_power = float(max_power)
        self.alarms: list[Alarm] = []
        self._power = 0.0
        self._available = 0.0
        self._asleep = False
        self._booted_at = -math.inf
        self._cut_off = False
        self._restarts_at = -math.inf
        self._sample = (-math.inf, 0.0)
        # While this is on, `power` and all that follows from it are as the registers show them.
        self._reporting = False

    @property
    def power(self) -> float:
        """Active power now, in W."""
        if not self.frozen:
            self.advance()
        return self.power_reading if self._reporting else self._power

    @property
    def power_reading(self) -> float:
        """The active power that the registers show, in W."""
        power = self._sample[1] if self.power_reading_interval else self._power
        return power * (1 + self.power_reading_error)

    @property
    def available_power(self) -> float:
        """What the sun would allow now, in W."""
        self.advance()
        return self._available

    @property
    def limit(self) -> float:
        """The limit that is truly in force, in W."""
        with self.instant():
            return self._limit()

    @property
    def asleep(self) -> bool:
        """Whether the night has switched the inverter off."""
        self.advance()
        return self._asleep

    @property
    def in_standby(self) -> bool:
        """Whether `standby_below` or `restart_delay` holds the output at 0 W."""
        with self.instant():
            if self._cut_off:
                return bool(self.standby_below or self.restart_delay)
            return self._age < self._restarts_at

    @property
    def uptime(self) -> float:
        """Seconds since the last reboot or dawn, or infinity if there has been none."""
        self.advance()
        return self._age - self._booted_at

    @property
    def condition(self) -> Condition:
        """What the inverter is doing."""
        with self.instant():
            if any(alarm.stops for alarm in self.alarms):
                return Condition.FAULT
            if not self.running:
                return Condition.STOPPED
            if not self._available:
                return Condition.NO_SUN
            limited = self._limit() < self._available or self.in_standby
            return Condition.LIMITED if limited else Condition.RUNNING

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
            self._booted_at = self._age
            self._forget()
            if self.forgets_stop:
                self.running = True

    def _until_boundary(self, wall: float, left: float) -> float:
        seconds = super()._until_boundary(wall, left)
        if self._restarts_at > self._age:
            seconds = min(seconds, self._restarts_at - self._age)
        if interval := self.power_reading_interval:
            # Nobody can have seen any sample but the last one.
            last_sample = (self._age + left) // interval * interval
            if last_sample > self._age:
                seconds = min(seconds, last_sample - self._age)
        return seconds

    def _elapse(self, wall: float, seconds: float) -> None:
        self._turn_calendar(wall)
        self._follow_sun(wall + seconds / 2)
        target = self._target()
        # No ramp can hold up the output when a cloud comes.
        start = min(self._power, self._available)
        ramp = (self.ramp_up if target > start else self.ramp_down) or self.ramp
        needed = abs(target - start) / ramp if ramp else 0.0
        moving = min(seconds, needed)
        self._power = target if moving == needed else start + (target - start) * moving / needed
        if self._power > self.peak_today:
            self.peak_today = self._power
        if interval := self.power_reading_interval:
            period = (self._age + seconds + 1e-9) // interval
            if period != self._sample[0]:
                self._sample = (period, self._power)
        if seconds:
            joules = (start + self._power) / 2 * moving + target * (seconds - moving)
            self._book(joules / JOULES_PER_KWH, seconds)

    def _follow_sun(self, wall: float) -> None:
        sun = self.sun
        light = min(max(sun(wall) if callable(sun) else sun, 0.0), 1.0)
        self._available = self._array_power(light, wall)
        was_asleep, self._asleep = self._asleep, not light and self.sleeps
        if was_asleep and not self._asleep:
            self.reboot()
        elif self._asleep and not was_asleep:
            self._timers.clear()
            self._forget()

    def _target(self) -> float:
        """Return the power at which the output would settle."""
        limit, rating = self._limit(), self.max_power
        was_cut_off, self._cut_off = self._cut_off, not limit or limit < self.standby_below * rating
        if was_cut_off and not self._cut_off:
            self._restarts_at = self._age + self.restart_delay
        if self._cut_off or self._age < self._restarts_at - 1e-9 or not self.running:
            return 0.0
        if self.alarms and any(alarm.stops for alarm in self.alarms):
            return 0.0
        return min(self._available, limit * (1 + self.tracking_error) if limit < rating else limit)

    def _limit(self) -> float:
        return self.max_power if self.ignore_limit else min(self.max_power, self._set_limit())

    def _array_power(self, light: float, wall: float) -> float:
        """Return what the modules offer in W. A model of shaded or broken strings lowers it."""
        return light * self.max_power

    def _set_limit(self) -> float:
        """Return the limit that the settings ask for, in W."""
        return self.max_power

    def _forget(self) -> None:
        """Lose volatile state."""
