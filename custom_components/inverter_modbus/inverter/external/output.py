"""What the export limiter learns of the output of another integration's inverter."""

import math

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant

from ...common.limitable import LimitableState
from ...library.port import POWER
from ...library.readings.presence import Presence
from ...library.readings.snapshot import Snapshot
from .config import ExternalConfig

# Usual seconds from a call to its effect. The law waits for a late one, and repeats a lost one.
_USUAL_DELAY = 3.0
# For so many seconds without a value, the sensor's last one stands in.
_SHORT_GAP = 30.0


class ExternalOutput:
    """An `Output` that is the sensor's last report, with its age."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        self._output: float | None = None
        self._measured_at: float | None = None
        self._shown_at = -math.inf

    @property
    def state(self) -> LimitableState:
        """All that is known of the inverter now, but for its limit."""
        config, now = ExternalConfig.from_entry(self._hass, self._entry), self._hass.loop.time()
        is_loaded = self._entry.state is ConfigEntryState.LOADED
        snapshot: Snapshot = self._entry.runtime_data.readings.data if is_loaded else Snapshot()
        report = 0.0 if snapshot.presence is Presence.ASLEEP else snapshot.get(POWER)
        # Nothing is written to a number or a switch that shows no setting.
        is_legible = all(snapshot.get(key) is not None for key in snapshot.values.keys() - {POWER})
        answers = snapshot.is_awake and not snapshot.failed_polls and is_legible
        if report is not None:
            self._output, self._shown_at = report, now
            self._measured_at = (
                now if snapshot.presence is Presence.ASLEEP else snapshot.read_at[POWER]
            )
        elif answers and now - self._shown_at > _SHORT_GAP:
            self.forget()  # It takes limits unseen, so the law gives it its fall-back share.
        return LimitableState(
            rating=config.rating,
            kind=config.kind,
            output=self._output,
            measured_at=self._measured_at,
            is_current=report is not None,
            answers=answers,
            delay=_USUAL_DELAY,
            power_sensor=config.sensor.entity_id,
        )

    async def async_refresh(self, *, insist: bool) -> None:
        """Ask for nothing: the other integration may read from a cloud that counts requests."""

    def forget(self) -> None:
        """Drop the last report."""
        self._output = self._measured_at = None
