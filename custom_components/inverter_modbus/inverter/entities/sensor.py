"""Readings, totals, status and the health of the line."""

from collections.abc import Callable, Iterator
import re
from typing import Any

from homeassistant.components.sensor import SensorDeviceClass, SensorEntity
from homeassistant.const import EVENT_HOMEASSISTANT_STOP, EntityCategory
from homeassistant.core import callback

from ...common.limits import describe_sources
from ...library.control.sources import EXPORT_LIMITER
from ...library.control.status import RequestStatus
from ...library.modbus.device import Status
from ...library.modbus.registers import Point, Quantity, Register, Role
from ...library.readings.presence import Presence
from ...library.readings.totals import COUNTERS, TODAY, TOTAL, lacks_daily_counter
from ..coordinator import PolledKeys
from ..device import InverterDevice, LineUsage
from .base import InverterEntity, PointEntity, readings
from .paced_sensor import PacedSensor, QuantitySensor
from .presentation import PRESENTATIONS

# A sleeping inverter moves no power. Of its other readings nothing is known.
_ZERO_WHEN_ASLEEP = ("ac_power", "dc_power", "reactive_power", "apparent_power")
# The output and the meters are what the export limiter and an owner's automations regulate on.
_WITH_EVERY_POLL = re.compile(r"(ac|ct|meter)_power|meter_power_[abc]")
_LINE_WINDOW = 60.0


def sensors(device: InverterDevice) -> Iterator[SensorEntity]:
    """Yield the sensors that an inverter has."""
    for point in readings(device):
        if point.key == "status":
            yield StatusSensor(device, point)
        elif point.quantity in COUNTERS:
            yield CounterSensor(device, point)
        elif _WITH_EVERY_POLL.fullmatch(point.key):
            yield LiveSensor(device, point)
        elif point.quantity is not Quantity.FLAG:
            yield ReadingSensor(device, point)
    if lacks_daily_counter(device.points):
        yield EnergyTodaySensor(device)
    if (limit := device.limit) is not None:
        yield ActiveLimitSensor(device, limit.keys)
        yield LimitStatusSensor(device, "limit_status")
        yield LimitSourceSensor(device, "limit_source", PolledKeys(slow=limit.keys))
    for key in _LINE_FIGURES:
        yield LineSensor(device, key)


def _is_whole(point: Point) -> bool:
    return isinstance(point, Register) and point.is_whole


class ReadingSensor(PointEntity, PacedSensor):
    """A value as the inverter reports it."""

    def __init__(self, device: InverterDevice, point: Point) -> None:
        super().__init__(device, point)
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


class LiveSensor(ReadingSensor):
    """A power that is read and written with every poll. Even a repeat shows that it is fresh."""

    _polls = 0

    def __init__(self, device: InverterDevice, point: Point) -> None:
        super().__init__(device, point)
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
        if status is Status.RUNNING and (limit := self.device.limit) and limit.is_binding:
            status = Status.LIMITED
        return status and status.value


class TotalSensor(PacedSensor):
    """A total that is safe to book, and keeps its value through any silence."""

    async def async_added_to_hass(self) -> None:
        await super().async_added_to_hass()
        self.device.async_match_recorder(self.key, self.entity_id)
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


class CounterSensor(TotalSensor, ReadingSensor):
    """The guarded total of one of the inverter's counters."""


class EnergyTodaySensor(TotalSensor):
    """Today's part of the lifetime total, for an inverter that has no daily counter."""

    def __init__(self, device: InverterDevice) -> None:
        super().__init__(device, TODAY, PolledKeys(fast=(TOTAL,)))
        self._present_as(Quantity.DAILY_ENERGY)


class ActiveLimitSensor(PacedSensor):
    """The limit that is in force now, whoever set it."""

    def __init__(self, device: InverterDevice, keys: tuple[str, ...]) -> None:
        super().__init__(device, "active_limit", PolledKeys(slow=keys))
        self._present_as(Quantity.POWER)

    @property
    def is_noisy(self) -> bool:
        """The export limiter moves its share every few seconds. Any other change is news."""
        limit = self.device.limit
        return limit is not None and limit.source == EXPORT_LIMITER

    @property
    def newest_value(self) -> float | None:
        limit = self.device.limit
        watts = None if limit is None else limit.in_force
        return None if watts is None else round(watts)


class LimitStatusSensor(InverterEntity, SensorEntity):
    """Whether the requested limit is in force, and if not, why."""

    _attr_device_class = SensorDeviceClass.ENUM
    _attr_options = [status.value for status in RequestStatus]  # noqa: RUF012

    @property
    def available(self) -> bool:
        return True

    @property
    def native_value(self) -> str | None:
        limit = self.device.limit
        return None if limit is None else limit.status.value


class LimitSourceSensor(InverterEntity, SensorEntity):
    """Who sets the limit, with all who ask for one as an attribute."""

    @property
    def available(self) -> bool:
        return True

    @property
    def native_value(self) -> str | None:
        limit = self.device.limit
        return None if limit is None else limit.source

    @property
    def extra_state_attributes(self) -> dict[str, Any]:
        limit = self.device.limit
        sources = describe_sources(limit.sources if limit else {})
        if EXPORT_LIMITER in sources:
            # Its share changes every few seconds, and the recorder would keep each change.
            sources[EXPORT_LIMITER]["watts"] = None
        return {"sources": sources}


# Each figure is the ratio of two totals, in per cent or milliseconds.
_LINE_FIGURES: dict[str, tuple[Quantity, Callable[[LineUsage], tuple[float, float]]]] = {
    "line_load": (Quantity.PERCENT, lambda usage: (100 * usage.busy_seconds, usage.at)),
    "error_rate": (Quantity.PERCENT, lambda usage: (100 * usage.failures, usage.requests)),
    "response_time": (
        Quantity.MILLISECONDS,
        lambda usage: (1000 * usage.response_seconds, usage.requests - usage.failures),
    ),
}


class LineSensor(InverterEntity, QuantitySensor):
    """A figure about the line, over the last minute."""

    _attr_entity_category = EntityCategory.DIAGNOSTIC
    _attr_entity_registry_enabled_default = False

    def __init__(self, device: InverterDevice, key: str) -> None:
        super().__init__(device, key)
        quantity, self._totals = _LINE_FIGURES[key]
        self._present_as(quantity)
        self._attr_state_class = PRESENTATIONS[Quantity.PERCENT].state_class
        self._before = device.line_usage

    @property
    def available(self) -> bool:
        return True

    @callback
    def _handle_snapshot(self) -> None:
        usage = self.device.line_usage
        if usage.at - self._before.at >= _LINE_WINDOW:
            pairs = zip(self._totals(usage), self._totals(self._before), strict=True)
            part, whole = (now - then for now, then in pairs)
            self._attr_native_value = round(part / whole, 1) if whole else None
            self._before = usage
            self.async_write_ha_state()
