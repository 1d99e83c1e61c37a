"""Time for a simulated device, which is worked out only when someone looks.

No task runs in the background. Whoever reads or sets a value first lets the device catch up with
the event loop's clock, so that a simulated night costs nothing while nobody asks.
"""

import asyncio
from collections.abc import Callable, Hashable
import math
import time

#: The longest step in seconds, which is how often the sun is sampled across a long silence.
STEP = 30.0
MAX_STEPS = 10_000
#: The shortest step keeps rounding at a boundary from stalling the loop.
MIN_STEP = 1e-3


def loop_time() -> float | None:
    """Return the event loop's time. Outside a loop, time stands still."""
    try:
        return asyncio.get_running_loop().time()
    except RuntimeError:
        return None


class Live[T]:
    """An attribute that brings its device up to date before it is read or set."""

    def __init__(self, default: T) -> None:
        """Give every device the same starting value."""
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        """Remember where the value is kept."""
        self._name = name

    def __get__(self, device: Timeline, owner: type) -> T:
        """Return the value as it is now."""
        if device is None:
            raise AttributeError(self._name)
        if not device.frozen:
            device.advance()
        value: T = device.__dict__.get(self._name, self._default)
        return value

    def __set__(self, device: Timeline, value: T) -> None:
        """Book the time so far under the old value."""
        device.advance()
        device.__dict__[self._name] = value


class _Instant:
    """Holds a device's time still. It is a class because a generator would be slower."""

    __slots__ = ("_device", "_was_frozen")

    def __init__(self, device: Timeline) -> None:
        self._device = device

    def __enter__(self) -> None:
        self._device.advance()
        self._was_frozen, self._device.frozen = self._device.frozen, True

    def __exit__(self, *_: object) -> None:
        self._device.frozen = self._was_frozen


class Timeline:
    """Lets time pass in steps, and runs delayed actions at the moment they are due."""

    def __init__(self) -> None:
        """Start with time standing still. A subclass calls `_power_up` when it is built."""
        #: Whether time stands still for this device.
        self.frozen = True
        self._age = 0.0
        self._seen: float | None = None
        self._timers: dict[Hashable, tuple[float, Callable[[], None]]] = {}

    def after(self, delay: float, action: Callable[[], None], key: Hashable = None) -> None:
        """Run an action once the delay has passed. It replaces one with the same key."""
        if delay > 0:
            self._timers[object() if key is None else key] = (self._age + delay, action)
        else:
            self._timers.pop(key, None)
            action()

    def instant(self) -> _Instant:
        """Hold time still in a `with` block, so that all values of one reply belong together."""
        return _Instant(self)

    def advance(self) -> None:
        """Catch up with the event loop's clock."""
        if self.frozen:
            return
        self.frozen = True
        try:
            self._catch_up()
        finally:
            self.frozen = False

    def skip(self, seconds: float) -> None:
        """Let time pass for this device alone, where a test on the real clock would only wait."""
        self.advance()
        if self._seen is not None:
            self._seen -= seconds
        self.advance()

    def _power_up(self) -> None:
        self.frozen = False
        self.advance()

    def _catch_up(self) -> None:
        now, wall = loop_time(), time.time()
        left = 0.0 if now is None or self._seen is None else max(now - self._seen, 0.0)
        self._seen = now
        longest = max(STEP, left / MAX_STEPS)
        while left > 0:
            step = min(longest, self._until_boundary(wall - left, left))
            if self._timers:
                step = min(step, min(due for due, _ in self._timers.values()) - self._age)
            step = min(left, max(step, MIN_STEP))
            self._elapse(wall - left, step)
            left -= step
            self._age += step
            if self._timers:
                self._fire_timers()
        self._elapse(wall, 0.0)

    def _fire_timers(self) -> None:
        for key, timer in sorted(self._timers.items(), key=lambda item: item[1][0]):
            if timer[0] <= self._age + 1e-9 and self._timers.get(key) is timer:
                del self._timers[key]
                timer[1]()

    def _until_boundary(self, wall: float, left: float) -> float:
        """Return the seconds to the next moment that no step may cross, of the `left` to pass."""
        return math.inf

    def _elapse(self, wall: float, seconds: float) -> None:
        """Let some seconds pass, from this time of the wall clock on."""
