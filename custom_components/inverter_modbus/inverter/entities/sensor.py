"""Readings, totals and the status."""

from collections.abc import Iterator
import re
from typing import Any

from homeassistant.components.sensor import SensorDeviceClass, SensorEntity
from homeassistant.const import EVENT_HOMEASSISTANT_STOP, EntityCategory
from homeassistant.core import callback
from homeassistant.helpers.entity import Entity

from ...library.modbus.device import Status
from ...library.modbus.registers import Point, Quantity, Register, Role
from ...library.readings.presence import Presence
from ...library.readings.totals import COUNTERS, TODAY, TOTAL, lacks_daily_counter
from ..meters.runtime import MeterRuntime
from ..readings import DeviceRuntime, PolledKeys
from ..recorded import async_last_recorded
from ..runtime import ModbusRuntime
from .described import Sensor
from .limit import limit_sensors
from .line import line_sensors
from .paced_sensor import PacedSensor
from .points import PointEntity, readings
from .troubles import TROUBLES

# A sleeping inverter moves no power. Of its other readings nothing is known.
_ZERO_WHEN_ASLEEP = ("ac_power", "dc_power", "reactive_power", "apparent_power")
# The output and the meters are what the export limiter and an owner's automations regulate on.
_WITH_EVERY_POLL = re.compile(r"(ac|ct|meter)_power|meter_power_[abc]")


def sensors(runtime: ModbusRuntime) -> Iterator[Entity]:
    """Yield the sensors that an inverter has."""
    for point in readings(runtime):
        if point.key == "status":
            yield StatusSensor(runtime, point)
        elif point.quantity in COUNTERS:
            yield CounterSensor(runtime, point)
        elif _WITH_EVERY_POLL.fullmatch(point.key):
            yield LiveSensor(runtime, point)
        elif point.quantity is not Quantity.FLAG:
            yield ReadingSensor(runtime, point)
    if lacks_daily_counter(runtime.inverter.points):
        yield EnergyTodaySensor(runtime)
    yield from Sensor.each(runtime, TROUBLES)
    yield from limit_sensors(runtime)
    yield from line_sensors(runtime)


def _is_whole(point: Point) -> bool:
    return isinstance(point, Register) and point.is_whole


class ReadingSensor[R: DeviceRuntime](PointEntity[R], PacedSensor[R]):
    """A value as the inverter reports it."""

    def __init__(self, runtime: R, point: Point) -> None:
        super().__init__(runtime, point)
        self._present_as(point.quantity)
        if self._attr_suggested_display_precision and _is_whole(point):
            self._attr_suggested_display_precision = 0
        if point.role is Role.PROTECTED:
            self._attr_state_class = None
        # Power, energy and status come first on the device page; the rest sits below them.
        prominent = (Quantity.POWER, Quantity.GRID_POWER, Quantity.TEXT, *COUNTERS)
        if point.quantity not in prominent:
            self._attr_entity_category = EntityCategory.DIAGNOSTIC

    @property
    def available(self) -> bool:
        asleep = self.snapshot.presence is Presence.ASLEEP
        return super().available or (asleep and self.key in _ZERO_WHEN_ASLEEP)

    @property
    def is_noisy(self) -> bool:
        return self.point.role is not Role.PROTECTED

    @property
    def newest_value(self) -> Any:
        if not self.snapshot.is_awake:
            return 0
        if self.point.quantity is Quantity.CODE and self.reading is not None:
            return self.point.name_of(self.reading)
        return self.reading


class LiveSensor[R: DeviceRuntime](ReadingSensor[R]):
    """A power that is read and written with every poll. Even a repeat shows that it is fresh."""

    _polls = 0

    def __init__(self, runtime: R, point: Point) -> None:
        super().__init__(runtime, point)
        self._polled_keys = PolledKeys(fast=(point.key,))

    @callback
    def _handle_snapshot(self) -> None:
        snapshot, circumstances = self.snapshot, self._circumstances()
        answered = snapshot.polls != self._polls and not snapshot.failed_polls
        if answered or circumstances != self._written:
            self._polls, self._written = snapshot.polls, circumstances
            self._write_now()


class StatusSensor(PointEntity, SensorEntity):
    """What the inverter is doing, in terms that all families share."""

    _attr_device_class = SensorDeviceClass.ENUM
    _attr_options = [status.value for status in Status]  # noqa: RUF012

    @property
    def available(self) -> bool:
        return self.snapshot.presence in (Presence.AWAKE, Presence.ASLEEP)

    @property
    def native_value(self) -> str | None:
        status: Status | None = self.reading if self.snapshot.is_awake else Status.ASLEEP
        # Not every family has a state of its own for this.
        if (
            status is Status.RUNNING
            and (limit := self.runtime.control.view.limit)
            and limit.is_binding
        ):
            status = Status.LIMITED
        return status and status.value


class TotalSensor[R: ModbusRuntime | MeterRuntime](PacedSensor[R]):
    """A total that is safe to book, and keeps its value through any silence."""

    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        self.runtime.readings.totals.pause(self.key)
        self.runtime.entry.async_create_task(self.hass, self._async_match_recorder())
        # A daily total may have restarted by the next start, and then its last rise would be lost.
        self.async_on_remove(
            self.hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, self._publish_now)
        )

    @property
    def available(self) -> bool:
        return self.key in self.snapshot.totals

    @property
    def newest_value(self) -> float | None:
        return self.snapshot.totals.get(self.key)

    async def _async_match_recorder(self) -> None:
        """Let the total go on, once it is known to continue from what was last recorded."""
        recorded = None
        try:
            recorded = await async_last_recorded(self.hass, self.entity_id)
        finally:
            self.runtime.readings.totals.resume(self.key, recorded)
        if self.snapshot.polls:
            self.runtime.readings.async_publish()


class CounterSensor[R: ModbusRuntime | MeterRuntime](TotalSensor[R], ReadingSensor[R]):
    """The guarded total of one of the inverter's counters."""


class EnergyTodaySensor(TotalSensor[ModbusRuntime]):
    """Today's part of the lifetime total, for an inverter that has no daily counter."""

    def __init__(self, runtime: ModbusRuntime) -> None:
        super().__init__(runtime, TODAY, PolledKeys(fast=(TOTAL,)))
        self._present_as(Quantity.DAILY_ENERGY)
