"""Show a restless power as means, which the recorder can keep."""

# Each mean covers this many seconds. One that has hardly moved waits for the second figure.
_SOONEST = 10.0
_LATEST = 60.0
_NOISE = 50.0
_NOISE_OF_VALUE = 0.02


class Mean:
    """Unlike a sample, a mean misses no peak: its curve has the same area as the power's."""

    def __init__(self) -> None:
        self.shown: int | None = None
        self._last: tuple[float, float] | None = None
        self._joules = self._seconds = self._unshown_for = 0.0

    def add(self, time: float, watts: float | None) -> None:
        """Take in the power from now on. One that appears or goes missing shows at once."""
        last, self._last = self._last, None if watts is None else (time, watts)
        if last is None or watts is None:
            self.shown = None if watts is None else round(watts)
            self._joules = self._seconds = self._unshown_for = 0.0
            return
        self._joules += last[1] * (time - last[0])
        self._seconds += time - last[0]
        if self._seconds < _SOONEST:
            return
        mean, self._unshown_for = self._joules / self._seconds, self._unshown_for + self._seconds
        self._joules = self._seconds = 0.0
        shown = self.shown or 0
        has_moved = abs(mean - shown) > max(_NOISE, _NOISE_OF_VALUE * abs(shown))
        if has_moved or self._unshown_for >= _LATEST:
            self.shown, self._unshown_for = round(mean), 0.0
