"""The base of the sensors whose last digits would otherwise fill the database."""

from abc import abstractmethod
import asyncio
import time
from typing import Any

from homeassistant.components.sensor import SensorEntity
from homeassistant.core import callback
from homeassistant.helpers.dispatcher import async_dispatcher_connect

from ...library.modbus.registers import Quantity
from ...library.readings.publishing import Publication
from ..readings import DeviceRuntime
from .base import InverterEntity, publish_signal
from .presentation import PRESENTATIONS


class QuantitySensor(SensorEntity):
    """A sensor that takes its classes and unit from a quantity."""

    def _present_as(self, quantity: Quantity) -> None:
        self._quantity = quantity
        shown = PRESENTATIONS[quantity]
        self._attr_device_class = shown.device_class
        self._attr_state_class = shown.state_class
        self._attr_native_unit_of_measurement = shown.unit
        self._attr_suggested_display_precision = shown.precision


class PacedSensor[R: DeviceRuntime](InverterEntity[R], QuantitySensor):
    """Lets a change within the noise wait for up to a minute. The snapshot is always fresh."""

    _timer: asyncio.TimerHandle | None = None

    @property
    @abstractmethod
    def newest_value(self) -> Any:
        """Return the value in the newest snapshot."""

    @property
    def is_noisy(self) -> bool:
        """Return whether a small change means nothing just now."""
        return True

    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        self._publication = Publication(self._quantity, self.runtime.max_power)
        self._written = self._circumstances()
        self._offer(at_once=True)  # Home Assistant writes the first state by itself.
        signal = publish_signal(self.runtime)
        self.async_on_remove(async_dispatcher_connect(self.hass, signal, self._publish_now))
        self.async_on_remove(lambda: self._set_timer(None))

    @callback
    def _handle_snapshot(self) -> None:
        if (circumstances := self._circumstances()) == self._written:
            self._offer(at_once=not self.is_noisy)
        else:
            self._written = circumstances
            self._write_now()

    @callback
    def _publish_now(self, *_: object) -> None:
        self._offer(at_once=True)

    def _write_now(self) -> None:
        """Write the newest value, even if it is the published one."""
        if not self._offer(at_once=True):
            self.async_write_ha_state()

    def _circumstances(self) -> tuple[object, ...]:
        return self.available, self.snapshot.presence

    def _offer(self, *, at_once: bool) -> bool:
        """Publish what is due, and return whether there was anything."""
        now, wall = self.hass.loop.time(), time.time()
        values = self._publication.offer(self.newest_value, now, wall, at_once=at_once)
        self._set_timer(self._publication.due_at)
        for value in values:
            self._attr_native_value = value
            self.async_write_ha_state()
        return bool(values)

    def _set_timer(self, due_at: float | None) -> None:
        if self._timer is not None and self._timer.when() != due_at:
            self._timer.cancel()
            self._timer = None
        if self._timer is None and due_at is not None:
            self._timer = self.hass.loop.call_at(due_at, self._publish_now)
