"""Choose a safety margin for a limiter whose owner has left that open."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from homeassistant.core import HomeAssistant, callback

from ...library.export import DEFAULT_MARGIN, propose_margin
from ..meter import SensorMeter

_READINGS = 120
# The sensors of one meter report within this many seconds of each other.
_SAME_REPORT = 0.3


class MarginFinder:
    """Listens to the meter while the owner reads the dialog, to learn how noisy it is."""

    def __init__(self, hass: HomeAssistant, options: Mapping[str, Any]) -> None:
        self._meter = SensorMeter(hass, options)
        self._readings: deque[float] = deque(maxlen=_READINGS)
        self._read_at = 0.0
        #: Stops listening.
        self.close = self._meter.async_listen(self._note_report)

    def margin(self, installed_power: float) -> float:
        """Return the watts. Of a site that has no inverter yet, nothing says that it is small."""
        if not installed_power:
            return DEFAULT_MARGIN
        return propose_margin(installed_power, list(self._readings))

    @callback
    def _note_report(self) -> None:
        if (report := self._meter.report()) is None:
            return
        if self._readings and report.time - self._read_at < _SAME_REPORT:
            self._readings[-1] = report.grid
        else:
            self._readings.append(report.grid)
            self._read_at = report.time
