"""Notice a battery's sensor that shows a discharge where there is none. That would cause export."""

from math import inf

from .reading import Reading

# A discharge of fewer watts says nothing.
NEWS = 100.0
# Seconds for which it may claim the very same discharge while nothing needs it, and the watts by
# which production may change meanwhile.
FROZEN_AFTER = 45.0
UNSHOWN = 250.0
# A discharge that outlasts so many excesses is a charge with the wrong sign, for so many seconds.
REFUTATIONS = 3
REFUTED_FOR = 600.0


class BatterySensor:
    """It may have frozen, or have the wrong sign."""

    def __init__(self) -> None:
        # The first reading with its present number.
        self._first: Reading | None = None
        self._is_frozen = self._is_counted = False
        # The seconds for which that number has stood beside an excess.
        self._needless = self._noted_at = 0.0
        self._refutations, self._refuted_until = 0, -inf

    def is_believed(self, reading: Reading) -> bool:
        """Tell whether it has a number that can be followed."""
        is_refuted = self._is_frozen or reading.time < self._refuted_until
        return reading.battery is not None and not is_refuted

    def note_refusal(self, reading: Reading) -> None:
        """Record an excess that the battery did not take up. It would first stop discharging."""
        # A slow sensor's old number counts once.
        if not self._is_counted and NEWS < (reading.battery or 0.0) < reading.high:
            self._refutations += 1
        self._is_counted = True
        if self._refutations >= REFUTATIONS:
            self._refutations, self._refuted_until = 0, reading.time + REFUTED_FOR

    def note(self, reading: Reading, *, is_over: bool) -> None:
        """Take in a reading."""
        first, discharge = self._first, reading.battery or 0.0
        if discharge <= NEWS:
            self._refutations = 0
        if first is None or reading.battery != first.battery:
            self._first, self._is_frozen, self._is_counted = reading, False, False
            self._needless = 0.0
            if reading.is_at_zero and discharge > reading.high + NEWS:
                # That is more than production could charge it with, so it is a discharge.
                self._refuted_until = -inf
        elif discharge > NEWS:
            self._needless += (reading.time - self._noted_at) * is_over
            if reading.shows_import:
                # A battery at its full power leaves the rest to the grid.
                self._first = first = reading
            has_moved = reading.is_at_zero and abs(reading.production - first.production) > UNSHOWN
            is_unshown = has_moved and reading.time - first.time > FROZEN_AFTER
            self._is_frozen |= is_unshown or self._needless > FROZEN_AFTER
        self._noted_at = reading.time
