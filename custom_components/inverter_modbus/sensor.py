"""Readings, totals, status and the health of the line."""

from collections.abc import Callable, Iterator
from typing import Any

from homeassistant.components.sensor import SensorDeviceClass, SensorEntity
from homeassistant.const import EntityCategory
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback

from .coordinator import InverterConfigEntry, InverterCoordinator, Needs
from .entity import InverterEntity, PointEntity, readings
from .library.bus import Unit
from .library.control.holder import Hold
from .library.control.limit import LimitKeeper
from .library.inverter import Status
from .library.readings.presence import Presence
from .library.registers import Point, Quantity, Register, Role
from .limiter import LimiterConfigEntry, LimiterCoordinator
from .limiter.entities import limiter_sensors
from .presentation import LOOKS

PARALLEL_UPDATES = 0

# A sleeping inverter moves no power. Of its other readings nothing is known.
_ZERO_WHEN_ASLEEP = ("ac_power", "dc_power", "reactive_power", "apparent_power")
_LINE_WINDOW = 60.0


async def async_setup_entry(
    hass: HomeAssistant,
    entry: InverterConfigEntry | LimiterConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the sensors that this inverter or limiter has."""
    coordinator = entry.runtime_data
    if isinstance(coordinator, LimiterCoordinator):
        async_add_entities(limiter_sensors(coordinator))
    else:
        async_add_entities(_sensors(coordinator))


def _sensors(coordinator: InverterCoordinator) -> Iterator[SensorEntity]:
    for point in readings(coordinator):
        if point.key == "status":
            yield StatusSensor(coordinator, point)
        elif point.key in coordinator.plant.guards:
            yield CounterSensor(coordinator, point)
        elif point.quantity is not Quantity.FLAG:
            yield ReadingSensor(coordinator, point)
    if (keeper := coordinator.plant.limit) is not None:
        yield ActiveLimitSensor(coordinator, keeper)
        yield LimitStatusSensor(coordinator, keeper)
    for key in _LINE_FIGURES:
        yield LineSensor(coordinator, key)


def _is_whole(point: Point) -> bool:
    return isinstance(point, Register) and point.is_whole


class QuantitySensor(SensorEntity):
    """A sensor that takes its classes and unit from a quantity."""

    def _look_like(self, quantity: Quantity) -> None:
        look = LOOKS[quantity]
        self._attr_device_class = look.device_class
        self._attr_state_class = look.state_class
        self._attr_native_unit_of_measurement = look.unit
        self._attr_suggested_display_precision = look.precision


class ReadingSensor(PointEntity, QuantitySensor):
    """A value as the inverter reports it."""

    def __init__(self, coordinator: InverterCoordinator, point: Point) -> None:
        super().__init__(coordinator, point)
        self._look_like(point.quantity)
        if self._attr_suggested_display_precision and _is_whole(point):
            self._attr_suggested_display_precision = 0
        if point.role is Role.PROTECTED:
            self._attr_state_class = None
        # Power, energy and status come first on the device page; the rest sits below them.
        prominent = (Quantity.POWER, Quantity.GRID_POWER, Quantity.TEXT)
        if point.quantity not in prominent and point.key not in coordinator.plant.guards:
            self._attr_entity_category = EntityCategory.DIAGNOSTIC

    @property
    def available(self) -> bool:
        asleep = self.coordinator.data is Presence.ASLEEP
        return super().available or (asleep and self.key in _ZERO_WHEN_ASLEEP)

    @property
    def native_value(self) -> Any:
        if not self.coordinator.is_awake:
            return 0
        if self.point.quantity is Quantity.CODE and self.reading is not None:
            return self.point.name_of(self.reading)
        return self.reading


class StatusSensor(PointEntity, SensorEntity):
    """What the inverter is doing, in terms that all families share."""

    _attr_device_class = SensorDeviceClass.ENUM
    _attr_options = [status.value for status in Status]  # noqa: RUF012

    @property
    def available(self) -> bool:
        return self.coordinator.data in (Presence.AWAKE, Presence.ASLEEP)

    @property
    def native_value(self) -> str | None:
        status: Status | None = self.reading if self.coordinator.is_awake else Status.ASLEEP
        keeper = self.coordinator.plant.limit
        # Not every family has a state of its own for this.
        if status is Status.RUNNING and keeper is not None and keeper.is_binding:
            status = Status.LIMITED
        return status and status.value


class CounterSensor(ReadingSensor):
    """A total that has passed the counter guard, and keeps its value through any silence."""

    @property
    def available(self) -> bool:
        return self.coordinator.data is not Presence.UNKNOWN

    @property
    def native_value(self) -> float | None:
        return self.coordinator.plant.guards[self.key].value


class ActiveLimitSensor(InverterEntity, QuantitySensor):
    """The limit that is in force now, whoever set it."""

    def __init__(self, coordinator: InverterCoordinator, keeper: LimitKeeper) -> None:
        super().__init__(coordinator, "active_limit", Needs(slow=keeper.control.keys))
        self._look_like(Quantity.POWER)
        self._keeper = keeper

    @property
    def native_value(self) -> float | None:
        watts = self._keeper.in_force
        return None if watts is None else round(watts)


class LimitStatusSensor(InverterEntity, SensorEntity):
    """Whether the requested limit is in force, and if not, why."""

    _attr_device_class = SensorDeviceClass.ENUM
    _attr_options = [hold.value for hold in Hold]  # noqa: RUF012

    def __init__(self, coordinator: InverterCoordinator, keeper: LimitKeeper) -> None:
        super().__init__(coordinator, "limit_status", Needs())
        self._keeper = keeper

    @property
    def available(self) -> bool:
        return True

    @property
    def native_value(self) -> str:
        return self._keeper.status.value


# Each figure is the ratio of two totals, in per cent or milliseconds.
_LINE_FIGURES: dict[str, tuple[Quantity, Callable[[Unit], tuple[float, float]]]] = {
    "line_load": (
        Quantity.PERCENT,
        lambda unit: (100 * unit.line.health.counters.busy_seconds, unit.line.now()),
    ),
    "error_rate": (Quantity.PERCENT, lambda unit: (100 * unit.failures, unit.requests)),
    "response_time": (
        Quantity.MILLISECONDS,
        lambda unit: (1000 * unit.response_seconds, unit.requests - unit.failures),
    ),
}


class LineSensor(InverterEntity, QuantitySensor):
    """A figure about the line, over the last minute."""

    _attr_entity_category = EntityCategory.DIAGNOSTIC
    _attr_entity_registry_enabled_default = False

    def __init__(self, coordinator: InverterCoordinator, key: str) -> None:
        super().__init__(coordinator, key, Needs())
        quantity, self._totals = _LINE_FIGURES[key]
        self._look_like(quantity)
        self._attr_state_class = LOOKS[Quantity.PERCENT].state_class
        self._since = self.inverter.unit.line.now()
        self._before = self._totals(self.inverter.unit)

    @property
    def available(self) -> bool:
        return True

    @callback
    def _handle_coordinator_update(self) -> None:
        unit = self.inverter.unit
        if unit.line.now() - self._since >= _LINE_WINDOW:
            totals = self._totals(unit)
            part, whole = (now - then for now, then in zip(totals, self._before, strict=True))
            self._attr_native_value = round(part / whole, 1) if whole else None
            self._since, self._before = unit.line.now(), totals
            self.async_write_ha_state()
