"""What the export limiter learns of the output of another integration's inverter."""

from dataclasses import replace

from homeassistant.config_entries import ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant

from ...common.limitable import LimitableState, LimitKind
from ...library.port import POWER
from ...library.readings.presence import Presence
from .config import ExternalConfig


class ExternalOutput:
    """An `Output` that is the sensor's last report, with its age."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry) -> None:
        self._hass = hass
        self._entry = entry
        self._last_report: tuple[float | None, float | None] = None, None

    @property
    def state(self) -> LimitableState:
        """All that is known of the inverter now, but for its limit."""
        hass = self._hass
        config = ExternalConfig.from_entry(hass, self._entry)
        output, measured_at = self._last_report
        silent = LimitableState(
            rating=config.rating,
            kind=config.kind,
            output=output,
            measured_at=measured_at,
            power_sensor=config.sensor.entity_id,
        )
        if self._entry.state is not ConfigEntryState.LOADED:
            return silent
        snapshot = self._entry.runtime_data.readings.data
        if snapshot.presence is Presence.ASLEEP:
            self._last_report = 0.0, hass.loop.time()
        elif snapshot.get(POWER) is not None:
            self._last_report = snapshot.get(POWER), snapshot.read_at[POWER]
        else:
            # A set point for export is handed over without a look at the output.
            return replace(silent, answers=snapshot.is_awake and config.kind is LimitKind.EXPORT)
        output, measured_at = self._last_report
        return replace(
            silent,
            output=output,
            measured_at=measured_at,
            is_current=True,
            answers=snapshot.is_awake and not snapshot.failed_polls,
        )

    async def async_refresh(self, *, insist: bool) -> None:
        """Ask for nothing: the other integration may read from a cloud that counts requests."""

    def forget(self) -> None:
        """Drop the last report."""
        self._last_report = None, None
