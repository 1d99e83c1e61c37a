"""An event for each alarm that rises or clears."""

from collections.abc import Iterator

from homeassistant.components.event import EventEntity
from homeassistant.core import CoreState, callback

from ..readings import PolledKeys
from ..runtime import ModbusRuntime
from .base import InverterEntity


def events(runtime: ModbusRuntime) -> Iterator[EventEntity]:
    """Yield the events that an inverter has."""
    yield AlarmEvent(runtime)


class AlarmEvent(InverterEntity[ModbusRuntime], EventEntity):
    """Remembers on disk what it has announced, so that a restart repeats nothing."""

    # Or each dawn would look like a new event to a state trigger.
    _always_available = True
    _attr_event_types = ["raised", "cleared"]  # noqa: RUF012

    def __init__(self, runtime: ModbusRuntime) -> None:
        super().__init__(runtime, "alarm", PolledKeys(fast=("alarms",)))

    @callback
    def _handle_snapshot(self) -> None:
        # No automation listens while Home Assistant starts, and each event is fired only once.
        if self.hass.state is not CoreState.running:
            return
        alarms = self.snapshot.get("alarms")
        if alarms is None or not self.snapshot.is_awake:
            return
        store = self.runtime.store
        before = store.saved.alarms
        active = {alarm.code: [alarm.meaning, alarm.severity] for alarm in alarms}
        if active.keys() == before.keys():
            return
        store.saved.alarms = active
        self.runtime.entry.async_create_task(self.hass, store.async_save())
        for kind, these, others in (("cleared", before, active), ("raised", active, before)):
            for code, (meaning, severity) in these.items():
                if code not in others:
                    details = {"code": code, "meaning": meaning or code, "severity": severity}
                    self._trigger_event(kind, details)
                    self.async_write_ha_state()
