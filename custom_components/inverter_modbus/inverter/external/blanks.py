"""Tell a setting from what an entity shows when it does not know the setting.

After a restart, an entity that is never read back is `unknown` until it is next set. Others show 0
until the inverter has been read. Taken at its word, the first would keep a limit of ours in the
inverter for good, and the second would pass for someone else's cap, which we would then enforce.

So a blank is first no reading, and nothing is written. If it lasts, the control core is given the
last true reading again, and goes on by the output alone. A 0 that the output bears out may be
someone's setting, and stays no reading for as long as it is shown.
"""

from collections.abc import Callable
from typing import Any

from ...library.control.durable import Durable
from ...library.control.judge import TOLERANCE
from ...library.port import Values
from .limit import ENABLE, LIMIT, NumberLimit

# Seconds for an integration to read its inverter, and for a Hoymiles to ramp down to a true 0.
_PATIENCE = 90.0


class Blanks:
    """Watches the number and the switch while the inverter holds a limit of ours."""

    def __init__(self, limit: NumberLimit, is_up: Callable[[], bool]) -> None:
        """Unless the inverter `is_up`, the night explains an entity that is unknown."""
        self._limit = limit
        self._is_up = is_up
        self._since: float | None = None
        self._is_zero_disproved = False

    def note_absence(self) -> None:
        """Begin anew, since entities that come back deserve their time to be read."""
        self._since, self._is_zero_disproved = None, False

    def note_output(self, watts: float, measured_at: float, saved: Durable) -> None:
        """Take in a report of the power, which may show that a 0 is not what the inverter has."""
        if self._since is None or measured_at - self._since < _PATIENCE:
            return
        # Under a low limit of ours, an output of half of that must do.
        level = self._limit.level(saved.seen or {}) or self._limit.max_power
        self._is_zero_disproved |= watts > min(TOLERANCE * self._limit.max_power, level / 2)

    def reading(self, shown: Values, saved: Durable, now: float) -> dict[str, Any]:
        """Return what the control core is to take the keys for."""
        unknown = [key for key in self._limit.keys if shown[key] is None]
        zero = [LIMIT] if self._is_strange_zero(shown, saved) else []
        if saved.baseline.found is None or not (unknown or zero):
            self.note_absence()
            return dict(shown)
        if self._since is None or (unknown and not self._is_up()):
            self._since = now
        is_settled = self._is_zero_disproved if zero else now - self._since >= _PATIENCE
        last = (saved.seen or {}) if is_settled else {}
        return {**shown, **{key: last.get(key) for key in (*unknown, *zero)}}

    def _is_strange_zero(self, shown: Values, saved: Durable) -> bool:
        """Return whether the number has gone to a 0 that is neither ours nor the inverter's cap."""
        limit = self._limit
        if shown[LIMIT] != 0 or shown.get(ENABLE) is False or not limit.output_keys:
            return False
        if 0 in ((saved.seen or {}).get(LIMIT), saved.baseline.original):
            return False
        return not any(limit.rounds_to(LIMIT, ours, 0) for ours in saved.ours.get(LIMIT, ()))
