"""An event for each alarm that rises or clears."""

from collections.abc import Iterator

from homeassistant.components.event import EventEntity
from homeassistant.core import CoreState, callback

from ..coordinator import PolledKeys
from ..device import InverterDevice
from .base import InverterEntity


def events(device: InverterDevice) -> Iterator[EventEntity]:
    """Yield the events that an inverter has."""
    yield AlarmEvent(device)


class AlarmEvent(InverterEntity, EventEntity):
    """Remembers on disk what it has announced, so that a restart repeats nothing."""

    _attr_event_types = ["raised", "cleared"]  # noqa: RUF012

    def __init__(self, device: InverterDevice) -> None:
        super().__init__(device, "alarm", PolledKeys(fast=("alarms",)))

    @property
    def available(self) -> bool:
        """Stay available, or each dawn would look like a new event to a state trigger."""
        return True

    @callback
    def _handle_snapshot(self) -> None:
        # No automation listens while Home Assistant starts, and each event is fired only once.
        if self.hass.state is not CoreState.running:
            return
        alarms = self.snapshot.get("alarms")
        if alarms is None or not self.snapshot.is_awake:
            return
        before = self.device.announced_alarms
        active = {alarm.code: [alarm.meaning, alarm.severity] for alarm in alarms}
        if active.keys() == before.keys():
            return
        self.device.async_note_announced_alarms(active)
        for kind, these, others in (("cleared", before, active), ("raised", active, before)):
            for code, (meaning, severity) in these.items():
                if code not in others:
                    details = {"code": code, "meaning": meaning or code, "severity": severity}
                    self._trigger_event(kind, details)
                    self.async_write_ha_state()
